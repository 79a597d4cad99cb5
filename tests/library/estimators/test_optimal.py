"""Each optimal estimator, and the smoother, give the least-squares estimates, sigmas and nulls."""

import numpy as np
import pytest

import faultlens
from benchmarks.papers.plants import time_varying
from tests.library import oracle
from tests.library.estimators.scenarios import (
    MODELLED,
    OPTIMAL,
    SILENT,
    UNBIASED,
    assert_same,
    scenario,
    suited,
)

EVERYTHING = "load correlated coloured missing gap"
FURTHER = ["correlated", "k missing gap", "t gap", "continuous uneven coloured missing t"]
# One for each way of working out the gains.
LAWS = ["kalman", "orfsf", "arthskf", "olmve", "rfsf", "othskf"]
SMOOTHED = ["kalman", "orfsf", "arthskf", "othskf"]
CASES = [(name, EVERYTHING, 0) for name in OPTIMAL]
CASES += [(name, traits, 1) for name in LAWS for traits in FURTHER]


@pytest.mark.parametrize(("name", "traits", "seed"), CASES)
def test_the_filter(name, traits, seed):
    case = suited(name, traits, seed=seed)
    assert_same(faultlens.Monitor(case.model(name)).run(case.table()), case.filtered)


@pytest.mark.parametrize(("name", "traits", "seed"), [c for c in CASES if c[0] in SMOOTHED])
def test_the_smoother(name, traits, seed):
    case = suited(name, traits, seed=seed)
    assert_same(faultlens.smooth(case.model(name), case.table()), case.smoothed)


@pytest.mark.parametrize("traits", ["", "missing gap"])
def test_the_ekf_models_some_unknown_inputs_and_decouples_the_rest(traits):
    case = scenario(("bs", "o"), f"modelled {traits}")
    free = {key: case.document["faults"][1][key] for key in ("name", "state", "output")}
    document = case.document | {"faults": [case.document["faults"][0], free]}
    plant = oracle.augmented(document)
    records = oracle.filtered(plant, case.inputs, case.outputs, [1])[case.kept]
    model = faultlens.load_model(document | {"estimator": "ekf", "alarms": SILENT})
    assert_same(faultlens.Monitor(model).run(case.table()), oracle.by_field(plant, records))


def test_a_decoupling_filter_ignores_the_dynamics_of_unknown_inputs():
    case = scenario(("bs", "o"), "modelled")
    lags = oracle.lags(case.numbers)
    best = oracle.by_field(
        case.numbers, oracle.filtered(case.numbers, case.inputs, case.outputs, lags)
    )
    assert_same(faultlens.Monitor(case.model("arthskf")).run(case.table()), best)


@pytest.mark.parametrize("name", [name for name in MODELLED if name != "askf"])
@pytest.mark.parametrize("traits", ["", "k missing gap"])
def test_the_staged_filters_equal_the_augmented_one_with_default_dynamics(name, traits):
    case = scenario(MODELLED[name], traits, steps=60)
    staged, whole = (faultlens.Monitor(case.model(x)).run(case.table()) for x in (name, "askf"))
    assert_same(staged, {field: whole[field] for field in case.model(name).result_fields})


@pytest.fixture(scope="module")
def thesis_run():
    """Section 3.7.2, case 2: a stretch of its outputs in which both faults start."""
    example, steps = time_varying(2), 20
    columns = example.simulate(0).columns
    table = {name: column[20 : 20 + steps].copy() for name, column in columns.items()}
    table["y2"][12] = np.nan
    outputs = np.column_stack([table[f"y{i}"] for i in (1, 2, 3)])
    data = example.numbers, table["u"][:, None], outputs, [1, 1, 1]
    return table, oracle.filtered(*data), oracle.smoothed(*data)


@pytest.mark.parametrize("name", [x for x in UNBIASED if UNBIASED[x][0] == "bm"])
def test_the_time_varying_example(name, examples, thesis_run):
    table, filtered, smoothed = thesis_run
    document = faultlens.load_model(examples / "time-varying.yaml").document
    model = faultlens.load_model(document | {"estimator": name, "alarms": SILENT})
    results = faultlens.Monitor(model).run(table)
    np.testing.assert_allclose(results.table[:, 1:13], filtered, 1e-8, 1e-8)
    np.testing.assert_allclose(faultlens.smooth(model, table).table[:, 1:13], smoothed, 1e-8, 1e-8)
