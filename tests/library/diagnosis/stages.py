"""Parts of the pipeline on their own. From Python, a hot routine is an ordinary function."""

import numpy as np

import faultlens
from faultlens.checking.choice import choose
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.engine import Blueprint
from tests.library.plants import columns, random_plant, simulate

# Three sensors of one state, with unit noise, so that natural units are the user's.
SENSORS = {"sample_period": 1, "states": "x", "outputs": ["a", "b", "c"]}
SENSORS |= {"A": 0.5, "C": [[1], [1], [1]], "Q": 1, "R": 1, "P0": 1}
FAULT = {"faults": [{"name": "f", "sensor": "a"}]}
CHARTS = {"limits": {"scatter": {"clear": 2, "raise": 5}, "shift": {"clear": 4, "raise": 9}}}
SAMPLES, ONSET = 120, 60


def design_of(document):
    model = faultlens.load_model(document)
    return Blueprint(model, choose(model)).design


def fresh_filter(**keys):
    """Its detectors and its sample are as before the first value."""
    design = design_of(SENSORS | keys)
    return ResidualFilter(design, design.calibration)


def scan(detector, sample, target, values, channel=0):
    """The triggers, as each value in turn is put into one of the sample's arrays."""
    triggers = []
    for time, value in enumerate(values):
        target[channel], sample.clock["time"] = value, time
        triggers.append(detector.scan(sample))
    return np.array(triggers)


def where(triggers):
    return np.flatnonzero(triggers).tolist()


def pipeline_of(monitor):
    return monitor._engine.pipeline


def window_with(seed=0, **faults):
    """Of a filter that has taken every value. The parts are u0, u1 and y0 to y3.

    faults: by signal, a function from its values and their ages since ONSET to what is recorded.
    """
    document = random_plant(np.random.default_rng(0), outputs=4, inputs=2)
    table = columns(document, *simulate(np.random.default_rng(seed), document, SAMPLES)[:2])
    for name, fail in faults.items():
        table[name][ONSET:] = fail(table[name][ONSET:], np.arange(SAMPLES - ONSET))
    design = design_of(document)
    running = ResidualFilter(design, design.calibration.without_tests())
    values = np.column_stack([table[name] for name in design.parts])
    results, row = np.empty((SAMPLES, len(design.model.result_fields))), -1
    while (row := running.run(table["time"] * 10**6, values, results, row + 1)) >= 0:
        pass
    return Window(running)
