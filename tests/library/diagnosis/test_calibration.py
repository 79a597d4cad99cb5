import numpy as np
import pytest
from scipy.stats import norm

from faultlens.diagnosis.calibration import noise_evidence, shift_evidence
from tests.library.diagnosis.stages import CHARTS, SENSORS, design_of


def calibration(period=1, **alarms):
    return design_of(SENSORS | {"sample_period": period, "alarms": alarms}).calibration


@pytest.mark.parametrize(("period", "interval"), [(1, 1e6), (0.01, 1e6), (60, 3e9)])
def test_the_threshold_is_passed_once_in_the_false_alarm_interval(period, interval):
    chance = 2 * norm.sf(np.sqrt(2 * calibration(period, false_alarm_interval=interval).threshold))
    tests = 12 * 3 * interval / period  # for each of three sensors, at each sample
    assert chance * tests == pytest.approx(1, rel=1e-3)


def test_no_alarm_is_raised_on_less_than_n_sigma():
    assert calibration(n_sigma=10).threshold == 50


def test_a_written_model_has_cusums_that_trip_before_the_glr_test_would():
    written = calibration()
    assert (written.white, written.charts) == (True, None)
    assert 0 < written.output_cusum_limit < written.threshold


def test_learned_limits_take_the_place_of_the_cusums_on_the_innovations():
    learned = calibration(**CHARTS)
    assert (learned.white, learned.output_cusum_limit) == (False, np.inf)
    assert list(learned.charts.scatter) == [2, 5]


@pytest.mark.parametrize("shift", [0.1, 0.4, 2.0])
def test_a_shifts_evidence_is_that_of_the_likeliest_shift_of_half_a_sigma_or_more(shift):
    values = np.random.default_rng(0).normal(shift, 1, 100)
    shifts = np.linspace(0.5, 3, 2501)[:, None]
    best = (norm.logpdf(values, shifts) - norm.logpdf(values)).sum(axis=1).max()
    assert shift_evidence(values.sum() / 10, 100) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("sigma", [1.0, 3.0])
def test_grown_noises_evidence_is_that_of_the_likeliest_sigma_of_two_or_more(sigma):
    values = np.random.default_rng(0).normal(0, sigma, 100)
    sigmas = np.linspace(2, 4, 2001)[:, None]
    best = (norm.logpdf(values, 0, sigmas) - norm.logpdf(values)).sum(axis=1).max()
    assert noise_evidence(values @ values, 100) == pytest.approx(best, abs=1e-3)
