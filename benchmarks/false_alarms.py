"""Alarms and outliers on healthy simulated plants, with the default settings.

Ten plants share the samples: the flight model under a large disturbance, and random ones. A third
of those declare a sensor and an actuator fault, and a third miss 5% of their values.
"""

import sys
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

import faultlens
from benchmarks.plants import random_plant
from benchmarks.scoring import lasting
from benchmarks.tables import table
from faultlens.simulation import simulate

PLANTS = 10
N_SIGMA = 4  # the default of `alarms.n_sigma`
DECLARED = [{"name": "actuator", "actuator": "u0"}, {"name": "sensor", "sensor": "y0"}]


def flight() -> faultlens.Model:
    return faultlens.load_model(str(files("faultlens") / "examples" / "flight.yaml"))


def healthy_plant(number: int, rng: np.random.Generator) -> faultlens.Model:
    if number == 0:
        return flight()
    while True:
        shape = rng.integers(2, 7), rng.integers(3, 6), rng.integers(1, 3)
        model = random_plant(rng, *shape, faults=DECLARED if number % 3 == 1 else [])
        if faultlens.check(model).ok:
            return model


class Counts(NamedTuple):
    alarms: int
    outliers: int
    predicted: int  # outliers, by the Gaussian's tails


def healthy_counts(number: int, samples: int) -> Counts:
    rng = np.random.default_rng(number)
    model, missing = healthy_plant(number, rng), 0.05 * (number % 3 == 2)
    gusts = {
        item["name"]: 100 * rng.normal(size=samples)
        for item in model.document.get("disturbances", [])
    }
    columns = simulate(model, samples, disturbances=gusts, seed=number).columns
    for name in model.outputs:
        columns[name][rng.random(samples) < missing] = np.nan
    results = faultlens.Monitor(model).run(columns)
    tested = [f"residual.{name}" for name in model.outputs]
    tested += [f"fault.{fault['name']}" for fault in model.document.get("faults", [])]
    tests = sum(np.count_nonzero(~np.isnan(results[field])) for field in tested)
    alarms = len(lasting(results.alarms))
    return Counts(alarms, len(results.alarms) - alarms, round(tests * 2 * norm.sf(N_SIGMA)))


def alarms_at_interval(interval: int, samples: int) -> int:
    alarms = 0
    for seed in range(PLANTS):
        settings = {"false_alarm_interval": interval}
        model = random_plant(np.random.default_rng(seed), 4, 3, alarms=settings)
        columns = simulate(model, samples // PLANTS, seed=seed).columns
        alarms += len(lasting(faultlens.Monitor(model).run(columns).alarms))
    return alarms


def default_table(samples: int) -> None:
    counts = [healthy_counts(number, samples // PLANTS) for number in range(PLANTS)]
    rows = [[number or "flight", *each] for number, each in enumerate(counts)]
    table(["plant", "alarms", "outliers", "n·σ predicts"], [*rows, ["all", *np.sum(counts, 0)]])


def interval_table(samples: int) -> None:
    rows = (
        [
            f"{interval:,}",
            f"{samples:,}",
            alarms_at_interval(interval, samples),
            samples // interval,
        ]
        for interval in (10_000, 100_000)
    )
    table(["false_alarm_interval, in samples", "samples", "alarms", "wanted at most"], rows)


def main(samples: int = 10_000_000) -> None:
    default_table(samples)
    interval_table(samples // 5)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
