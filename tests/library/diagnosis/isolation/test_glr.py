"""The GLR test alone, on a filter that tests nothing and so accommodates nothing."""

import numpy as np
import pytest

from faultlens.diagnosis.isolation.glr import GlrTest, typical_size
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.search import explain
from tests.library.diagnosis.stages import ONSET, window_with


def test_healthy_samples_stay_under_the_threshold():
    window = window_with()
    assert not GlrTest(Hypothesis(window, ())).exceed(window.design.calibration.threshold)


def test_a_step_is_found_at_its_onset_with_a_sigma_that_covers_its_size():
    errors = []
    for seed in range(20):
        window = window_with(y1=lambda values, ages: values + 2, seed=seed)
        test = GlrTest(Hypothesis(window, ()))
        change, scale = test.of_part(3), window.design.signal_scale[3]
        assert (test.suspects(), change.failure, change.onset) == ((3,), "bias", ONSET)
        errors.append((change.size - 2 / scale) / change.sigma)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.4)


def test_the_search_names_two_faults_that_begin_together():
    window = window_with(y0=lambda values, ages: values + 3, y2=lambda values, ages: values - 3)
    explanation = explain(GlrTest(Hypothesis(window, ())), None)
    assert explanation.fits
    assert {(c.part, c.failure) for c in explanation.changes} == {(2, "bias"), (4, "bias")}


def test_the_typical_size_is_the_standard_deviation_without_the_outliers():
    errors = np.append(np.random.default_rng(0).normal(0, 2, 2000), [1e6, np.nan])
    assert typical_size(errors) == pytest.approx((2, 2 / np.sqrt(2 * 2000)), rel=0.04)
