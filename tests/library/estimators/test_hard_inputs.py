"""Inputs that trip other filters."""

import numpy as np
import pytest

import faultlens
from faultlens import DataError, Monitor, load_model
from tests.library.plants import columns, lasting, run, simulate, workable_plant

WALK = {"sample_period": 1, "states": "x", "outputs": "y", "A": 1, "C": 1, "Q": 1, "R": 1, "P0": 1}
YEAR = 365 * 86400


def test_a_sample_with_no_outputs_is_a_prediction():
    results = run(WALK, {"y": [2, None, None]})
    assert results["state.x"].tolist() == pytest.approx([1, 1, 1])
    assert results["state.x.sigma"] ** 2 == pytest.approx([0.5, 1.5, 2.5])
    assert np.isnan(results["residual.y"][1:]).all()


def test_an_exact_sensor_is_followed_exactly():
    results = run(WALK | {"R": 0}, {"y": [0.5, 1.0, -1.0]})
    assert results["state.x"] == pytest.approx([0.5, 1, -1])
    assert results["state.x.sigma"] == pytest.approx([0, 0, 0], abs=1e-12)


def test_each_interval_of_a_continuous_model_has_its_own_length():
    decay = WALK | {"dynamics": "continuous", "A": -0.1, "inputs": "u", "B": 1, "x0": 3}
    times = np.array([0, 1, 2.5, 60])
    results = run(decay, {"time": times, "u": [2, 2, 2, 2], "y": [None] * 4})
    left = np.exp(-0.1 * times)
    assert results["state.x"] == pytest.approx(3 * left + 20 * (1 - left), rel=1e-12)
    assert results["state.x.sigma"] ** 2 == pytest.approx(left**2 + 5 * (1 - left**2), rel=1e-12)


def test_a_discrete_model_takes_the_nearest_number_of_steps():
    results = run(WALK, {"time": [0, 0.2, 2.9, 2.9 + YEAR], "y": [None] * 4})
    assert results["state.x.sigma"] ** 2 == pytest.approx([1, 2, 5, 5 + YEAR], rel=1e-12)


@pytest.mark.parametrize("dynamics", ["discrete", "continuous"])
def test_an_unstable_plant_starts_afresh_after_a_long_gap(dynamics):
    results = run(WALK | {"A": 1.5, "dynamics": dynamics}, {"time": [0, YEAR], "y": [1, 700]})
    assert results.record(1)["state.x"] == pytest.approx(700)
    assert results.record(1)["state.x.sigma"] == pytest.approx(1)


def test_an_unstable_state_that_is_long_unseen_spoils_no_other():
    document = WALK | {"states": ["x", "z"], "outputs": ["y", "w"], "A": [[0.5, 0], [0, 2]]}
    document |= {"C": np.eye(2), "faults": [{"name": "f", "state": [0, 1]}], "x0": [0, 1]}
    data = {"y": np.random.default_rng(0).normal(size=500), "w": np.full(500, np.nan)}
    alone = run(WALK | {"A": 0.5}, data)
    np.testing.assert_allclose(run(document, data)["state.x"], alone["state.x"], atol=1e-9)


def test_a_long_ill_conditioned_run_keeps_the_true_covariance():
    """A line fitted to precise points, from a prior 1e18 times as wide. The answer is known."""
    track = WALK | {"states": ["x", "v"], "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": 0}
    count = np.arange(1.0, 100_001)
    results = run(track | {"R": 1e-10, "P0": 1e8}, {"y": 0.001 * count})
    position = 1e-10 * 2 * (2 * count - 1) / (count * (count + 1))
    speed = 1e-10 * 12 / (count[1:] * (count[1:] ** 2 - 1))
    np.testing.assert_allclose(results["state.x.sigma"] ** 2, position, rtol=1e-5)
    np.testing.assert_allclose(results["state.v.sigma"][1:] ** 2, speed, rtol=1e-5)


