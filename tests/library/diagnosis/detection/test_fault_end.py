import numpy as np
import pytest

from tests.library.diagnosis.stages import FAULT, fresh_filter, scan, where


def follow(estimates, size):
    """Of a fault in alarm, whose estimates have a sigma of 1."""
    running = fresh_filter(**FAULT)
    end, sample = running.detectors.fault_end, running.sample
    end.state["offset"], end.state["slope"] = size**2 / 2, size
    sample.raised[0], sample.spread[3] = True, 1.0
    return end.state[0], where(scan(end, sample, sample.statistic, estimates, channel=3))


def test_a_small_fault_ends_once_the_log_likelihood_ratio_passes_12():
    # Each zero is worth 1² / 2 against a fault of one sigma.
    assert follow([1.0] * 50 + [0.0] * 25, size=1)[1] == [74]


def test_a_large_fault_ends_after_the_off_delay_and_missing_values_do_not_count():
    assert follow([9.0] * 5 + [0.0] * 4 + [np.nan] * 9 + [0.0], size=4)[1] == [18]


def test_an_estimate_past_n_sigma_starts_the_wait_again():
    assert follow([0.0] * 4 + [9.0] + [0.0] * 4, size=4)[1] == []


def test_estimates_from_after_the_end_are_kept_out_of_the_size():
    fault, _ = follow([2.5, 3.5, 3.3] + [0.0] * 5, size=3)
    assert fault["total"] / fault["weight"] == pytest.approx(3.1)
