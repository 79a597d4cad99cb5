"""Models and telemetry for the service's tests, and what the library alone makes of them."""

import itertools
import math
from importlib.resources import files

import numpy as np

import faultlens
from faultlens.simulation import Injection, simulate

FLIGHT_FILE = files("faultlens") / "examples" / "flight.yaml"
FLIGHT = FLIGHT_FILE.read_text(encoding="utf-8")
TANK = {
    "sample_period": 1,
    "states": ["level"],
    "outputs": ["a", "b", "c"],
    "A": 1,
    "C": [1, 1, 1],
    "Q": 0.01,
    "R": 0.04,
    "P0": 1,
}
PUMP = TANK | {"parameters": {"speed": 2}, "A": "0.9 / sqrt(speed)", "C": [1, "speed", 1]}


def as_rows(columns):
    return [
        dict(zip(columns, row, strict=True)) for row in np.array([*columns.values()]).T.tolist()
    ]


def level(times, **signals):
    """A tank that stays at 0, but for the signals given."""
    return [{"time": time, "a": 0, "b": 0, "c": 0, **signals} for time in times]


def flight(samples=400):
    """A wild value, a fault that ends, one that does not, and a few missing values."""
    faults = [
        Injection("pitch_angle", 5, 40, 41),
        Injection("elevator_bias", 6, 100, 180),
        Injection("pitch_bias", 4, 300),
    ]
    columns = simulate(faultlens.load_model(str(FLIGHT_FILE)), samples, faults=faults).columns
    columns["time"] = (1_700_000_000_123_457 + 100_000 * np.arange(samples)) / 1e6
    rows = as_rows(columns)
    for row in rows[7::53]:
        row["pitch_angle"] = None
    return rows


def cut(rows, pieces, seed=0):
    edges = np.random.default_rng(seed).choice(range(1, len(rows)), pieces - 1, replace=False)
    return [rows[a:b] for a, b in itertools.pairwise([0, *sorted(edges), len(rows)])]


def by_the_library(rows, model=str(FLIGHT_FILE)):
    """The results and alarms of one run in this process, as JSON would show them."""
    columns = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
    results = faultlens.Monitor(faultlens.load_model(model)).run(columns)
    records = [
        {field: None if math.isnan(x) else x for field, x in results.record(row).items()}
        for row in range(len(results.table))
    ]
    return records, episodes(alarm.to_dict() for alarm in results.alarms)


def episodes(alarms):
    """Alarms in a fixed order, without the fields that say where they are kept."""
    bare = [{k: v for k, v in a.items() if k not in ("id", "plant", "number")} for a in alarms]
    return sorted(bare, key=lambda alarm: (alarm["raised"], alarm["message"]))


def stored(plant):
    return plant.results(), episodes(plant.alarms())
