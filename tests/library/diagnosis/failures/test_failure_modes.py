"""Each failure is told from the others, and its accommodation makes the innovations white again."""

from typing import get_args

import numpy as np
import pytest
from scipy.stats import chi2

from faultlens.diagnosis.alarms.alarm import Failure
from faultlens.diagnosis.failures import FAILURES
from faultlens.diagnosis.isolation.glr import GlrTest
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.isolator import with_jump
from faultlens.diagnosis.isolation.search import explain
from tests.library.diagnosis.stages import ONSET, SAMPLES, window_with

NOISE = np.random.default_rng(1).normal(size=SAMPLES - ONSET)
# The signal, what is recorded of it, and the size at the last sample.
CASES = {
    "bias": ("y1", lambda values, ages: values + 2, 2),
    "drift": ("y1", lambda values, ages: values + 0.1 * (ages + 1), 6),
    "gain": ("u0", lambda values, ages: values / 0.6, -0.4),
    "noise": ("y1", lambda values, ages: values + 2 * NOISE, 2 * NOISE.std()),
    "stuck": ("y1", lambda values, ages: 1.5, 1.5),
}


def is_white(hypothesis):
    return chi2.sf(hypothesis.squares.sum(), hypothesis.trace.freedom.sum()) > 0.001


def test_every_failure_has_a_public_name_and_a_case_here():
    assert FAILURES.keys() - {"jump"} == set(get_args(Failure)) == CASES.keys()


@pytest.mark.parametrize("failure", CASES)
def test_a_failure_is_named_sized_and_accommodated(failure):
    signal, fail, size = CASES[failure]
    window = window_with(**{signal: fail})
    healthy, design = Hypothesis(window, ()), window.design
    explanation = explain(GlrTest(healthy), None)
    [change] = explanation.changes
    assert (design.parts[change.part], change.failure) == (signal, failure)
    assert change.onset == pytest.approx(ONSET, abs=2)
    scale = 1.0 if failure == "gain" else design.signal_scale[change.part]
    assert change.size * scale == pytest.approx(size, rel=0.1)
    assert (is_white(healthy), is_white(explanation.hypothesis)) == (False, True)


def test_a_jump_sets_the_whole_state_free_at_its_onset():
    # A kick that the record of the inputs does not show.
    kick = dict.fromkeys(("u0", "u1"), lambda values, ages: values - 30 * (ages == 0))
    healthy = Hypothesis(window_with(**kick), ())
    fits = [is_white(with_jump(healthy, ONSET + lag)) for lag in (0, 1, 2)]
    assert fits == [False, True, False]
