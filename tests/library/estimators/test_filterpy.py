"""Where filterpy has the same filter, it gives the same numbers."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter

import faultlens
from tests.library import oracle
from tests.library.estimators.scenarios import assert_same, suited


@pytest.mark.parametrize("traits", ["", "k coloured"])
@pytest.mark.parametrize("name", ["kalman", "askf", "otskf", "othskf"])
def test_linear_filters_on_the_augmented_plant(name, traits):
    case = suited(name, traits, steps=30)
    first, records = case.plant(0), []
    peer = KalmanFilter(len(first["A"]), 4)
    peer.x, peer.P = first["x0"].copy(), first["P0"].copy()
    for k, (u, y) in enumerate(zip(case.inputs, case.outputs, strict=True)):
        A, B, C, D, Q, R, *_ = oracle.matrices(case.plant(k))
        peer.update(y - D @ u, R, C)
        records.append(np.column_stack([peer.x, np.diag(peer.P) ** 0.5]).ravel())
        peer.predict(u, B, A, Q)
    results = faultlens.Monitor(case.model(name)).run(case.table())
    assert_same(results, oracle.by_field(first, np.array(records)))


PENDULUM = {
    "sample_period": 0.1,
    "states": ["angle", "rate"],
    "inputs": ["torque"],
    "outputs": ["across", "spin"],
    "constants": {"g": 9.81},
    "f": {"angle": "angle + 0.1 * rate", "rate": "0.9 * rate + 0.1 * (torque - g * sin(angle))"},
    "h": {"across": "2 * sin(angle)", "spin": "rate * exp(-angle**2 / 4) + 0.1 * torque"},
    "Q": [1e-4, 1e-3],
    "R": [1e-3, 4e-3],
    "x0": [0.5, 0],
    "P0": [0.01, 0.04],
    "alarms": {"gate": False},
}
DRAG = {"name": "drag", "state": [0, "-0.1 * rate"], "Q": 1e-4, "P0": 0.04}


def swing(z, torque):
    """(f, its Jacobian) of the pendulum, whose third state is the drag."""
    angle, rate, drag = z
    keeps = 0.9 - 0.1 * drag
    f = [angle + 0.1 * rate, keeps * rate + 0.1 * (torque - 9.81 * np.sin(angle)), drag]
    return np.array(f), np.array(
        [[1, 0.1, 0], [-0.981 * np.cos(angle), keeps, -0.1 * rate], [0, 0, 1]]
    )


def reading(z, torque):
    return np.array([2 * np.sin(z[0]), z[1] * np.exp(-(z[0] ** 2) / 4) + 0.1 * torque])


def reading_jacobian(z):
    fade = np.exp(-(z[0] ** 2) / 4)
    return np.array([[2 * np.cos(z[0]), 0, 0], [-z[1] * z[0] / 2 * fade, fade, 0]])


def pendulum_run(rng, torques, drag):
    """(Q, P0, outputs, states). With no `drag` the third state stays zero."""
    Q, P0 = np.array([*PENDULUM["Q"], 1e-4 * drag]), np.array([*PENDULUM["P0"], 0.04 * drag])
    z, outputs, states = rng.normal([0.5, 0, 0], P0**0.5), [], []
    for torque in torques:
        states.append(z)
        outputs.append(rng.normal(reading(z, torque), np.sqrt(PENDULUM["R"])))
        z = rng.normal(swing(z, torque)[0], Q**0.5)
    return np.diag(Q), np.diag(P0), np.array(outputs), np.array(states)


@pytest.mark.parametrize("drag", [False, True], ids=["plain", "with a modelled fault"])
def test_the_extended_filter(drag):
    torques = 3 * np.sin(0.3 * np.arange(80))
    peer, records = ExtendedKalmanFilter(3, 2), []
    peer.Q, peer.P, outputs, _ = pendulum_run(np.random.default_rng(0), torques, drag)
    peer.x, peer.R = np.array([0.5, 0, 0]), np.diag(PENDULUM["R"])
    for torque, y in zip(torques, outputs, strict=True):
        peer.update(y, reading_jacobian, reading, hx_args=torque)
        records.append(np.column_stack([peer.x, np.diag(peer.P) ** 0.5]).ravel())
        moved, peer.F = swing(peer.x, torque)
        peer.predict()
        peer.x = moved
    model = faultlens.load_model(PENDULUM | {"faults": [DRAG] * drag})
    table = {"torque": torques, "across": outputs[:, 0], "spin": outputs[:, 1]}
    ours = faultlens.Monitor(model).run(table).table[:, 1 : 5 + 2 * drag]
    np.testing.assert_allclose(ours, np.array(records)[:, : 4 + 2 * drag], 1e-8, 1e-8)


def test_the_extended_filters_sigma_is_its_real_error():
    """2,400 errors of each state fix its RMS to about 3%."""
    rng, torques = np.random.default_rng(1), 3 * np.sin(0.3 * np.arange(30))
    monitor, scores = faultlens.Monitor(faultlens.load_model(PENDULUM)), []
    for _ in range(80):
        *_, outputs, states = pendulum_run(rng, torques, drag=False)
        table = monitor.run(
            {"torque": torques, "across": outputs[:, 0], "spin": outputs[:, 1]}
        ).table
        monitor.reset()
        scores.append((table[:, [1, 3]] - states[:, :2]) / table[:, [2, 4]])
    assert np.sqrt(np.mean(np.square(scores), axis=(0, 1))) == pytest.approx(1, abs=0.08)
