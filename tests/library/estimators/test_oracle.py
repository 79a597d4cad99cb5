"""Every estimator gives the least-squares estimates and sigmas, nulls included."""

import numpy as np
import pytest

import faultlens
from tests.library import oracle
from tests.library.plants import columns, run, simulate, workable_plant

STEPS = 14
CASES = [
    ("kalman", "", ""),
    ("orfsf", "", ""),
    ("arthskf", "", ""),
    *[
        (estimator, faults, disturbances)
        for estimator in ("orfsf", "arthskf")
        for faults, disturbances in [("s", ""), ("o", ""), ("", "s"), ("so", "s"), ("bm", "s")]
    ],
    ("arthskf", "s", "o"),
    ("arthskf", "bm", "b"),
    ("arthskf", "o", "bm"),
]


def assert_matches(document, inputs, outputs, kept, times=None):
    """The rows that are not `kept` never reach the monitor. For the oracle they hold nothing."""
    model = faultlens.load_model(document)
    J = oracle.matrices(document)[-1]
    direct = np.diag(np.linalg.pinv(J) @ J) > 1 - 1e-9
    intervals = None if times is None else np.diff(times)
    expected = oracle.filtered(document, inputs, outputs, 1 - direct, intervals)[kept]
    table = {key: value[kept] for key, value in columns(document, inputs, outputs, times).items()}
    actual = faultlens.Monitor(model).run(table).table[:, 1 : 1 + expected.shape[1]]
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-8)
    return actual


def scenario(seed, estimator, faults, disturbances, **more):
    rng = np.random.default_rng(seed)
    shape = {"states": 3 + seed % 2, "outputs": 4, "inputs": 2}
    document = workable_plant(
        rng, **shape, faults=faults, disturbances=disturbances, estimator=estimator, **more
    )
    document |= {"D": rng.normal(size=(4, 2)), "x0": rng.normal(size=shape["states"])}
    unknowns = rng.normal(size=(STEPS, len(faults + disturbances))) * 5
    inputs = rng.normal(size=(STEPS, 2))
    inputs[5:12] = inputs[4]  # as across a gap
    return rng, document, *simulate(rng, document, STEPS, unknowns, inputs=inputs)[:2]


@pytest.mark.parametrize("case", CASES, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_complete_data(seed, case):
    _, document, inputs, outputs = scenario(seed, *case)
    assert_matches(document, inputs, outputs, np.ones(STEPS, bool))


@pytest.mark.parametrize("case", CASES, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_missing_values_and_gaps(seed, case):
    rng, document, inputs, outputs = scenario(seed, *case)
    outputs[rng.random(outputs.shape) < 0.3] = np.nan
    kept = np.ones(STEPS, bool)
    kept[5 : 6 + 2 * seed] = False
    outputs[~kept] = np.nan
    actual = assert_matches(document, inputs, outputs, kept)
    assert np.isfinite(actual).any()


@pytest.mark.parametrize("case", CASES, ids=str)
def test_continuous_plant_at_uneven_times(case):
    rng, document, inputs, outputs = scenario(7, *case, alarms={"gate": False})
    document |= {"dynamics": "continuous", "A": document["A"] - np.eye(4)}
    outputs[rng.random(outputs.shape) < 0.1] = np.nan
    times = np.cumsum(rng.integers(200, 2500, STEPS)) / 1000
    assert_matches(document, inputs, outputs, np.ones(STEPS, bool), times)


@pytest.mark.parametrize("case", [CASES[0], CASES[7], CASES[-2]], ids=str)
def test_settled_gains_stay_exact(case):
    rng, document, _, _ = scenario(1, *case, alarms={"gate": False})
    inputs, outputs, _ = simulate(rng, document, 120)
    estimate, sigma = oracle.least_squares(document, inputs, outputs)
    results = run(document, columns(document, inputs, outputs))
    for i, name in enumerate(document["states"]):
        assert results[f"state.{name}"][-1] == pytest.approx(estimate[-1, i], abs=1e-8)
        assert results[f"state.{name}.sigma"][-1] == pytest.approx(sigma[-1, i], rel=1e-8)
        assert results[f"state.{name}.sigma"][-1] == results[f"state.{name}.sigma"][-2]


def test_a_dropped_value_counts_as_missing():
    _, document, inputs, outputs = scenario(2, "orfsf", "s", "")
    wild, without = outputs.copy(), outputs.copy()
    wild[8, 1] += 100
    without[8, 1] = np.nan
    expected = oracle.filtered(document, inputs, without, [1])
    results = run(document, columns(document, inputs, wild))
    np.testing.assert_allclose(results.table[:, 1 : 1 + expected.shape[1]], expected, atol=1e-8)
    assert results["rejected"].tolist() == [k == 8 for k in range(STEPS)]
