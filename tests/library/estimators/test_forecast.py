"""A forecast is the least-squares estimate of samples that are yet to come."""

import numpy as np
import pytest

import faultlens
from tests.library import oracle
from tests.library.estimators.scenarios import assert_same, scenario, suited

PAST, AHEAD = 8, 3


def fields_of(case, states, roots, unknowns):
    """states: (steps, x), with `roots` of their errors. unknowns: (estimate, root) of θ."""
    columns = {"time": case.times[PAST:]}
    for k, state, root in zip(range(PAST, PAST + AHEAD), states, roots, strict=True):
        _, _, C, D, _, R, _, J = oracle.matrices(case.plant(k))
        output = C @ state + D @ case.inputs[k] + J @ unknowns[0]
        spread = np.hstack([C @ root + J @ unknowns[1], np.linalg.cholesky(R)])
        for kind, means, errors in ("state", state, root), ("output", output, spread):
            for name, mean, error in zip(case.document[f"{kind}s"], means, errors, strict=False):
                columns.setdefault(f"{kind}.{name}", []).append(mean)
                columns.setdefault(f"{kind}.{name}.sigma", []).append(np.linalg.norm(error))
    return columns


def forecast(case, name):
    table, monitor = case.table(), faultlens.Monitor(case.model(name))
    monitor.run({key: column[:PAST] for key, column in table.items()})
    planned = {key: table[key][PAST:] for key in [*case.document["inputs"], *case.parameters]}
    before = monitor.checkpoint()
    ahead = monitor.forecast(AHEAD, planned)
    assert monitor.checkpoint() == before
    return ahead


@pytest.mark.parametrize("traits", ["", "k", "load", "correlated coloured missing", "continuous t"])
@pytest.mark.parametrize("name", ["kalman", "askf", "othskf"])
def test_a_plant_that_is_modelled_throughout(name, traits):
    case = suited(name, traits)
    outputs = np.where(np.arange(PAST + AHEAD)[:, None] < PAST, case.outputs, np.nan)
    states, roots = oracle.solve(case.plant, case.inputs, outputs)
    nothing = np.zeros(0), np.zeros((0, roots.shape[2]))
    assert_same(forecast(case, name), fields_of(case, states[PAST:], roots[PAST:], nothing))


@pytest.mark.parametrize("traits", ["", "k"])
@pytest.mark.parametrize("shape", [("s", "s"), ("b", "o"), ("so", "s")], ids=str)
def test_unknown_inputs_stay_at_their_last_estimates(shape, traits):
    """The sigmas are those of the real error, if the unknown inputs do stay where they were."""
    case = scenario(shape, traits)
    n, q, _ = case.sizes
    estimate, root = oracle.solve(case.plant, case.inputs[:PAST], case.outputs[:PAST])
    root = np.pad(root, [(0, 0), (0, 0), (0, n * AHEAD)])  # room for the noise to come
    last = PAST - 1 - oracle.lags(case.plant), n + np.arange(q)
    states, roots = [estimate[-1, :n]], [root[-1, :n]]
    for i, k in enumerate(range(PAST - 1, PAST + AHEAD - 1)):
        A, B, _, _, Q, _, G, _ = oracle.matrices(case.plant(k))
        noise = np.linalg.cholesky(Q) @ np.eye(n, root.shape[2], root.shape[2] - n * (i + 1))
        states.append(A @ states[-1] + B @ case.inputs[k] + G @ estimate[last])
        roots.append(A @ roots[-1] + G @ root[last] + noise)
    expected = fields_of(case, states[1:], roots[1:], (estimate[last], root[last]))
    assert_same(forecast(case, "auto"), expected)
