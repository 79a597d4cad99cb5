"""Thresholds at which the rivals raise as many false alarms as faultlens does.

faultlens watches the 200 plants of `isolation`, healthy. The rivals get as many samples of each
plant. Their filter is exact, so its whitened innovations are Gaussian white noise, and are drawn
as that.
"""

import sys

import numpy as np

import faultlens
from benchmarks.plants import plant_of_any_shape
from benchmarks.rivals import RIVALS
from benchmarks.rivals.glr import WINDOW
from benchmarks.rivals.kalman import steady_filter
from benchmarks.scoring import lasting
from faultlens.simulation import simulate

PLANTS = 200
BLOCK = 25 * WINDOW  # samples; a block is one alarm at most, since a statistic hovers as it passes


def threshold_for(alarms: int, peaks: list[float]) -> float:
    """Midway between the last peak that is to pass and the first that is not."""
    highest = np.sort(peaks)[::-1]
    return float(highest[max(alarms - 1, 0) : alarms + 1].mean())


def main(samples: int = 20_000_000) -> None:
    each, alarms, peaks = samples // PLANTS, 0, {name: [] for name in RIVALS}
    for seed in range(PLANTS):
        rng = np.random.default_rng(seed)
        model = plant_of_any_shape(rng)
        healthy = simulate(model, each, seed=seed).columns
        alarms += len(lasting(faultlens.Monitor(model).run(healthy).alarms))
        for _ in range(each // BLOCK):
            filtered = steady_filter(model, rng.normal(size=(BLOCK, len(model.outputs))))
            for name, rival in RIVALS.items():
                peaks[name].append(rival.test(filtered).statistic.max())
    print(f"faultlens raised {alarms} false alarms in {samples:,} samples.\n")
    print("| rival | threshold for as many | for a third | for three times | in use | its alarms |")
    print("| --- " * 6 + "|")
    for name, rival in RIVALS.items():
        found = (threshold_for(count, peaks[name]) for count in (alarms, alarms // 3, 3 * alarms))
        raised = sum(peak > rival.threshold for peak in peaks[name])
        cells = " | ".join(f"{threshold:.2f}" for threshold in found)
        print(f"| {name} | {cells} | {rival.threshold} | {raised} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
