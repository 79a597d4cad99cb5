"""Time and peak memory of `faultlens replay` at N rows and at ten times as many.

Run it as `python -m benchmarks.replay_scaling`. It exits with 1 if replay does not scale.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

MODEL = str(files("faultlens") / "examples" / "flight.yaml")
MOST_MEGABYTES = 500
MOST_RATIO = 13


def run_faultlens(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command."""
    command = [sys.executable, "-m", "faultlens_service", *map(str, arguments)]
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    start = time.perf_counter()
    _, status, usage = os.wait4(
        os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
    )
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    bytes_in_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * bytes_in_unit / 1e6


def measure(rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fault = f"elevator_bias=5@{rows // 2}:{rows // 2 + 100}"
        run_faultlens(
            "simulate", MODEL, "--samples", rows, "--fault", fault, "--out", folder / "data.csv"
        )
        return run_faultlens(
            *("replay", MODEL, folder / "data.csv", "--out", os.devnull),
            *("--alarms", folder / "alarms.json", "--plot", folder / "plot.png"),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000, help="N; needs 1.3 kB of disk each")
    rows = parser.parse_args().rows
    measure(1000)  # the first run may compile
    runs = {count: measure(count) for count in (1000, rows, 10 * rows)}
    print(f"flight, with --out, --alarms and --plot; {platform.machine()}, {os.cpu_count()} cores")
    print(f"{'rows':>12} {'seconds':>9} {'peak MB':>9}")
    for count, (seconds, megabytes) in runs.items():
        print(f"{count:>12,} {seconds:>9.1f} {megabytes:>9.0f}")
    start_up, short, long = runs[1000][0], runs[rows][0], runs[10 * rows][0]
    print(f"Ten times the rows took {long / short:.1f} times as long.")
    if short > start_up:
        print(
            f"Less the start-up (1,000 rows): {(long - start_up) / (short - start_up):.1f} times."
        )
    if long / short > MOST_RATIO or max(peak for _, peak in runs.values()) > MOST_MEGABYTES:
        sys.exit(f"Over the limit of {MOST_RATIO} times or {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
