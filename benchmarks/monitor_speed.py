"""`Monitor.run` and `step`, with their diagnosis, beside statsmodels' Kalman filter and filterpy.

Each is given the same plant and samples, is timed from its construction, and must agree on the
state. The repeats are interleaved, so that a busy machine slows both alike.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from filterpy.kalman import KalmanFilter as FilterpyFilter
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as StatsmodelsFilter

import faultlens
from benchmarks.plants import random_plant
from faultlens.arrays import Matrix, Vector
from faultlens.monitor import warm_up
from faultlens.simulation import simulate

SIZES = [(3, 3, 200_000), (12, 8, 100_000), (50, 30, 20_000)]  # states, outputs, samples
MISSING = 0.05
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


def stepping(model: faultlens.Model, samples: list[dict[str, float]]) -> Matrix:
    """The last state alone."""
    monitor = faultlens.Monitor(model)
    *_, last = map(monitor.step, samples)
    return np.array([[last[f"state.{name}"] for name in model.states]])


def as_samples(columns: Columns) -> list[dict[str, float]]:
    rows = np.column_stack(list(columns.values())).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def with_holes(model: faultlens.Model, columns: Columns) -> Columns:
    random = np.random.default_rng(0)
    return columns | {
        name: np.where(random.random(len(columns[name])) < MISSING, np.nan, columns[name])
        for name in model.outputs
    }


def microseconds(run: Callable[..., Matrix], model: faultlens.Model, data: Any) -> float:
    start = time.perf_counter()
    run(model, data)
    return (
        (time.perf_counter() - start) / len(data if isinstance(data, list) else data["time"]) * 1e6
    )


def require_agreement(model: faultlens.Model, columns: Columns) -> None:
    """With the gate off, since the peers drop no value."""
    ungated = faultlens.load_model(model.document | {"alarms": {"gate": False}})
    holed, expected = with_holes(model, columns), filterpy(model, columns)
    np.testing.assert_allclose(ours(ungated, columns), statsmodels(model, columns), atol=1e-6)
    np.testing.assert_allclose(ours(ungated, holed), statsmodels(model, holed), atol=1e-6)
    np.testing.assert_allclose(stepping(ungated, as_samples(columns)), expected[-1:], atol=1e-6)


def spread(ratios: Vector) -> str:
    return f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"


def main() -> None:
    warm_up()
    print(
        "| work | states, outputs | faultlens, µs | peer, µs | times as fast |\n"
        + "| --- " * 5
        + "|"
    )
    rows = []
    for states, outputs, samples in SIZES:
        model = random_plant(np.random.default_rng(states), states, outputs)
        columns = simulate(model, samples, inputs={"u0": np.zeros(samples)}).columns
        short = {name: column[: samples // 10] for name, column in columns.items()}
        require_agreement(model, short)
        holed = with_holes(model, short)
        contests = {
            "`run`, beside statsmodels": ((ours, columns), (statsmodels, columns)),
            "the same, 5% missing": ((ours, holed), (statsmodels, holed)),
            "`step`, beside filterpy": ((stepping, as_samples(short)), (filterpy, short)),
        }
        for place, (work, pair) in enumerate(contests.items()):
            own, peer = np.array(
                [[microseconds(run, model, data) for run, data in pair] for _ in range(REPEATS)]
            ).T
            times = f"{np.median(own):.3g} | {np.median(peer):.3g} | {spread(peer / own)}"
            rows.append((place, states, f"| {work} | {states}, {outputs} | {times} |"))
    print("\n".join(row for _, _, row in sorted(rows)))


if __name__ == "__main__":
    main()
