"""The papers' worked examples, with their known errors corrected."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

import faultlens
from faultlens.simulation import Injection, simulate
from tests.library import plants

STATES = ("eta_y", "omega_z", "delta_z")


@pytest.fixture(params=["orfsf", "arthskf"])
def flight(request, examples):
    return faultlens.load_model(examples / "flight.yaml").with_estimator(request.param)


def test_the_1982_table(examples):
    model, ranges = faultlens.load_model(examples / "track-1982.yaml"), [0.08, 2.05, 3.80, 6.01]
    results = faultlens.Monitor(model).run({"range": ranges})
    position, speed = results["state.position"], results["state.speed"]
    assert position == pytest.approx([0.0727273, 1.98803, 3.80833, 5.89794], abs=1e-5)
    assert speed == pytest.approx([0, 1.85897, 1.83619, 1.94310], abs=1e-5)
    innovations = ranges - np.append(0, (position + speed)[:-1])
    variances = (innovations / results["residual.range"]) ** 2
    assert variances == pytest.approx([1.1, 3.19091, 0.564386, 0.326148], abs=1e-5)


def test_the_flight_variances(flight):
    last = faultlens.Monitor(flight).run(simulate(flight, 100).columns).record(-1)
    assert sum(last[f"state.{name}.sigma"] ** 2 for name in STATES) == pytest.approx(
        0.03287, abs=1e-5
    )
    assert last["fault.elevator_bias.sigma"] ** 2 == pytest.approx(0.15912, abs=1e-5)
    assert last["fault.pitch_bias.sigma"] ** 2 == pytest.approx(0.02287, abs=1e-5)


def test_the_flight_errors(flight):
    faults = Injection("elevator_bias", 4, 20, 60), Injection("pitch_bias", -2, 30, 70)
    fields = [*(f"state.{name}" for name in STATES), "fault.elevator_bias", "fault.pitch_bias"]
    errors = []
    for seed in range(40):
        gusts = {"aerodynamics": np.random.default_rng(seed).normal(size=100)}
        run = simulate(
            flight, 100, faults=faults, disturbances=gusts, inputs={"elevator": 10}, seed=seed
        )
        results = faultlens.Monitor(flight).run(run.columns)
        run.truth["fault.elevator_bias"] = np.roll(run.truth["fault.elevator_bias"], 1)  # its lag
        errors.append([np.nanmean((results[f] - run.truth[f]) ** 2) ** 0.5 for f in fields])
    assert np.mean(errors, axis=0) == pytest.approx([0.101, 0.098, 0.111, 0.403, 0.149], rel=0.05)


def test_the_kalman_filter_matches_filterpy():
    rng = np.random.default_rng(0)
    document = plants.random_plant(rng, states=5, outputs=3, alarms={"gate": False})
    inputs, outputs, _ = plants.simulate(rng, document, 300)
    outputs[100] += 50  # With the gate off, it stays in.
    results = plants.run(document, plants.columns(document, inputs, outputs))
    peer = KalmanFilter(5, 3)
    peer.F, peer.B, peer.H, peer.Q, peer.R, peer.P, peer.x = (
        document[key].copy() for key in ("A", "B", "C", "Q", "R", "P0", "x0")
    )
    for k in range(300):
        peer.update(outputs[k])
        np.testing.assert_allclose(results.table[k, 1:11:2], peer.x, atol=1e-8)
        np.testing.assert_allclose(results.table[k, 2:11:2] ** 2, np.diag(peer.P), rtol=1e-8)
        peer.predict(inputs[k])
    assert not results["rejected"].any()
    assert results.alarms[0].start == 100
