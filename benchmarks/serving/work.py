"""The plant and the samples that faultlens and its peers are all given."""

import numpy as np

from benchmarks.plants import random_plant
from faultlens.simulation import Injection, simulate

MODEL = random_plant(np.random.default_rng(3), states=3, outputs=3)
START = 1_700_000_000


def rows(count: int, seed: int = 0, fault_at: int | None = None) -> list[dict[str, float]]:
    """Samples a second apart. From `fault_at` on, the first sensor reads far too high."""
    faults = [] if fault_at is None else [Injection(MODEL.outputs[0], 10, fault_at)]
    columns = simulate(MODEL, count, seed=seed, faults=faults).columns
    table = np.column_stack([START + np.arange(count), *(columns[n] for n in MODEL.signals)])
    return [dict(zip(("time", *MODEL.signals), row, strict=True)) for row in table.tolist()]
