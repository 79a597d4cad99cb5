"""What a suspect actuator seems to have delivered, and the outputs that would show it."""

import numpy as np

from faultlens.arrays import Vector
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.model import Model
from faultlens_service.cli.plot.view import View

_RESPONSE_SAMPLES = 50  # about as long as a small fault takes to show
_LEAST_RESPONSE = 0.1  # of the largest


def moved_by(model: Model, actuator: str) -> list[str]:
    """Those that `acts_on` names, then by the step response as a share of each one's usual range.

    Without records, that range is the sensor's noise.
    """
    declared = [name for name in model.acts_on.get(actuator, ()) if name in model.outputs]
    if actuator not in model.inputs:
        return declared
    plant, column = model.sampled, model.inputs.index(actuator)
    state, peaks = np.zeros(len(plant.A)), np.zeros(len(model.outputs))
    with np.errstate(all="ignore"):
        for _ in range(_RESPONSE_SAMPLES):
            peaks = np.fmax(peaks, np.abs(plant.C @ state + plant.D[:, column]))
            state = plant.A @ state + plant.B[:, column]
        usual = model.learned.scale[len(model.inputs) :] if model.learned else model.sensor_noise
        peaks = np.nan_to_num(peaks / usual)
    ranked = [i for i in np.argsort(-peaks) if peaks[i] > _LEAST_RESPONSE * peaks.max()]
    return list(dict.fromkeys([*declared, *(model.outputs[i] for i in ranked)]))


def delivered(view: View, actuator: str) -> tuple[Vector, Vector]:
    """Its least and most at each point. NaN, but where an alarm gives its error a size."""
    command, times = np.array(view.envelope[f"sample.{actuator}"]), view.timeline.times
    for fault in view.model.faults:
        if fault.signal == actuator:
            low, high = command + view.envelope[fault.field]
            return low, high
    found = np.full_like(command, np.nan)
    for alarm in (mark.alarm for mark in view.episodes(actuator)):
        if alarm.size is not None and alarm.suspects[0] == actuator:
            during = (times >= alarm.start) & (alarm.cleared is None or times < alarm.cleared)
            found[:, during] = _with_error(view, alarm, command[:, during], times[during])
    return found.min(axis=0), found.max(axis=0)


def _with_error(view: View, alarm: Alarm, command: Vector, times: Vector) -> Vector:
    """An alarm's size is the error at its end; for a gain, that at a usual command."""
    assert alarm.size is not None
    model, recording, name = view.model, view.recording, alarm.suspects[0]
    last = recording.rows - 1
    if alarm.cleared is not None:
        last = max(recording.row_at(alarm.cleared) - 1, 0)
    if alarm.failure == "stuck":
        return np.full_like(command, recording.value(f"sample.{name}", last) + alarm.size)
    if alarm.failure == "drift":
        grown = np.interp(times, [alarm.start, recording.value("time", last)], [0, alarm.size])
        return np.asarray(command + grown)
    if alarm.failure == "gain":
        usual = recording.value(f"sample.{name}", last)
        if learned := model.learned:
            part = model.inputs.index(name)
            centre = learned.centre[part]
            usual = np.copysign(np.hypot(centre, learned.scale[part]), centre)
        return command * (1 + alarm.size / usual if usual else np.nan)
    return command + alarm.size
