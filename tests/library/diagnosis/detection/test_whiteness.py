import numpy as np
import pytest
from scipy.signal import lfilter

from faultlens.diagnosis.health import assess
from tests.library.diagnosis.stages import fresh_filter, scan


def health_of(residuals, dropped=False):
    running = fresh_filter()
    whiteness, sample = running.detectors.whiteness, running.sample
    sample.statistic[1:], sample.dropped[0] = np.nan, dropped
    assert not scan(whiteness, sample, sample.residual, residuals).any()
    return assess(("a", "b", "c"), whiteness.state, widened=False)


@pytest.mark.parametrize(
    ("pole", "size", "advice"),
    [
        (0.0, 1.0, None),
        (0.0, 2.0, "R looks too small, or both"),
        (0.0, 0.5, "R looks too large, or both"),
        (0.6, 1.0, "Q looks too small"),
        (-0.6, 0.5, "Q looks too large"),
    ],
)
def test_the_moments_are_those_of_the_residuals(pole, size, advice):
    noise = np.random.default_rng(0).normal(0, size * np.sqrt(1 - pole**2), 1500)
    health = health_of(lfilter([1], [1, -pole], noise))
    assert list(health.outputs) == ["a"]
    assert health.outputs["a"].size == pytest.approx(size, rel=0.08)
    assert health.outputs["a"].correlation == pytest.approx(pole, abs=0.08)
    assert [line.startswith(advice) for line in health.advice] == [True] * bool(advice)


def test_dropped_values_do_not_count():
    assert health_of([9.0] * 100, dropped=True).outputs == {}
