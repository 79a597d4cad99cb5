"""Under its own assumptions, every estimator's sigma is the size of its real error."""

from dataclasses import replace

import numpy as np
import pytest

import faultlens
from faultlens.model.plant import ESTIMATORS
from tests.library.estimators.scenarios import CONSTANT_GAIN, suited


def errors_and_sigmas(model, case, outputs, truth):
    """Each is (runs, fields, samples). The runs follow each other, with a reset between."""
    monitor, errors, sigmas = faultlens.Monitor(model), [], []
    for run, values in enumerate(outputs):
        table = case.table(values)
        results = monitor.run(table | {"time": table["time"] + 1000 * run})
        monitor.reset()
        errors.append([results[field] - truth[field][run, case.kept] for field in truth])
        sigmas.append([results[f"{field}.sigma"] for field in truth])
    return np.array(errors), np.array(sigmas)


def ramps(case, runs):
    """What the PI observer assumes, at its default order."""
    start, slope = np.random.default_rng(0).normal(size=(2, runs, 1, case.sizes[1]))
    return start + slope * np.arange(len(case.times))[:, None]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_over_simulated_runs(name):
    """16 runs of 300 samples fix a field's RMS to 1% if its errors are white, and to 2.5% if
    six samples count as one. So a right sigma is within 8%, and one that is off by 15% is not.
    """
    case, runs = suited(name, "gap", steps=300), 16
    observer = name == "pi-observer"
    data = case.simulate(runs, ramps(case, runs) if observer else None, lagged=not observer)
    scores = np.divide(*errors_and_sigmas(case.model(name), case, *data))
    assert np.isfinite(scores).mean() > 0.9
    assert np.sqrt(np.nanmean(scores**2, axis=(0, 2))) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("name", ["oef", "pi-thskf", *CONSTANT_GAIN])
def test_a_suboptimal_sigma_is_exact_at_every_sample(name):
    """An error is linear in the noise. So one run for each unit of noise gives its variance."""
    case = replace(suited(name, steps=5, outputs=3), seen=np.ones((5, 3), bool))
    case.seen[2, 0] = False
    if name == "kalman-bucy":
        case.times = case.times + 0.2 * (np.arange(5) == 4)
    (n, q, m), steps = case.sizes, len(case.times)
    start, noise = np.hsplit(np.eye(n + steps * (n + m)), [n])
    unknowns = np.random.default_rng(0).normal(size=(len(start), steps, q))
    runs = case.respond(unknowns, start, noise.reshape(-1, steps, n + m))
    errors, sigmas = errors_and_sigmas(case.model(name), case, *runs)
    np.testing.assert_allclose(sigmas[0], np.linalg.norm(errors, axis=0), rtol=1e-8)
