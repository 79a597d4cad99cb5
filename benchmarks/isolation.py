"""Does the first alarm name the right part? Random plants, with nothing declared.

One sensor or actuator gets a step, sized by the norm of its whitened signature over 50 samples.
A fault that is not raised counts as a miss.
"""

import sys

import numpy as np

from benchmarks.plants import plant_of_any_shape
from benchmarks.rivals.glr import signature_norm
from benchmarks.scoring import TITLES, Case, compare
from benchmarks.tables import table
from faultlens.simulation import Injection, simulate

ONSET = 200
STEPS = [(15, 0.0, 50), (15, 0.05, 50), (6, 0.0, 200)]  # norm, share missing, samples until judged


def faulty_run(seed: int, norm: float, missing: float, samples: int) -> Case:
    rng = np.random.default_rng(seed)
    model = plant_of_any_shape(rng)
    part = str(rng.choice([*model.inputs, *model.outputs]))
    step = Injection(part, rng.choice([-1, 1]) * norm / signature_norm(model, part, 50), ONSET)
    columns = simulate(model, ONSET + samples, faults=[step], seed=seed).columns
    for name in model.outputs:
        columns[name][rng.random(ONSET + samples) < missing] = np.nan
    return Case(model, columns, part, ONSET)


def main(plants: int = 200) -> None:
    rows, episodes = [], []
    for norm, missing, samples in STEPS:
        cases = [faulty_run(seed, norm, missing, samples) for seed in range(plants)]
        scores, alarms = compare(cases)
        about = [norm, f"{missing:.0%}", samples]
        rows += [[*about, name, *each.cells()] for name, each in scores.items()]
        wrong = [
            bool(found) and found[0].source not in (None, case.part)
            for case, found in zip(cases, alarms, strict=True)
        ]
        episodes.append([*about, np.mean([len(found) == 1 for found in alarms]), np.mean(wrong)])
    table(["norm", "missing", "judged after", *TITLES], rows)
    table(["norm", "missing", "judged after", "one episode", "wrong source"], episodes)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
