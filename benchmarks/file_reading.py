"""Reading a clean CSV file, beside `pandas.read_csv`, and the memory that it takes.

Run it as `python -m benchmarks.file_reading`. It exits with 1 past twice pandas' time, or if the
memory grows with the file.
"""

import argparse
import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from faultlens.model import load_model
from faultlens.telemetry.sources import read_source, stream_file

MODEL = load_model(str(files("faultlens") / "examples" / "flight.yaml"))
MOST_RATIO = 2
MOST_GROWTH = 1.25
RUNS = 5


def write(path: Path, rows: int, dated: bool) -> None:
    """Readings of six digits, as loggers write them."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        print("time", *MODEL.signals, sep=",", file=file)
        for first in range(0, rows, 50_000):
            steps = np.arange(first, min(first + 50_000, rows))
            moments = np.datetime64("2026-01-01T00:00:00.000") + 100 * steps
            times = moments.astype(str) if dated else steps / 10
            values = random.normal(size=(len(steps), len(MODEL.signals)))
            line = "%s" + ",%.6g" * len(MODEL.signals) + "\n"
            file.writelines(
                line % row for row in zip(times.tolist(), *values.T.tolist(), strict=True)
            )


def race(path: Path, dated: bool) -> list[tuple[float, float]]:
    """The CPU seconds of each run: ours, and pandas'. Both must give the same numbers."""
    import pandas as pd

    runs = []
    for _ in range(RUNS + 1):
        start = time.process_time()
        batch = read_source(path, MODEL)
        middle = time.process_time()
        frame = pd.read_csv(path, parse_dates=["time"] if dated else None)
        runs.append((middle - start, time.process_time() - middle))
    np.testing.assert_allclose(batch.values, frame[list(MODEL.signals)], rtol=1e-12)
    theirs = frame["time"].to_numpy("M8[us]").view(np.int64) if dated else frame["time"] * 1e6
    np.testing.assert_array_equal(batch.times, np.round(theirs))
    return runs[1:]


def streamed_megabytes(path: Path) -> float:
    for _ in stream_file(path, MODEL):
        pass
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    peaks, worst = [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        # Memory comes first: a new process inherits its parent's peak.
        for count in (rows, 4 * rows):
            write(path, count, dated=False)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                peaks.append(process.submit(streamed_megabytes, path).result())
            print(f"{count:>10,} rows streamed: the process peaks at {peaks[-1]:.0f} MB")
        for dated in (False, True):
            write(path, rows, dated)
            runs = race(path, dated)
            ours, theirs = map(statistics.median, zip(*runs, strict=True))
            ratios = [a / b for a, b in runs]
            worst = max(worst, statistics.median(ratios))
            print(
                f"{'dates' if dated else 'seconds':>10}: {ours:.2f} s, pandas {theirs:.2f} s, "
                f"ratio {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            )
    if worst > MOST_RATIO or peaks[1] > MOST_GROWTH * peaks[0]:
        sys.exit(f"Over {MOST_RATIO} times pandas' time, or the memory grows with the file.")


if __name__ == "__main__":
    main()
