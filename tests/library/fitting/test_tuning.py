from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.statespace.mlemodel import MLEModel

import faultlens
from faultlens import DataError, ModelError, load_model
from faultlens.fitting.rescaling import Rescaling
from faultlens.simulation import simulate

PLANT = {
    "sample_period": 1,
    "states": ["a", "b"],
    "outputs": ["y", "z"],
    "A": [[0.9, 0.1], [0, 0.8]],
    "C": [[1, 0], [0, 1]],
    "Q": [0.04, 0.25],
    "R": [0.09, 0.16],
    "P0": 1,
}
LEVEL = {"sample_period": 1, "states": "x", "outputs": "y", "A": 0.95, "C": 1, "Q": 0.04, "R": 0.25}


def record(document, samples, **options):
    return simulate(load_model(document), samples, **options).columns


def variances(model):
    return np.append(np.diag(model.matrices.Q), np.diag(model.matrices.R))


def assert_near_truth(fit, truth):
    """Within three of its own standard errors, which must be small enough to mean something."""
    assert len(fit.variances) == len(truth)
    for item, true in zip(fit.variances, truth, strict=True):
        assert abs(np.log(item.after / true)) < 3 * np.log(item.factor) < 0.75, item


class Peer(MLEModel):
    def __init__(self, readings):
        super().__init__(readings, k_states=2)
        self["transition"], self["design"], self["selection"] = PLANT["A"], PLANT["C"], np.eye(2)
        self.ssm.initialize_known(np.zeros(2), np.eye(2))

    def update(self, params, **options):
        both = np.exp(super().update(params, **options))
        self["state_cov"], self["obs_cov"] = np.diag(both[:2]), np.diag(both[2:])


def test_the_optimum_is_that_of_statsmodels_with_missing_values_and_a_gap():
    columns = record(PLANT, 500)
    columns["y"][40:200:7] = np.nan
    readings = np.column_stack([columns["y"], columns["z"]])
    readings[300:330] = np.nan
    peer = Peer(readings).fit(np.log([0.04, 0.25, 0.09, 0.16]), disp=False)
    gapped = {name: np.delete(values, np.s_[300:330]) for name, values in columns.items()}
    fit = faultlens.fit_with_report(gapped, model=PLANT | {"Q": 1, "R": 1})
    np.testing.assert_allclose(variances(fit.model), np.exp(peer.params), rtol=0.01)
    np.testing.assert_allclose([np.log(v.factor) for v in fit.variances], peer.bse, rtol=0.05)
    errors = np.sqrt(np.nanmean(peer.forecasts_error**2, axis=1))
    np.testing.assert_allclose([signal.error for signal in fit.signals], errors, rtol=0.02)
    assert (fit.rows, fit.warnings, fit.false_alarm_share) == (470, [], 0)


@pytest.mark.parametrize(("Q", "R"), [(1e-10, 1), (1e4, 1e-8), (1e6, 1e6)])
def test_a_wild_first_guess_ends_at_the_same_place(Q, R):
    columns = record(LEVEL, 2000)
    fit = faultlens.fit_with_report(columns, model=LEVEL | {"Q": Q, "R": R})
    assert_near_truth(fit, [0.04, 0.25])
    from_truth = faultlens.fit(columns, model=LEVEL)
    np.testing.assert_allclose(variances(fit.model), variances(from_truth), rtol=0.02)


def test_a_continuous_plant_gets_a_density_from_several_uneven_records():
    plant = LEVEL | {"dynamics": "continuous", "sample_period": 0.1, "A": -0.5, "Q": 2}
    keep = np.random.default_rng(0).random(400) < 0.7
    records = [{k: v[keep] for k, v in record(plant, 400, seed=s).items()} for s in (1, 2)]
    assert_near_truth(faultlens.fit_with_report(records, model=plant | {"Q": 0.1}), [2, 0.25])


def test_a_disturbance_stays_decoupled_and_the_rest_of_the_model_is_left_alone():
    plant = LEVEL | {
        "name": "tank",
        "states": ["x", "load"],
        "outputs": ["y", "z", "meter"],
        "A": [[0.9, 0.2], [0, 0.5]],
        "C": [[1, 0], [1, 0], [0, 1]],
        "Q": [0.3, 0],
        "R": [0.25, 0.5, 1e-8],
        "faults": [{"name": "bias", "sensor": "z"}],
        "disturbances": [{"name": "demand", "state": [0, 1]}],
        "alarms": {"n_sigma": 5},
    }
    wild = 50 * np.random.default_rng(1).standard_normal(2000)
    guess = load_model(plant | {"Q": [1, 0], "R": [1, 1, 1e-8]})
    fit = faultlens.fit_with_report(record(plant, 2000, disturbances={"demand": wild}), model=guess)
    assert_near_truth(replace(fit, variances=fit.variances[:3]), [0.3, 0.25, 0.5])
    document = fit.model.document
    assert document["Q"][1] == 0
    assert document | {"Q": 0, "R": 0} == guess.document | {"Q": 0, "R": 0}
    assert fit.signals[2].remark == "a disturbance explains all of it"


