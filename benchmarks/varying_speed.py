"""ORFSF on a time-varying plant, with its diagnosis, beside filterpy's plain Kalman filter.

No gain ever settles here. filterpy gets the same samples, inputs and A(k), and estimates the state
alone. It is handed every A(k) ready made, while faultlens evaluates the expression on the clock.
"""

import sys
from importlib.resources import files

import numpy as np
from filterpy.kalman import KalmanFilter

import faultlens
from benchmarks.monitor_speed import Columns, microseconds, ours, signals, spread
from faultlens.arrays import Matrix
from faultlens.monitor import warm_up
from faultlens.simulation import simulate

MODEL = str(files("faultlens") / "examples" / "time-varying.yaml")
SAMPLES = 20_000
REPEATS = 7

TRANSITIONS = np.tile([[0.3, 0.1, 0.2], [0.1, 0.6, 0.3], [0.5, 0.1, 0.25]], (SAMPLES, 1, 1))
TRANSITIONS[:, 0, 0] += 0.2 * np.sin(0.2 * np.arange(SAMPLES))


def filterpy(model: faultlens.Model, columns: Columns) -> Matrix:
    plant = model.sampled
    peer = KalmanFilter(dim_x=len(model.states), dim_z=len(model.outputs))
    peer.B, peer.H, peer.Q, peer.R = plant.B, plant.C, plant.Q, plant.R
    peer.x, peer.P = model.x0.copy(), model.P0.copy()
    states = []
    for A, driven, measured in zip(TRANSITIONS, *signals(model, columns), strict=True):
        peer.update(measured)
        states.append(peer.x)
        peer.predict(driven, F=A)
    return np.array(states)


def require_agreement(model: faultlens.Model, columns: Columns) -> None:
    """With nothing declared and no value dropped, both are the Kalman filter of one plant."""
    plain = {"faults": [], "disturbances": [], "alarms": {"gate": False}}
    states = ours(faultlens.load_model(model.document | plain), columns)
    np.testing.assert_allclose(states, filterpy(model, columns), atol=1e-8)


def main() -> None:
    warm_up()
    model = faultlens.load_model(MODEL).with_estimator("orfsf")
    columns = simulate(model, SAMPLES).columns
    require_agreement(model, columns)
    own, peer = np.array(
        [[microseconds(run, model, columns) for run in (ours, filterpy)] for _ in range(REPEATS)]
    ).T
    print("| orfsf, µs a sample | filterpy | × filterpy |\n" + "| --- " * 3 + "|")
    print(f"| {np.median(own):.1f} | {np.median(peer):.1f} | {spread(peer / own)} |")
    if np.median(peer / own) < 1:
        sys.exit("Slower than filterpy.")


if __name__ == "__main__":
    main()
