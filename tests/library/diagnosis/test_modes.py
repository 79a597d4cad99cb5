"""The transitions that `Mode` lists, and what each mode withholds."""

from itertools import groupby

import numpy as np
import pytest

import faultlens
from faultlens.diagnosis.state import Mode
from tests.library.diagnosis.stages import CHARTS, SENSORS, pipeline_of
from tests.library.plants import lasting


def readings():
    rng = np.random.default_rng(0)
    return rng.normal(size=(400, 3)) + rng.normal(size=(400, 1))


def troubled():
    values = readings()
    values[100:200] += np.random.default_rng(1).normal(0, 8, (100, 3))
    return values


def follow(values, alarms):
    """The modes that it went through, each sample's mode, and the results."""
    model = faultlens.load_model(SENSORS | {"A": 0, "alarms": alarms})
    monitor, modes = faultlens.Monitor(model), []
    for row in values:
        monitor.step(dict(zip("abc", row, strict=True)))
        modes.append(pipeline_of(monitor).filter.mode)
    results = faultlens.Monitor(model).run(dict(zip("abc", values.T, strict=True)))
    return [mode for mode, _ in groupby(modes)], np.array(modes), results


@pytest.mark.parametrize("alarms", [{}, CHARTS], ids=["written", "charted"])
def test_a_fault_that_is_named_leaves_the_mode_normal(alarms):
    values = readings()
    values[100:, 1] += 20
    path, _, results = follow(values, alarms)
    assert (path, [alarm.source for alarm in lasting(results)]) == ([Mode.NORMAL], ["b"])


@pytest.mark.parametrize(("alarms", "mode"), [({}, Mode.MISMATCH), (CHARTS, Mode.OUT_OF_CONTROL)])
def test_trouble_that_no_part_explains_changes_the_mode_until_it_is_over(alarms, mode):
    path, modes, results = follow(troubled(), alarms)
    assert path == [Mode.NORMAL, mode, Mode.NORMAL]
    assert (modes[140:200] == mode).all()
    assert lasting(results)[-1].kind == "model_mismatch"
    assert results["alarm"][-1] == 0
    assert not [alarm for alarm in results.alarms if 140 < alarm.raised < 200]
    assert results["rejected"][140:200].any() == (mode == Mode.MISMATCH)


@pytest.mark.parametrize(("alarms", "named"), [({}, ["stuck"]), (CHARTS, [])])
def test_only_a_stuck_sensor_is_named_in_a_mismatch_and_none_out_of_control(alarms, named):
    values = troubled()[:200]
    values[150:, 0] += 50
    values[160:, 2] = values[160, 2]
    later = [alarm for alarm in lasting(follow(values, alarms)[2]) if alarm.raised >= 150]
    assert [alarm.failure for alarm in later if alarm.failure] == named
