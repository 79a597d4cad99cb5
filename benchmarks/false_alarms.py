"""Alarms and outliers on healthy simulated plants, with the default settings.

Ten plants share the samples: the flight model under a large disturbance, and random ones. A third
of those declare a sensor and an actuator fault, and a third miss 5% of their values.
"""

import sys
from importlib.resources import files

import numpy as np
from scipy.stats import norm

import faultlens
from benchmarks.plants import random_plant
from faultlens.simulation.run import simulate, simulate_blocks

PLANTS = 10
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


def default_table(samples: int) -> None:
    each, totals = samples // PLANTS, np.zeros(3)
    print("| plant | outputs | declared | missing | alarms | outliers | n·σ predicts |")
    print("| --- " * 7 + "|")
    for number in range(PLANTS):
        rng = np.random.default_rng(number)
        model, missing = healthy_plant(number, rng), 0.05 * (number % 3 == 2)
        gusts = {item.name: 100 * rng.normal(size=each) for item in model.disturbances}
        monitor, kinds, tests = faultlens.Monitor(model), {}, 0
        tested = [f"residual.{name}" for name in model.outputs]
        tested += [f"fault.{fault.name}" for fault in model.faults]
        for block in simulate_blocks(model, each, disturbances=gusts, seed=number):
            for name in model.outputs:
                block.columns[name][rng.random(len(block.columns[name])) < missing] = np.nan
            results = monitor.run(block.columns)
            kinds |= {alarm.number: alarm.kind for alarm in results.alarms}
            tests += sum(np.count_nonzero(~np.isnan(results[field])) for field in tested)
        outliers = list(kinds.values()).count("outlier")
        counts = len(kinds) - outliers, outliers, tests * 2 * norm.sf(model.alarms.n_sigma)
        totals += counts
        about = (
            f"{model.name or number} | {len(model.outputs)} | {len(model.faults)} | {missing:.0%}"
        )
        print(f"| {about} | {' | '.join(f'{count:.0f}' for count in counts)} |", flush=True)
    print(f"| all | | | | {' | '.join(f'{total:.0f}' for total in totals)} |")


def interval_table(samples: int) -> None:
    print("\n| false_alarm_interval, in samples | samples | alarms | wanted at most |")
    print("| --- " * 4 + "|")
    for interval in (10_000, 100_000):
        alarms = 0
        for seed in range(PLANTS):
            settings = {"false_alarm_interval": interval}
            model = random_plant(np.random.default_rng(seed), 4, 3, alarms=settings)
            run = faultlens.Monitor(model).run(
                simulate(model, samples // PLANTS, seed=seed).columns
            )
            alarms += sum(alarm.kind != "outlier" for alarm in run.alarms)
        print(f"| {interval:,} | {samples:,} | {alarms} | {samples // interval} |")


def main(samples: int = 10_000_000) -> None:
    default_table(samples)
    interval_table(samples // 5)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
