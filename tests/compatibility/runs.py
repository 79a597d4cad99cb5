"""Seeded runs whose results and alarms a release has recorded, for later versions to match.

`python -m tests.compatibility.runs FILE` records them with the faultlens that is installed.
"""

import gzip
import json
import sys
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np

import faultlens
from faultlens import simulation
from tests.library.diagnosis.test_comeback import troubled_run
from tests.library.fitting.plants import Plant
from tests.library.plants import columns, simulate, workable_plant

FITTED_PLANTS = {"a": {"seed": 14, "outputs": 5}, "b": {"seed": 3, "outputs": 3, "inputs": 2}}
SAMPLES, ONSET, END = 900, 300, 600
FAILURES = ("none", "small", "large", "drift", "stuck", "noise", "spike", "silent", "input", "gain")
_BLOCKS = 6


def _fail(table, failure, sensor, rng):
    values, ages = table[sensor][ONSET:END], np.arange(END - ONSET)
    table["u0"][ONSET:END] += {"input": 2.0, "gain": table["u0"][ONSET:END]}.get(failure, 0.0)
    values[:] = {
        "small": values + 0.8,
        "large": values - 6,
        "drift": values + 0.02 * ages,
        "stuck": values[0],
        "noise": values + 3 * rng.normal(size=len(ages)),
        "spike": values + 20 * (ages % 100 < 2),
        "silent": np.nan,
    }.get(failure, values)
    return table


def _thin(table, outputs, share, rng):
    for name in outputs:
        table[name][rng.random(len(table[name])) < share] = np.nan
    return table


def written(failure, missing, _fitted, **shape):
    rng = np.random.default_rng(FAILURES.index(failure))
    document = workable_plant(rng, outputs=4, inputs=2, **shape)
    inputs, outputs, _ = simulate(rng, document, SAMPLES)
    table = _fail(columns(document, inputs, outputs), failure, "y1", rng)
    return document, _thin(table, document["outputs"], missing, rng)


def fitted(name, failure, missing, documents):
    plant = Plant(**FITTED_PLANTS[name])
    plant.random = rng = np.random.default_rng(FAILURES.index(failure))
    table = _fail(plant.record(SAMPLES), failure, "y1", rng)
    return documents[name], _thin(table, plant.outputs, missing, rng)


def example(name, estimator, fault, size, missing, _fitted, **inputs):
    model = faultlens.load_model(files("faultlens") / "examples" / f"{name}.yaml")
    faults = [simulation.Injection(fault, size, 150, 350)]
    table = dict(simulation.simulate(model, 500, faults=faults, inputs=inputs).columns)
    table = _thin(table, model.outputs, missing, np.random.default_rng(0))
    return model.with_estimator(estimator).document, table


def troubled(seed, _fitted):
    return troubled_run(seed)[:2]


def _runs():
    for failure in FAILURES:
        for missing in (0, 0.1):
            yield f"written {failure} {missing}", partial(written, failure, missing)
            for name in FITTED_PLANTS:
                yield f"fitted {name} {failure} {missing}", partial(fitted, name, failure, missing)
        unknowns = {"faults": "s", "disturbances": "s"}
        yield f"unknown inputs {failure}", partial(written, failure, 0, **unknowns)
        yield f"no gate {failure}", partial(written, failure, 0, alarms={"gate": False})
    tank = partial(example, "three-tank", pump_1=2.1, pump_2=1.8)
    for missing in (0, 0.05):
        for fault, size in (("leak", 15), ("level_2_bias", 1), ("level_1", 2), ("pump_2", -0.5)):
            yield f"nonlinear {fault} {missing}", partial(tank, "auto", fault, size, missing)
        for estimator in ("auto", "arthskf", "pi-observer", "askf"):
            for fault, size in (("pitch_bias", 3), ("pitch_bias", 0.15), ("elevator_bias", -2)):
                run = partial(example, "flight", estimator, fault, size, missing)
                yield f"declared {estimator} {fault} {size} {missing}", run
    for seed in range(40):
        yield f"troubled {seed}", partial(troubled, seed)


RUNS = dict(_runs())


def outcome(results, fields):
    """The alarms, and for each field its nulls and its mean over each part of the run."""
    table = np.column_stack([results[field] for field in fields])
    means = [np.nan_to_num(part).mean(axis=0) for part in np.array_split(table, _BLOCKS)]
    return {
        "fields": list(fields),
        "nulls": np.isnan(table).sum(axis=0).tolist(),
        "means": [float(f"{mean:.9g}") for mean in np.ravel(means)],
        "alarms": [alarm.to_dict() for alarm in results.alarms],
    }


def record(path):
    plants = {name: Plant(**shape) for name, shape in FITTED_PLANTS.items()}
    models = {name: faultlens.fit(p.record(3000), p.inputs).document for name, p in plants.items()}
    outcomes = {}
    for name, make in RUNS.items():
        document, table = make(models)
        results = faultlens.Monitor(faultlens.load_model(document)).run(table)
        outcomes[name] = outcome(results, results.fields)
    text = json.dumps({"fitted": models, "outcomes": outcomes})
    Path(path).write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    record(sys.argv[1])
