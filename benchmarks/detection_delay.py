"""How soon a step is raised, by its size: on the flight model, and beside a χ² threshold.

Also checks the sizes that `faultlens check` promises. Draws docs/delay.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import faultlens
from benchmarks.chi_square import chi_square, signature_norm
from benchmarks.false_alarms import flight
from benchmarks.isolation import ONSET, lasting
from benchmarks.plants import random_plant
from faultlens.simulation import Injection, simulate

RUNS = 200
SIGMAS = (0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8)
LONGEST = 500  # samples


def flight_table() -> None:
    model = flight()
    print("| 1 σ step of | raised in 100 samples | as one right episode | median delay | χ² |")
    print("| --- " * 5 + "|")
    for name, fault in faultlens.check(model).faults.items():
        delays, right, peer_before = [], 0, []
        for seed in range(RUNS):
            gusts = {"aerodynamics": 100 * np.random.default_rng(seed).normal(size=ONSET + 300)}
            step = Injection(name, fault.sigma, ONSET)
            run = simulate(model, ONSET + 300, faults=[step], disturbances=gusts, seed=seed)
            alarms = lasting(faultlens.Monitor(model).run(run.columns).alarms)
            delays.append(alarms[0].raised / model.sample_period - ONSET if alarms else np.inf)
            right += [(alarm.source, alarm.cleared) for alarm in alarms] == [(name, None)]
            peer_before.append(chi_square(model, run.columns).alarm[:ONSET].mean())
        soon = np.mean([0 <= delay < 100 for delay in delays])
        print(
            f"| {name} | {soon:.1%} | {right / RUNS:.1%} | {np.median(delays):.0f} "
            f"| in alarm for {np.mean(peer_before):.0%} of the healthy samples |"
        )


def promises_table(plants: int = 100) -> None:
    """One step of each promised size, on each plant. Within one sample, any flag counts."""
    seen: dict[str, list[bool]] = {}
    for seed in range(plants):
        rng = np.random.default_rng(seed)
        model = flight() if seed % 4 == 0 else random_plant(rng, 4, 3)
        report = faultlens.check(model)
        name, promise = list((report.faults or report.parts).items())[seed // 4 % 2 + seed % 4 // 2]
        lag = int(name in model.inputs or name == "elevator_bias")
        for horizon, size in promise.seen_within.items():
            samples = ONSET + lag + int(horizon)
            run = simulate(model, samples, faults=[Injection(name, size, ONSET)], seed=seed)
            results = faultlens.Monitor(model).run(run.columns)
            flagged = results["rejected"][-1] > 0
            if report.faults:
                flagged = abs(results[f"fault.{name}"][-1]) > promise.detectable_size
            found = flagged if horizon == "1" else results["alarm"].any()
            seen.setdefault(horizon, []).append(bool(found))
    print("\n| promised within | seen in time |\n| --- | --- |")
    for horizon, found in seen.items():
        print(f"| {horizon} | {np.mean(found):.0%} |")


def delays(sigmas: float, runs: int = 30) -> tuple[float, float]:
    """The median for faultlens and for χ², for a step of so many sigmas a sample."""
    found = []
    for seed in range(runs):
        model = random_plant(np.random.default_rng(seed), 4, 3)
        part = model.signals[seed % 4]
        step = Injection(part, sigmas * 10 / signature_norm(model, part, 100), ONSET)
        columns = simulate(model, ONSET + LONGEST, faults=[step], seed=seed).columns
        ours = faultlens.Monitor(model).run(columns)["alarm"] > 0
        both = (ours[ONSET:], chi_square(model, columns).alarm[ONSET:])
        found.append([1 + alarm.argmax() if alarm.any() else np.inf for alarm in both])
    ours, peer = np.median(found, axis=0)
    return ours, peer


def draw(path: Path) -> None:
    ours, peer = np.array([delays(sigmas) for sigmas in SIGMAS]).T
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    axes.loglog(SIGMAS, ours, "o-", color="#1f5fa8", label="faultlens")
    axes.loglog(SIGMAS, peer, "s--", color="#777777", label="χ² threshold on a Kalman filter")
    unseen = np.array(SIGMAS)[np.isinf(peer)]
    axes.plot(
        unseen, np.full(len(unseen), LONGEST), "^", color="#777777", label="χ²: not seen in 500"
    )
    axes.set_xticks(SIGMAS, [f"{sigmas:g}" for sigmas in SIGMAS])
    axes.set_yticks([1, 3, 10, 30, 100, 300], ["1", "3", "10", "30", "100", "300"])
    axes.minorticks_off()
    axes.set(
        xlabel="size of the step, in σ of one innovation", ylabel="median samples until raised"
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eeeeee")
    axes.legend(frameon=False, loc="lower left")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    flight_table()
    promises_table()
    draw(Path(__file__).parent.parent / "docs" / "delay.png")
