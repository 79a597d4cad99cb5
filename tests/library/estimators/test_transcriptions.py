"""Each estimator gives the numbers of its own paper's recursion."""

import numpy as np
import pytest

import faultlens
from benchmarks.papers.plants import three_stages
from tests.library import oracle
from tests.library.estimators import transcriptions
from tests.library.estimators.scenarios import SHAPES, SILENT, assert_same, scenario
from tests.library.estimators.transcriptions import direct_inputs, modelled_inputs, state_inputs
from tests.library.plants import columns

ON_THE_STATE = ["kitanidis", "oumv", "rtskf", "rumvf", "rthskf"]
DIRECT = ["olmve", "oef", "rtsf", "ertsf", "umvse", "rfsf", "umvf", "eumvf"]
RECURSIONS = {name: getattr(state_inputs, name) for name in ON_THE_STATE}
RECURSIONS |= {name: getattr(direct_inputs, name) for name in DIRECT}
RECURSIONS |= {"otskf": modelled_inputs.otskf, "othskf": modelled_inputs.othskf}
RECURSIONS |= dict.fromkeys(["pi-tskf", "pi-thskf"], modelled_inputs.proportional_integral)
SEPARATE = ("so", "s")  # Each unknown input is all direct or all delayed, as some papers need.
CASES = [(name, SHAPES[name]) for name in RECURSIONS]
CASES += [(name, SEPARATE) for name in ("olmve", "oef", "ertsf", "umvse", "rfsf", "eumvf")]


def transcribed(recursion, case, **options):
    return transcriptions.run(recursion, case.numbers, case.inputs, case.outputs, **options)


@pytest.mark.parametrize(("name", "shape"), CASES, ids=str)
def test_an_estimator_follows_its_paper(name, shape):
    traits, options, settings = "k", {}, {}
    if modelled := RECURSIONS[name].__module__ == modelled_inputs.__name__:
        traits += " walking"
    case = scenario(shape, traits)
    if modelled:
        items = case.document["faults"] + case.document["disturbances"]
        settings = {"Qd": np.diag([x["Q"] for x in items]), "Pd": np.diag([x["P0"] for x in items])}
    if name.startswith("pi-"):
        options = {"integral_gain": 0.7, "fading": 0.4}
        settings |= {"Di": 0.7, "Df": 0.4}
    paper = transcribed(RECURSIONS[name], case, **settings)
    results = faultlens.Monitor(case.model(name, **options)).run(case.table())
    assert all(np.isfinite(paper[f"state.{x}"]).all() for x in case.document["states"])
    ours = {field: np.where(np.isnan(paper[field]), np.nan, results[field]) for field in paper}
    assert_same(ours, paper)


def test_oef_loses_by_treating_an_input_as_new_at_each_sight():
    case = scenario(SHAPES["oef"], "")
    results = faultlens.Monitor(case.model("oef")).run(case.table())
    ratios = [results[f] / case.filtered[f] for f in case.filtered if f.endswith("sigma")][:3]
    assert np.min(ratios) > 1 - 1e-9
    assert np.max(ratios) > 1.1
    assert_same(results, {f: x for f, x in case.filtered.items() if not f.startswith("state")})


def test_rfsf_as_printed_wastes_the_spare_outputs():
    case = scenario(SEPARATE, "")
    printed = transcribed(direct_inputs.rfsf, case, as_printed=True)
    ratios = printed["fault.f1.sigma"] / case.filtered["fault.f1.sigma"]
    assert ratios.min() > 1 + 1e-6
    assert ratios.max() > 1.1


def test_rthskf_as_printed_is_biased():
    case = scenario(SHAPES["rthskf"], "")
    printed = transcribed(state_inputs.rthskf, case, as_printed=True)
    truth = case.simulate(1)[1]["disturbance.d0"][0]
    assert np.nanmax(abs(printed["disturbance.d0"] - truth) / printed["disturbance.d0.sigma"]) > 10


def test_integrators_inside_each_stage_as_printed_do_worse():
    example, walks = three_stages(0), {"Qd": 0.5 * np.eye(2), "Pd": np.eye(2)}
    table, truth = example.simulate(0)
    data = example.numbers, example.inputs, np.column_stack([table["y1"], table["y2"]])
    printed = transcriptions.run(modelled_inputs.othskf, *data, **walks, Di=1, Df=0.3)
    ours = faultlens.Monitor(example.model("pi-thskf", integral_gain=1)).run(table)
    theirs, mine = (np.mean([(x[f] - truth[f]) ** 2 for f in truth]) for x in (printed, ours))
    assert theirs > 1.5 * mine


@pytest.mark.parametrize(("order", "fading"), [(0, 1), (1, 1), (3, 1), (2, 0.9)])
def test_the_pi_observer_has_the_thesis_structure(order, fading):
    """The thesis leaves the gains free, so they are read off the response to one sample."""
    case = scenario(("", "b"), "", steps=20)
    A, B, C, D, _, _, G, J = oracle.matrices(case.document)
    Lambda, Delta = modelled_inputs.chain(order, 1, fading)
    choice = {"name": "pi-observer", "order": order, "fading": fading}
    model = faultlens.load_model(case.document | {"estimator": choice, "x0": 0, "alarms": SILENT})

    def predictions(inputs, outputs):
        """For the samples after these. The ten of zeros before let the very wide prior settle."""
        inputs = np.pad(inputs, [(10, order + 1), (0, 0)])
        outputs = np.pad(outputs, [(10, order + 1), (0, 0)], constant_values=(0, np.nan))
        table = columns(case.document, inputs, outputs, np.arange(len(inputs)) / 2)
        results = faultlens.Monitor(model).run(table)
        return np.column_stack([results[name] for name in oracle.fields(case.document)])[
            -order - 1 :
        ]

    # With no further sample, d runs on by Λ, which shows every link of the chain.
    responses = np.array([predictions(np.zeros((1, 2)), [y]) for y in np.eye(4)])
    links = np.vstack([Delta @ np.linalg.matrix_power(Lambda, i) for i in range(order + 1)])
    K, Gamma = responses[:, 0, :-1].T, np.linalg.solve(links, responses[:, :, -1].T)

    observer = A, B, C, G, J, K, Gamma, Lambda, Delta, np.zeros(3)
    *_, last = modelled_inputs.pi_observer(*observer, case.inputs, case.outputs - case.inputs @ D.T)
    np.testing.assert_allclose(
        predictions(case.inputs, case.outputs)[0], np.append(*last), 1e-8, 1e-8
    )
    whole = np.block([[A - K @ C, (G - K @ J) @ Delta], [-Gamma @ C, Lambda - Gamma @ J @ Delta]])
    assert abs(np.linalg.eigvals(whole)).max() < 1
