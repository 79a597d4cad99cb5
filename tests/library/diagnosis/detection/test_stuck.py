import numpy as np

from faultlens.diagnosis.detection.stuck import flat_after
from tests.library.diagnosis.stages import fresh_filter, scan, where

NOISE = np.random.default_rng(0).normal(size=100)


def follow(values):
    running = fresh_filter()
    stuck, sample = running.detectors.stuck, running.sample
    sample.work.outputs[1:] = np.nan
    return stuck, sample, where(scan(stuck, sample, sample.work.outputs, values))


def test_ten_repeats_prove_a_sensor_stuck_that_was_noisy_in_fine_steps():
    stuck, _, rows = follow([*NOISE, *[NOISE[-1]] * 10])
    assert rows[-1] == 109
    assert flat_after(stuck.state[0], 1.0, 3) == stuck.state["repeats"][0] == 10


def test_repeats_alone_prove_nothing_of_a_coarse_sensor():
    stuck, _, _ = follow(NOISE.round())
    assert flat_after(stuck.state[0], 1.0, 3) == -1


def test_a_sensor_that_has_never_moved_is_left_alone():
    assert follow([7.0] * 300)[2] == []


def test_a_stuck_sensor_is_freed_by_a_new_value_and_not_by_a_missing_one():
    stuck, sample, _ = follow([*NOISE, *[NOISE[-1]] * 20])
    stuck.state["stuck"][0] = True
    assert where(scan(stuck, sample, sample.work.outputs, [np.nan, NOISE[-1], 0.5])) == [2]
    assert (stuck.state["stuck"][0], stuck.state["longest"][0]) == (False, 0)
