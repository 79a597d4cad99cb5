"""One backward pass, against brute force: add the error to the data, and filter them again."""

from copy import copy

import numpy as np
import pytest

import faultlens
from faultlens.diagnosis.failures import ADDITIVE
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.residuals.window import Window
from tests.library.diagnosis.stages import pipeline_of
from tests.library.plants import columns, simulate, workable_plant

SAMPLES = 30
SHAPES = {
    "bias": lambda ages, level: np.ones(len(ages)),
    "drift": lambda ages, level: ages + 1.0,
    "gain": lambda ages, level: level,
}


@pytest.fixture(scope="module", params=["", "s", "o"], ids=["plain", "late input", "direct input"])
def healthy(request):
    """With feedthrough and missing values."""
    rng = np.random.default_rng(0)
    shape = {"outputs": 4, "inputs": 2, "disturbances": request.param}
    document = workable_plant(rng, D=rng.normal(size=(4, 2)), **shape)
    inputs, outputs, _ = simulate(rng, document, SAMPLES)
    outputs[rng.random(outputs.shape) < 0.1] = np.nan
    monitor = faultlens.Monitor(faultlens.load_model(document))
    monitor.run(columns(document, inputs, outputs))
    return Hypothesis(Window(pipeline_of(monitor).filter), ())


def brute_force(healthy, part, error):
    """Σ g'e and Σ g'g. An actuator that delivers more is one whose record shows less."""
    window = copy(healthy.window)
    errors = np.outer(error, np.arange(6) == part)
    window.inputs, window.outputs = window.inputs - errors[:, :2], window.outputs + errors[:, 2:]
    signature = Hypothesis(window, ()).trace.white - healthy.trace.white
    return np.sum(signature * healthy.trace.white), np.sum(signature**2)


@pytest.mark.parametrize("failure", SHAPES)
def test_each_signature_is_what_the_error_does_to_the_innovations(healthy, failure):
    fits, energies, _ = healthy.signatures()
    shape = [mode.name for mode in ADDITIVE].index(failure)
    for part in range(2 if failure == "gain" else 6):
        for onset in (0, 11, SAMPLES - 3):
            ages = np.arange(SAMPLES) - onset
            error = (ages >= 0) * SHAPES[failure](ages, healthy.window.inputs[:, part % 2])
            found = fits[shape, onset, part], energies[shape, onset, part]
            assert found == pytest.approx(brute_force(healthy, part, error), rel=1e-6, abs=1e-8)


def test_so_is_that_of_one_outlier(healthy):
    fits, energies = healthy.impulses()
    for row, output in np.argwhere(~np.isnan(healthy.window.outputs))[::17]:
        expected = brute_force(healthy, 2 + output, np.arange(SAMPLES) == row)
        assert (fits[row, output], energies[row, output]) == pytest.approx(expected, rel=1e-6)
