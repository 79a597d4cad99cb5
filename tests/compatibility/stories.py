"""Streams that leave something in every part of a checkpoint. Each is cut in mid-alarm."""

from functools import partial
from importlib.resources import files
from typing import NamedTuple

import numpy as np

import faultlens
from faultlens import simulation
from tests.library.fitting.plants import Plant
from tests.library.plants import columns, simulate, workable_plant

TAGS = {name: f"FT-10{k}.PV" for k, name in enumerate(("u0", "y0", "y1", "y2", "y3", "y4"))}
EARLY = ("u0", "y0", "y1")  # of the fitted plant's next sample, these have already come


class Story(NamedTuple):
    model: faultlens.Model
    stored: list[dict]
    rest: list[dict]


def _cut(model, table, stored):
    rows = np.column_stack(list(table.values())).tolist()
    samples = [dict(zip(table, row, strict=True)) for row in rows]
    return Story(model, samples[:stored], samples[stored:])


def written():
    """Three kinds of fault are on, and a run past n·σ is under way."""
    rng, k = np.random.default_rng(5), np.arange(260)
    model = faultlens.load_model(workable_plant(rng, outputs=6, faults="s"))
    fault = 4.0 * ((k >= 20) & (k < 200))
    inputs, outputs, _ = simulate(rng, model.document, len(k), fault[:, None])
    outputs[60:220, 2] += 6
    outputs[110:240, 0] = outputs[110, 0]
    outputs[159, 4] += 30
    return _cut(model, columns(model.document, inputs, outputs), 160)


def fitted():
    """With tags and dates. Its fault is too small for the n·σ test: the learned limits find it."""
    plant = Plant(14, outputs=5)
    model = faultlens.load_model(faultlens.fit(plant.record(3000), "u0").document | {"tags": TAGS})
    assert model.alarms.limits
    table = plant.record(750)
    table["time"] += 1_700_000_000
    table["y3"][480:640] += 1
    return _cut(model, {name: values.round(3) for name, values in table.items()}, 600)


def example(name, fault, size, estimator="auto", **inputs):
    model = faultlens.load_model(files("faultlens") / "examples" / f"{name}.yaml")
    faults = [simulation.Injection(fault, size, 60, 110)]
    run = simulation.simulate(model, 140, faults=faults, inputs=inputs)
    return _cut(model.with_estimator(estimator), run.columns, 100)


STORIES = {
    "written": written,
    "fitted": fitted,
    "nonlinear": partial(example, "three-tank", "level_2_bias", 5, pump_1=2.1, pump_2=1.8),
    "second-filter": partial(example, "flight", "pitch_bias", 3, "pi-observer"),
}
