import numpy as np

from tests.library.diagnosis.stages import FAULT, fresh_filter, scan, where


def test_a_run_triggers_while_it_lasts_and_once_at_its_end():
    running = fresh_filter()
    runs, sample = running.detectors.runs, running.sample
    assert where(scan(runs, sample, sample.statistic, [3.9, 4.1, -5, 0, 0])) == [1, 2, 3]


def test_a_missing_value_neither_adds_to_a_run_nor_ends_it():
    running = fresh_filter()
    runs, sample = running.detectors.runs, running.sample
    sample.work.outputs[0] = np.nan
    assert where(scan(runs, sample, sample.statistic, [5, np.nan, np.nan, 5])) == [0, 3]
    assert runs.state["length"].tolist() == [2, 0, 0]


def test_a_declared_fault_that_is_in_alarm_starts_no_run():
    running = fresh_filter(**FAULT)
    runs, sample = running.detectors.runs, running.sample
    sample.raised[0] = True
    assert not scan(runs, sample, sample.statistic, [9, 9], channel=3).any()
