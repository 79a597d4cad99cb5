"""A tenth of `benchmarks.false_alarms`."""

import numpy as np

from benchmarks.false_alarms import PLANTS, alarms_at_interval, healthy_counts


def test_a_million_healthy_samples_raise_one_alarm_at_most_and_outliers_by_chance():
    alarms, outliers, predicted = np.sum([healthy_counts(n, 100_000) for n in range(PLANTS)], 0)
    assert alarms <= 1
    assert 0.75 * predicted <= outliers <= 1.05 * predicted


def test_a_short_false_alarm_interval_is_kept_to_and_used():
    """30 are allowed. Far fewer would mean that the setting no longer buys any sensitivity."""
    assert 5 <= alarms_at_interval(10_000, samples=300_000) <= 22
