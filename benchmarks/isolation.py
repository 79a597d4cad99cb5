"""Does the first alarm name the right part? Random plants, with nothing declared.

Each plant has 2 to 6 states, 2 to 5 sensors and 1 or 2 actuators. One of them gets a step, sized by
the norm of its whitened signature over 50 samples. A fault that is not raised counts as a miss.
"""

import sys
from collections import Counter

import numpy as np

import faultlens
from benchmarks.chi_square import chi_square, signature_norm
from benchmarks.plants import random_plant
from faultlens.arrays import Vector
from faultlens.simulation import Injection, simulate

ONSET = 200
CASES = [(15, 0.0, 50), (15, 0.05, 50), (6, 0.0, 200)]  # norm, share missing, samples until judged


def faulty_run(
    seed: int, norm: float, missing: float, samples: int
) -> tuple[faultlens.Model, dict[str, Vector], str]:
    rng = np.random.default_rng(seed)
    model = random_plant(rng, rng.integers(2, 7), rng.integers(2, 6), rng.integers(1, 3))
    part = str(rng.choice(model.signals))
    step = Injection(part, rng.choice([-1, 1]) * norm / signature_norm(model, part, 50), ONSET)
    columns = simulate(model, ONSET + samples, faults=[step], seed=seed).columns
    for name in model.outputs:
        columns[name][rng.random(ONSET + samples) < missing] = np.nan
    return model, columns, part


def lasting(alarms: list[faultlens.Alarm]) -> list[faultlens.Alarm]:
    return [alarm for alarm in alarms if alarm.kind != "outlier"]


def judge(model: faultlens.Model, columns: dict[str, Vector], part: str) -> dict[str, bool]:
    verdict = {}
    if alarms := lasting(faultlens.Monitor(model).run(columns).alarms):
        until_raised = {
            name: values[: int(alarms[0].raised) + 1] for name, values in columns.items()
        }
        at_first = lasting(faultlens.Monitor(model).run(until_raised).alarms)[0]
        verdict = {
            "raised": True,
            "one episode": len(alarms) == 1,
            "right part first": alarms[0].suspects[:1] == [part],
            "wrong source": alarms[0].source not in (None, part),
            "first, when raised": at_first.suspects[:1] == [part],
            "wrong, when raised": at_first.source not in (None, part),
        }
    peer = chi_square(model, columns)
    if peer.alarm[ONSET:].any():
        verdict["χ² raised"] = True
        verdict["χ² right part"] = peer.blamed[ONSET + int(peer.alarm[ONSET:].argmax())] == part
    return verdict


def main(plants: int = 200) -> None:
    titles = ["raised", "one episode", "right part first", "wrong source"]
    titles += ["first, when raised", "wrong, when raised", "χ² raised", "χ² right part"]
    print(f"| norm | missing | judged after | {' | '.join(titles)} |")
    print("| --- " * (3 + len(titles)) + "|")
    for norm, missing, samples in CASES:
        counts: Counter[str] = Counter()
        for seed in range(plants):
            verdict = judge(*faulty_run(seed, norm, missing, samples))
            counts.update(title for title, holds in verdict.items() if holds)
        shares = " | ".join(f"{counts[title] / plants:.1%}" for title in titles)
        print(f"| {norm} | {missing:.0%} | {samples} | {shares} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
