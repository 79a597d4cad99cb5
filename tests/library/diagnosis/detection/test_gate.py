"""Baarda's w-test, against the least-squares estimate of an error in each sensor."""

import numpy as np
import pytest

from faultlens.diagnosis.detection.gate import Gate, drop_worst
from faultlens.diagnosis.state import Mode
from tests.library.diagnosis.stages import FAULT, SENSORS, fresh_filter
from tests.library.plants import run


def first_sample(values, **keys):
    results = run(
        SENSORS | keys, {name: [value] for name, value in zip("abc", values, strict=True)}
    )
    return [results[f"residual.{name}"][0] for name in "abc"], results


def w_test(values):
    """With P0 = 1 and R = I, the first innovation's covariance is I + 1 1'."""
    weight = np.linalg.inv(np.eye(len(values)) + 1)
    return weight @ values / np.sqrt(np.diag(weight))


def test_the_statistic_is_each_sensors_estimated_error_over_its_sigma():
    residuals, results = first_sample([1, -2, 0.5])
    assert residuals == pytest.approx(w_test([1, -2, 0.5]))
    assert results["rejected"][0] == 0


def test_only_the_worst_is_dropped_and_the_others_are_tested_again():
    assert np.abs(w_test([1, 40, 0.5])).min() > 4
    residuals, results = first_sample([1, 40, 0.5])
    assert residuals[1] == pytest.approx(w_test([1, 40, 0.5])[1])
    assert residuals[::2] == pytest.approx(w_test([1, 0.5]))
    assert (results["rejected"][0], results["state.x"][0]) == (1, pytest.approx(1.5 / 3))


def test_it_is_blind_to_what_a_declared_fault_explains():
    residuals, results = first_sample([40, 1, 0.5], **FAULT)
    assert residuals == pytest.approx([np.nan, *w_test([1, 0.5])], nan_ok=True)
    assert results["rejected"][0] == 0


@pytest.mark.parametrize(
    ("innovation", "run_length", "mode", "dropped"),
    [
        ([5, -6, 0], 0, Mode.NORMAL, [1]),
        ([6, -6, 5], 0, Mode.NORMAL, [0, 1]),
        ([5, -6, 0], 3, Mode.MISMATCH, [0]),
        ([5, -6, 0], 0, Mode.OUT_OF_CONTROL, []),
    ],
    ids=["the worst", "all that tie", "none past its on delay", "none out of control"],
)
def test_which_values_are_dropped(innovation, run_length, mode, dropped):
    running = fresh_filter()
    sample, runs, running.mode = running.sample, running.detectors.runs.state, mode
    sample.work.innovation[:], sample.work.measured[:] = innovation, True
    runs["length"][1] = run_length
    gate = Gate(np.eye(3), np.eye(6, 3), n_sigma=4.0, on_delay=3)
    assert drop_worst(gate, sample, runs, True) == bool(dropped)
    assert np.flatnonzero(sample.dropped).tolist() == dropped
