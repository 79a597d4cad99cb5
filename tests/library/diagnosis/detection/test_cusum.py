import numpy as np
import pytest
from scipy.stats import norm

from faultlens.diagnosis.detection.sample import CHANGE, FAULT_CHANGE
from tests.library.diagnosis.stages import CHARTS, FAULT, fresh_filter, scan, where


def cusum_on(values, channel=0, **keys):
    running = fresh_filter(**keys)
    cusum, sample = running.detectors.cusum, running.sample
    return cusum, scan(cusum, sample, sample.statistic, values, channel)


def likeliest_onset(values, faulty):
    ratios = faulty.logpdf(values) - norm.logpdf(values)
    return max(ratios[onset:].sum() for onset in range(len(values) + 1))


@pytest.mark.parametrize(
    ("name", "faulty"), [("rise", norm(1.5)), ("fall", norm(-1.5)), ("noise", norm(0, 2))]
)
def test_a_sum_is_the_log_likelihood_ratio_since_the_likeliest_onset(name, faulty):
    rng = np.random.default_rng(1)
    values = np.append(rng.normal(size=30), faulty.rvs(6, random_state=rng)).clip(-4, 4)
    cusum, _ = cusum_on(values)
    assert cusum.state[name][0] == pytest.approx(likeliest_onset(values, faulty))
    assert cusum.state[name][0] > 0


def test_a_small_shift_is_summed_along_a_signature():
    running, values = fresh_filter(), np.random.default_rng(0).normal(0.5, 1, 40)
    cusum = running.detectors.cusum
    scan(cusum, running.sample, running.sample.along, values, channel=4)
    assert cusum.state["rise"][4] == pytest.approx(likeliest_onset(values, norm(0.5)))


def test_it_triggers_at_the_first_sample_past_its_limit_and_falls_back_soon():
    cusum, triggers = cusum_on([2.0] * 200 + [0.0] * 5)
    assert where(triggers)[0] == int(cusum.output_limit / (1.5 * (2 - 0.75)))
    assert triggers[199] == CHANGE
    assert not triggers[-1]


def test_one_outlier_trips_nothing_and_missing_values_change_nothing():
    cusum, triggers = cusum_on([1e6, np.nan, np.nan])
    assert not triggers.any()
    assert cusum.state["rise"][0] == pytest.approx(1.5 * (4 - 0.75))


def test_a_declared_fault_has_a_trigger_of_its_own():
    cusum, triggers = cusum_on([3.0] * 30, channel=3, **FAULT)
    assert (triggers[-1], cusum.tripped()) == (FAULT_CHANGE, (False, [0]))
    cusum.lower(0.0)
    assert cusum.tripped() == (False, [])


def test_innovations_that_are_not_white_are_not_summed():
    assert not cusum_on([3.0] * 30, alarms=CHARTS)[1].any()
