"""How soon faultlens and its rivals raise a step: on the flight model, and by its size.

Also checks the sizes that `faultlens check` promises. Draws docs/delay.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import faultlens
from benchmarks.false_alarms import flight
from benchmarks.isolation import ONSET
from benchmarks.plants import random_plant
from benchmarks.rivals.glr import signature_norm
from benchmarks.rivals.kalman import sampled_plant
from benchmarks.scoring import TITLES, Case, compare, our_outcome, rival_outcomes, scores
from benchmarks.tables import table
from faultlens.simulation import Injection, simulate

RUNS = 200
SIGMAS = (0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8)
LONGEST = 500  # samples
GUSTS = 100  # the σ of the flight example's disturbance
STYLES = {"faultlens": ("o-", "#1f5fa8"), "χ²": ("s--", "#777777"), "GLR": ("^:", "#c2571a")}


def told_of_the_gusts(model: faultlens.Model) -> faultlens.Model:
    """The rivals cannot decouple a disturbance, so they get its true variance as process noise."""
    direction = np.array(model.document["disturbances"][0]["state"])
    Q = sampled_plant(model).Q + GUSTS**2 * np.outer(direction, direction)
    return faultlens.load_model({**model.document, "Q": Q, "faults": [], "disturbances": []})


def flight_table() -> None:
    model, rows, episodes = flight(), [], []
    told = told_of_the_gusts(model)
    parts = {"elevator_bias": "elevator", "pitch_bias": "pitch_angle"}
    for name, fault in faultlens.check(model).faults.items():
        outcomes, right = [], []
        for seed in range(RUNS):
            gusts = {"aerodynamics": GUSTS * np.random.default_rng(seed).normal(size=ONSET + 300)}
            step = Injection(name, fault.sigma, ONSET)
            run = simulate(model, ONSET + 300, faults=[step], disturbances=gusts, seed=seed)
            ours, alarms = our_outcome(Case(model, run.columns, name, ONSET))
            theirs = rival_outcomes(Case(told, run.columns, parts[name], ONSET))
            outcomes.append({"faultlens": ours, **theirs})
            right.append([(alarm.source, alarm.cleared) for alarm in alarms] == [(name, None)])
        for monitor in outcomes[0]:
            rows.append([name, monitor, *scores([each[monitor] for each in outcomes]).cells()])
        soon = np.mean([each["faultlens"].delay < 100 for each in outcomes])
        episodes.append([name, soon, np.mean(right)])
    table(["1 σ step of", *TITLES], rows)
    table(["1 σ step of", "raised in 100 samples", "as one right episode"], episodes)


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


def delays(sigmas: float, runs: int = 30) -> dict[str, float]:
    """Each monitor's median count of faulty samples, for a step of so many sigmas a sample."""
    cases = []
    for seed in range(runs):
        model = random_plant(np.random.default_rng(seed), 4, 3)
        part = [*model.inputs, *model.outputs][seed % 4]
        step = Injection(part, sigmas * 10 / signature_norm(model, part, 100), ONSET)
        columns = simulate(model, ONSET + LONGEST, faults=[step], seed=seed).columns
        cases.append(Case(model, columns, part, ONSET))
    return {monitor: 1 + each.median_delay for monitor, each in compare(cases)[0].items()}


def draw(path: Path) -> None:
    found = [delays(sigmas) for sigmas in SIGMAS]
    medians = {monitor: [each[monitor] for each in found] for monitor in STYLES}
    print()
    table(
        ["σ", *map(str, SIGMAS)],
        ([monitor, *(f"{count:g}" for count in row)] for monitor, row in medians.items()),
    )
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for monitor, (line, color) in STYLES.items():
        axes.loglog(SIGMAS, medians[monitor], line, color=color, label=monitor)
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
