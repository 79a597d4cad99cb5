"""What each hook into Numba's private parts gains: the filter without it, beside the whole.

Each build is compiled from an empty cache, in a process of its own. Times are CPU time. The
repeats are interleaved and the least is kept, so that a busy machine slows all builds alike.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np

SIZES = [(3, 3, 100_000), (50, 30, 10_000)]  # states, outputs, samples
ROUNDS = 4  # processes for each build
REPEATS = 5  # in each process


def replacing(name: str, stand_in: Callable[[Any], Any]) -> Callable[[], None]:
    def apply() -> None:
        hooks = import_module("faultlens.kernels.hooks")
        getattr(hooks, name)
        setattr(hooks, name, stand_in(hooks))

    return apply


def nothing(_hooks: Any) -> Callable[..., None]:
    return lambda *_: None


def atomic(hooks: Any) -> Any:
    methods = {name: getattr(hooks.NRTContext, name) for name in ("incref", "decref")}
    return type("Atomic", (hooks._PrivateCounts,), methods)


BUILDS: dict[str, Callable[[], None]] = {
    "every hook": lambda: None,
    "atomic counts": replacing("_PrivateCounts", atomic),
    "no borrowed tuples": replacing("borrowed", nothing),
    "loops unrolled": replacing("_keep_loops_plain", nothing),
    "routines exported": replacing("_keep_routines_private", nothing),
    "public interface": lambda: setattr(numba, "__version__", "0.0.0"),
    "types checked": replacing("entry_point", lambda _: lambda dispatcher, _: dispatcher),
}
SAME_CODE = {"types checked": "every hook"}


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def measure(build: str) -> dict[str, float]:
    """Seconds to compile or load, then µs a sample."""
    BUILDS[build]()
    # Routines are registered as they are imported, so this must follow the change.
    from benchmarks.monitor_speed import as_samples, ours, stepping, with_holes
    from benchmarks.plants import random_plant
    from faultlens.monitor import warm_up
    from faultlens.simulation import simulate

    figures = {"compile, s": seconds(warm_up)}
    for states, outputs, samples in SIZES:
        model = random_plant(np.random.default_rng(states), states, outputs)
        columns = simulate(model, samples).columns
        short = {name: column[: samples // 10] for name, column in columns.items()}
        for work, run, data, count in (
            ("run", ours, columns, samples),
            ("missing", ours, with_holes(model, short), samples // 10),
            ("step", stepping, as_samples(short), samples // 10),
        ):
            least = min(seconds(run, model, data) for _ in range(REPEATS))
            figures[f"{work} {states}"] = least / count * 1e6
    return figures


def in_new_process(build: str, caches: Path) -> dict[str, float]:
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.numba_hooks", "--build", build]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(caches / SAME_CODE.get(build, build))}
    output = subprocess.check_output(command, env=environment, text=True)
    print(build, output, end="", file=sys.stderr, flush=True)
    return json.loads(output)


def compare(caches: Path) -> None:
    rounds = [{build: in_new_process(build, caches) for build in BUILDS} for _ in range(ROUNDS)]
    compiling, *works = names = list(rounds[0]["every hook"])
    print(f"| build | {' | '.join(names)} |\n| --- {'| ---: ' * len(names)}|")
    for build in BUILDS:
        cold = rounds[0][SAME_CODE.get(build, build)][compiling]
        least = [min(each[build][work] for each in rounds) for work in works]
        print(f"| {build} | {' | '.join(f'{figure:.3g}' for figure in (cold, *least))} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", choices=BUILDS, help="measure this one, with the usual cache")
    parser.add_argument("--caches", type=Path, help="an empty folder in which to keep the builds")
    arguments = parser.parse_args()
    if arguments.build:
        print(json.dumps(measure(arguments.build)))
        return
    with tempfile.TemporaryDirectory() as folder:
        compare(arguments.caches or Path(folder))


if __name__ == "__main__":
    main()
