"""`Monitor.run`, with its default diagnosis, beside statsmodels' Kalman filter and filterpy.

Each is given the same plant and samples, is timed from its construction, and must agree on the
state. The repeats are interleaved, so that a busy machine slows all three alike.
"""

import time
from collections.abc import Callable

import numpy as np
from filterpy.kalman import KalmanFilter as FilterpyFilter
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as StatsmodelsFilter

import faultlens
from benchmarks.plants import random_plant
from faultlens.arrays import Matrix, Vector
from faultlens.monitor import warm_up
from faultlens.simulation import simulate

SIZES = [(3, 3, 200_000), (12, 8, 100_000), (50, 30, 20_000)]  # states, outputs, samples
FILTERPY_SAMPLES = 5_000
REPEATS = 5

Columns = dict[str, Vector]


def ours(model: faultlens.Model, columns: Columns) -> Matrix:
    return faultlens.Monitor(model).run(columns).table[:, 1 : 1 + 2 * len(model.states) : 2]


def signals(model: faultlens.Model, columns: Columns) -> tuple[Matrix, Matrix]:
    inputs, outputs = ([columns[name] for name in names] for names in (model.inputs, model.outputs))
    return np.column_stack(inputs), np.column_stack(outputs)


def statsmodels(model: faultlens.Model, columns: Columns) -> Matrix:
    """Its fastest use: with no input the plant is time-invariant, and it lets its gains settle."""
    plant, size = model.sampled, len(model.states)
    peer = StatsmodelsFilter(k_endog=len(model.outputs), k_states=size)
    peer.bind(signals(model, columns)[1])
    peer["design"], peer["obs_cov"] = plant.C, plant.R
    peer["transition"], peer["selection"], peer["state_cov"] = plant.A, np.eye(size), plant.Q
    peer.initialize_known(model.x0, model.P0)
    return peer.filter().filtered_state.T


def filterpy(model: faultlens.Model, columns: Columns) -> Matrix:
    plant = model.sampled
    peer = FilterpyFilter(dim_x=len(model.states), dim_z=len(model.outputs))
    peer.F, peer.H, peer.Q, peer.R = plant.A, plant.C, plant.Q, plant.R
    peer.x, peer.P = model.x0.copy(), model.P0.copy()
    states = []
    for measured in signals(model, columns)[1]:
        peer.update(measured)
        states.append(peer.x)
        peer.predict()
    return np.array(states)


def microseconds(run: Callable[..., Matrix], model: faultlens.Model, columns: Columns) -> float:
    start = time.perf_counter()
    samples = len(run(model, columns))
    return (time.perf_counter() - start) / samples * 1e6


def require_agreement(model: faultlens.Model, columns: Columns) -> None:
    """With the gate off, since the peers drop no value."""
    ungated = ours(faultlens.load_model(model.document | {"alarms": {"gate": False}}), columns)
    for peer in (statsmodels, filterpy):
        np.testing.assert_allclose(ungated, peer(model, columns), atol=1e-6)


def spread(ratios: Vector) -> str:
    return f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"


def main() -> None:
    warm_up()
    titles = "states, outputs | µs a sample | statsmodels | filterpy | × statsmodels | × filterpy"
    print(f"| {titles} | µs with 5% missing |\n" + "| --- " * 7 + "|")
    for states, outputs, samples in SIZES:
        model = random_plant(np.random.default_rng(states), states, outputs)
        columns = simulate(model, samples, inputs={"u0": np.zeros(samples)}).columns
        short = {name: column[:FILTERPY_SAMPLES] for name, column in columns.items()}
        require_agreement(model, short)
        holes = np.random.default_rng(0).random((outputs, FILTERPY_SAMPLES)) < 0.05
        holed = short | {
            name: np.where(hole, np.nan, short[name])
            for name, hole in zip(model.outputs, holes, strict=True)
        }
        work = [(ours, columns), (statsmodels, columns), (filterpy, short), (ours, holed)]
        own, first, second, slow = np.array(
            [[microseconds(run, model, data) for run, data in work] for _ in range(REPEATS)]
        ).T
        print(
            f"| {states}, {outputs} | {np.median(own):.2f} | {np.median(first):.1f} "
            f"| {np.median(second):.1f} | {spread(first / own)} | {spread(second / own)} "
            f"| {np.median(slow):.0f} |"
        )


if __name__ == "__main__":
    main()