def test_spikes_do_not_set_the_noise():
    columns = record(LEVEL, 1000)
    clean = faultlens.fit(columns, model=LEVEL)
    columns["y"][[200, 600, 601]] = -9999, 40, 45
    fit = faultlens.fit_with_report(columns, model=LEVEL)
    np.testing.assert_allclose(variances(fit.model), variances(clean), rtol=0.03)
    assert fit.warnings == ["Outliers were left out: 3 in y."]


def test_a_plant_that_is_not_the_models_is_warned_of():
    columns = record(LEVEL, 1000)
    fit = faultlens.fit_with_report(columns, model=LEVEL | {"Q": 0})
    assert any("not white" in warning for warning in fit.warnings)


def test_the_noise_of_a_sensor_with_no_values_stays_as_written():
    columns = record(PLANT, 400)
    del columns["y"]
    fit = faultlens.fit_with_report(columns, model=PLANT)
    assert (fit.model.document["Q"][0], fit.model.document["R"][0]) == (0.04, 0.09)
    assert "Q of a, R of y" in fit.warnings[0]


def test_an_expression_is_scaled():
    plant = LEVEL | {"R": "0.2 * (2 + sin(k))"}
    fit = faultlens.fit_with_report(record(plant, 1000), model=plant | {"R": "2 + sin(k)"})
    factor, expression = fit.model.document["R"].split(" * ")
    assert (float(factor), expression) == (pytest.approx(0.2, rel=0.15), "(2 + sin(k))")


@pytest.mark.parametrize(
    "noise",
    [
        {"Q": 0.5, "R": [1, 2]},
        {"Q": [[1, 3], [3, 9]], "R": [[1, -0.5], [-0.5, 2]]},
        {"Q": {"b": "2 * c"}, "R": {"z": {"resolution": 1, "sigma": 2}, "y": 3}},
        {"R": {"y": {"tolerance": ["2%", 0.1], "of": "50 + k"}, "z": {"sigma": "c"}}},
        {"Q": [["c", "c / 2"], ["c / 2", 4]]},
    ],
)
def test_every_way_of_writing_noise_keeps_its_correlations(noise):
    model, factors = load_model(PLANT | noise | {"constants": {"c": 1.5}}), np.array([2, 3, 5, 7])
    scaled = Rescaling(model).model(factors, rounded=True).matrices
    for key, roots in (("Q", np.sqrt(factors[:2])), ("R", np.sqrt(factors[2:]))):
        expected = getattr(model.matrices, key) * np.outer(roots, roots)
        np.testing.assert_allclose(getattr(scaled, key), expected, rtol=1e-3)


def test_the_correlation_between_the_two_noises_is_kept():
    scaled = Rescaling(load_model(LEVEL | {"S": 0.05})).model(np.array([4.0, 9.0])).document
    assert [scaled[key] for key in "QRS"] == pytest.approx([0.16, 2.25, 0.3])


def test_refusals_say_what_is_needed():
    columns = record(LEVEL, 100)
    with pytest.raises(DataError, match="at least 40 readings of the outputs, and the data has 9"):
        faultlens.fit(record(LEVEL, 9), model=LEVEL)
    with pytest.raises(DataError, match='input "u" has no values'):
        faultlens.fit(columns, model=LEVEL | {"inputs": "u", "B": 1})
    with pytest.raises(DataError, match="Leave out outputs"):
        faultlens.fit(columns, outputs="y", model=LEVEL)
    with pytest.raises(ModelError):
        faultlens.fit(columns, model=LEVEL | {"Q": 0, "R": 0})


def test_a_list_of_samples_is_one_record():
    columns = record(LEVEL, 100)
    samples = [{"time": t, "y": y} for t, y in zip(columns["time"], columns["y"], strict=True)]
    fitted = [faultlens.fit(data, model=LEVEL).document for data in (columns, samples, [samples])]
    assert fitted[0] == fitted[1] == fitted[2]
