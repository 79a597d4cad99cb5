"""What a large learned plant costs: its fit, a sample of its replay, and its files.

Run it as `python -m benchmarks.learned_cost`. Times are CPU times, except the fit's.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import faultlens
from benchmarks.replay_scaling import run_faultlens
from benchmarks.tables import table
from faultlens.warming import warm_up_fit, warm_up_monitors
from tests.library.diagnosis.learned.plants import lag, steps, wander

LEVELS, SWITCHES, OUTPUTS, STATES = 8, 2, 40, 12
INPUTS = [f"u{j}" for j in range(LEVELS + SWITCHES)]
REPLAYED, MISSING = 10_000, 0.05


def plant(seed: int, rows: int) -> pd.DataFrame:
    """Two on/off inputs make four modes, each with its own gains."""
    design, random = np.random.default_rng(0), np.random.default_rng(seed + 1)
    gains, sensors = design.normal(size=(4, LEVELS, STATES)), design.normal(size=(STATES, OUTPUTS))
    levels = np.column_stack([steps(random, rows, 0, 1, 20 + 7 * j) for j in range(LEVELS)])
    switches = np.column_stack([steps(random, rows, 0, 1, every) > 0.5 for every in (170, 410)])
    driven = np.einsum("ti,tij->tj", levels, (gains[0] + 0.5 * gains)[switches @ [1, 2]])
    states = [lag(driven[:, j], 2 + j) + 0.05 * wander(random, rows, 10) for j in range(STATES)]
    outputs = np.column_stack(states) @ sensors + random.normal(0, 0.1, (rows, OUTPUTS))
    names = [*INPUTS, *(f"y{i}" for i in range(OUTPUTS))]
    values = np.hstack([levels, switches, outputs]).round(4)
    return pd.DataFrame(values, columns=names).rename_axis("time").reset_index()


def with_holes(record: pd.DataFrame) -> pd.DataFrame:
    """In inputs and outputs alike."""
    holes = np.random.default_rng(0).random(record.shape) < MISSING
    return record.mask(holes & (record.columns != "time"))


def timed(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def fit(record: pd.DataFrame, path: Path) -> list[object]:
    data = path.with_suffix(".csv")
    record.to_csv(data, index=False)
    seconds, megabytes = run_faultlens("fit", data, "--inputs", ",".join(INPUTS), "--out", path)
    model, loading = timed(faultlens.load_model, path)
    monitor, starting = timed(faultlens.Monitor, model)
    monitor.run(plant(1, 1000))
    return [
        f"{seconds:.0f} s",
        f"{megabytes:,.0f} MB",
        model.document["learned"]["modes"],
        f"{path.stat().st_size / 1e6:.2f} MB",
        f"{loading:.2f} s",
        f"{starting:.2f} s",
        f"{len(monitor.checkpoint()) / 1e3:,.0f} kB",
    ]


def replay(model: faultlens.Model, record: pd.DataFrame) -> list[object]:
    results, seconds = timed(faultlens.Monitor(model).run, record)
    named = [alarm.source or alarm.kind for alarm in results.alarms if alarm.kind != "outlier"]
    return [f"{seconds / len(record) * 1e6:.0f} µs", ", ".join(named) or "none"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000, help="of the healthy records")
    healthy, later = plant(0, parser.parse_args().rows), plant(1, REPLAYED)
    warm_up_monitors()
    warm_up_fit()
    with tempfile.TemporaryDirectory() as folder:
        whole, holed = Path(folder, "whole.yaml"), Path(folder, "holed.yaml")
        table(
            ["records", "fit", "peak memory", "modes", "file", "load", "start", "checkpoint"],
            [
                ["whole", *fit(healthy, whole)],
                [f"{MISSING:.0%} missing", *fit(with_holes(healthy), holed)],
            ],
        )
        model = faultlens.load_model(whole)
    faulty = later["time"] >= REPLAYED // 20
    records = {
        "healthy": later,
        "a bias on y7": later.assign(y7=later["y7"] + 2.0 * faulty),
        "a bias on u3": later.assign(u3=later["u3"] + 0.15 * faulty),
        f"{MISSING:.0%} missing": with_holes(later),
    }
    rows = ([name, *replay(model, record)] for name, record in records.items())
    table(["replay", "a sample", "episodes"], rows)


if __name__ == "__main__":
    main()
