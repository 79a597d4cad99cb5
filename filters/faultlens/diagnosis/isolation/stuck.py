"""Whether a sensor that repeats its value is stuck, or only coarse, slow or at rest."""

from collections.abc import Iterator

import numpy as np

from faultlens.arrays import places
from faultlens.diagnosis.detection.stuck import due_for_a_test, flat_after, stands_still
from faultlens.diagnosis.isolation.glr import Change, GlrTest
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.isolator import Explanation
from faultlens.diagnosis.residuals.augmented import Accommodation
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import Mode
from faultlens.estimators.system import ABSURD


def stuck_outputs(running: ResidualFilter, *, predicts: bool) -> Iterator[int]:
    """Those that have just proved stuck. predicts: whether the filter can tell what they missed."""
    design, sensors = running.design, running.detectors.stuck.state
    for output in places(sensors["repeats"] + 1 >= design.calibration.on_delay):
        missing = np.isnan(running.sample.work.outputs[output])
        if sensors["stuck"][output] or missing or running.first > running.now:
            continue
        due = predicts and running.mode == Mode.NORMAL and due_for_a_test(sensors[output])
        undeclared = design.declared_on(design.inputs + output) is None
        if _flat(running, output) or (due and undeclared and _left_behind(running, output)):
            yield output


def as_stuck(running: ResidualFilter, output: int) -> Explanation:
    window = Window(running)
    stuck = stuck_change(window, output)
    # Whatever was made of it while it stood still is withdrawn.
    kept = tuple(a for a in running.accommodations if a.part != stuck.part or a.found < stuck.onset)
    window.dropped[window.row(stuck.onset) :, output] = False
    return Explanation((stuck,), without_sensor(window, kept, stuck), fits=True)


def stuck_change(window: Window, output: int) -> Change:
    rows = np.flatnonzero(~np.isnan(window.outputs[:, output]))
    sensor = window.running.detectors.stuck.state[output]
    onset = window.first + int(rows[max(0, len(rows) - 1 - sensor["repeats"])])
    part = window.design.inputs + output
    return Change(part, "stuck", onset, float(sensor["previous"]), 0.0, np.inf, (part,))


def without_sensor(
    window: Window, accommodations: tuple[Accommodation, ...], stuck: Change
) -> Hypothesis:
    accommodation = Accommodation(
        stuck.part, "stuck", stuck.onset, window.running.now, stuck.size, 0.0
    )
    return Hypothesis(window, (*accommodations, accommodation))


def maybe_stuck(window: Window, output: int) -> bool:
    present = not np.isnan(window.outputs[:, output]).all()
    return present and stands_still(window.running.detectors.stuck.state[output])


def _flat(running: ResidualFilter, output: int) -> bool:
    """Stuck on its values alone. Zero is let off: many a healthy sensor rests there."""
    calibration, sensor = running.design.calibration, running.detectors.stuck.state[output]
    if sensor["previous"] >= ABSURD:
        return bool(sensor["repeats"] + 1 >= calibration.on_delay)
    part = running.design.inputs + output
    zero = -running.design.model.offsets[part] * (1 / running.design.signal_scale[part])
    limit = flat_after(sensor, calibration.sensor_noise[output], calibration.on_delay)
    return bool(sensor["previous"] != zero and 0 <= limit <= sensor["repeats"])


def stuck_error(hypothesis: Hypothesis, output: int) -> tuple[float, float]:
    """How far the last reading is from an estimate made without it, and that estimate's sigma."""
    root = hypothesis.gains.H[output] @ hypothesis.gains.error[: len(hypothesis.gains.T)]
    return float(hypothesis.errors[-1, output]), float(np.linalg.norm(root))


def _left_behind(running: ResidualFilter, output: int) -> bool:
    """The plant must by now have moved by n·σ, and by more than the sensor's steps can hide."""
    window, design = Window(running), running.design
    if not maybe_stuck(window, output):
        return False
    hypothesis = without_sensor(window, running.accommodations, stuck_change(window, output))
    error, sigma = stuck_error(hypothesis, output)
    limit = design.calibration.n_sigma * np.hypot(sigma, design.calibration.sensor_noise[output])
    if not abs(error) > max(limit, 2 * running.detectors.stuck.state["least_step"][output]):
        return False
    return not GlrTest(hypothesis).exceed(design.calibration.calm)
