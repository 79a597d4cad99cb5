"""The time of `faultlens.smooth` against the length of the data, and beside filtering alone.

It exits with 1 if a sample costs much more in a long run than in a short one.
"""

import sys
from importlib.resources import files

import numpy as np

import faultlens
from benchmarks.monitor_speed import Columns, microseconds, ours
from faultlens.arrays import Matrix
from faultlens.monitor import warm_up
from faultlens.simulation import simulate

LENGTHS = {"flight": (10_000, 100_000, 1_000_000), "time-varying": (1_000, 10_000, 100_000)}
REPEATS = 3
MOST_RATIO = 1.5


def smoothed(model: faultlens.Model, columns: Columns) -> Matrix:
    return faultlens.smooth(model, columns).table


def measure(example: str, lengths: tuple[int, ...]) -> Matrix:
    """The median µs a sample, smoothing and then filtering, for each length."""
    model = faultlens.load_model(str(files("faultlens") / "examples" / f"{example}.yaml"))
    runs = [simulate(model, length).columns for length in lengths]
    smoothed(model, runs[0])  # the first run may compile
    times = [
        [[microseconds(run, model, columns) for run in (smoothed, ours)] for columns in runs]
        for _ in range(REPEATS)
    ]
    return np.asarray(np.median(times, axis=0))


def main() -> None:
    warm_up()
    print("| plant | samples | smoothing, µs a sample | filtering alone |\n" + "| --- " * 4 + "|")
    ratios = []
    for example, lengths in LENGTHS.items():
        times = measure(example, lengths)
        for length, (both_ways, forward) in zip(lengths, times, strict=True):
            print(f"| {example} | {length:,} | {both_ways:.1f} | {forward:.1f} |")
        ratios.append(times[-1, 0] / times[-2, 0])
    if max(ratios) > MOST_RATIO:
        sys.exit(f"At ten times the length, a sample took {max(ratios):.1f} times as long.")


if __name__ == "__main__":
    main()
