import numpy as np

from tests.library.diagnosis.stages import fresh_filter, scan, where


def changes(*silences, **alarms):
    """The detector, and when the sensor fell silent or came back. A value follows each silence."""
    running = fresh_filter(alarms=alarms)
    values = [value for length in silences for value in [np.nan] * length + [1.0]]
    missing, sample = running.detectors.missing, running.sample
    return missing, where(scan(missing, sample, sample.work.outputs, values))


def test_a_sensor_is_silent_from_its_hundredth_missing_value_until_it_reports():
    assert changes(99)[1] == []
    missing, rows = changes(0, 120)
    assert (rows, missing.state["since"][0]) == ([100, 121], 1)


def test_a_slow_sensor_is_given_three_times_its_usual_gap():
    assert changes(150, 449)[1] == [99, 150]
    assert changes(150, 450)[1] == [99, 150, 600, 601]


def test_a_limit_that_the_model_sets_is_not_stretched():
    assert changes(12, 12, no_data_after=10)[1] == [9, 12, 22, 25]