@pytest.mark.parametrize("level", [1e-9, 1.0, 1e9])
def test_with_no_prior_the_first_values_are_believed_in_any_units(level):
    twins = WALK | {
        "outputs": ["y", "w"],
        "C": [1, 1],
        "Q": 0,
        "R": (level * 1e-7) ** 2,
        "P0": None,
    }
    results = run(twins, {"y": [level], "w": [level * (1 + 2e-7)]})
    assert (results["state.x"][0] / level - 1) * 1e7 == pytest.approx(1, abs=1e-4)
    assert results["residual.w"][0] == pytest.approx(2**0.5, abs=1e-4)


@pytest.mark.parametrize("estimator", ["orfsf", "arthskf"])
def test_units_change_nothing(estimator):
    rng = np.random.default_rng(3)
    document = workable_plant(rng, outputs=4, faults="so", estimator=estimator)
    inputs, outputs, _ = simulate(rng, document, 600, np.outer(np.arange(600) > 400, [3, 0]))
    outputs[150:300, 0] += 10
    outputs[rng.random(outputs.shape) < 0.1] = np.nan
    x, y = np.array([[1e7], [1], [1e-6]]), np.array([[1e-8], [1e5], [1], [1e9]])
    scaled = document | {
        "A": x * document["A"] / x.T,
        "B": x * document["B"],
        "C": y * document["C"] / x.T,
        "Q": x * document["Q"] * x.T,
        "R": y * document["R"] * y.T,
        "P0": x * document["P0"] * x.T,
        "faults": [
            fault | {"state": fault["state"] * x[:, 0], "output": fault["output"] * y[:, 0]}
            for fault in document["faults"]
        ],
    }
    plain = run(document, columns(document, inputs, outputs))
    other = run(scaled, columns(document, inputs, outputs * y.T))
    np.testing.assert_allclose(other.table[:, 7:], plain.table[:, 7:], rtol=1e-6, atol=1e-7)
    assert len(lasting(plain)) >= 2
    assert [(a.kind, a.raised, a.cleared) for a in other.alarms] == [
        (a.kind, a.raised, a.cleared) for a in plain.alarms
    ]


@pytest.mark.parametrize("gate", [True, False])
@pytest.mark.parametrize("row", [0, 100])
@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e10])
@pytest.mark.parametrize("signal", ["u0", "y1"])
@pytest.mark.parametrize("faults", ["", "so"])
def test_the_plant_recovers_from_an_absurd_value(faults, signal, value, row, gate):
    rng = np.random.default_rng(1)
    document = workable_plant(rng, faults=faults, P0=np.eye(3), alarms={"gate": gate})
    data = columns(document, *simulate(rng, document, 700)[:2])
    clean = run(document, data)
    data[signal][row] = value
    results = run(document, data)
    assert np.isfinite(results["state.x0"][row + 10 :]).all()
    assert not np.isinf(results.table).any()
    np.testing.assert_allclose(results.table[600:], clean.table[600:], atol=1e-6)
    assert any(abs(alarm.start - row) <= 1 for alarm in results.alarms)


def test_nan_is_missing_and_infinity_is_refused_with_the_state_untouched():
    monitor = Monitor(load_model(WALK))
    assert monitor.run({"y": [2.0, "NaN", np.nan]})["state.x"] == pytest.approx([1, 1, 1])
    before = monitor.checkpoint()
    with pytest.raises(DataError) as refusal:
        monitor.run({"y": [1.0, np.inf]})
    assert (refusal.value.row, refusal.value.column) == (2, "y")
    assert monitor.checkpoint() == before


def test_offsets_are_taken_off_and_a_missing_input_is_held():
    document = WALK | {
        "inputs": "u",
        "B": 1,
        "Q": 1e-12,
        "P0": 1e-12,
        "offsets": {"u": 10, "y": 500},
    }
    data = {"u": [None, 12, None, 10], "y": [500, 500, 502, 504]}
    results = faultlens.Monitor(load_model(document)).run(data)
    assert results["state.x"] == pytest.approx([0, 0, 2, 4], abs=1e-6)
    assert results["residual.y"] == pytest.approx([0, 0, 0, 0], abs=1e-6)
