"""Whether a sensor that repeats its value is stuck, or only coarse, slow or at rest."""

import numpy as np

from faultlens.diagnosis.allowances import Allowance
from faultlens.diagnosis.findings import Finding, Findings
from faultlens.diagnosis.sensors import flat_after, stands_still
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.window import Window
from faultlens.estimators.system import ABSURD


def stuck_finding(window: Window, output: int) -> Finding:
    rows = np.flatnonzero(~np.isnan(window.outputs[:, output]))
    sensor = window.tracker.watch.sensors[output]
    onset = window.first + int(rows[max(0, len(rows) - 1 - sensor["repeats"])])
    part = window.design.inputs + output
    return Finding(part, "stuck", onset, float(sensor["previous"]), 0.0, np.inf, (part,))


def without_sensor(window: Window, allowances: tuple[Allowance, ...], stuck: Finding) -> Trial:
    allowance = Allowance(stuck.part, "stuck", stuck.onset, window.tracker.now, stuck.size, 0.0)
    return Trial(window, (*allowances, allowance))


def maybe_stuck(window: Window, output: int) -> bool:
    present = not np.isnan(window.outputs[:, output]).all()
    return present and stands_still(window.tracker.watch.sensors[output])


def unheard_of(tracker: Tracker, output: int) -> bool:
    """It has stood still for over twice as long as ever before."""
    sensor = tracker.watch.sensors[output]
    return bool(sensor["repeats"] >= 2 + 2 * sensor["longest"])


def flat(tracker: Tracker, output: int) -> bool:
    """Stuck on its values alone. Zero is let off: many a healthy sensor rests there."""
    rules, sensor = tracker.design.rules, tracker.watch.sensors[output]
    if sensor["previous"] >= ABSURD:
        return bool(sensor["repeats"] + 1 >= rules.on_delay)
    part = tracker.design.inputs + output
    at_zero = sensor["previous"] == -rules.offsets[part] * rules.per_unit[part]
    limit = flat_after(sensor, rules.sensor_noise[output], rules.on_delay)
    return not at_zero and bool(0 <= limit <= sensor["repeats"])


def stuck_error(trial: Trial, output: int) -> tuple[float, float]:
    """How far the last reading is from an estimate made without it, and that estimate's sigma."""
    root = trial.gains.H[output] @ trial.gains.error[: len(trial.gains.T)]
    return float(trial.errors[-1, output]), float(np.linalg.norm(root))


def left_behind(tracker: Tracker, output: int) -> bool:
    """The plant must by now have moved by n·σ, and by more than the sensor's steps can hide."""
    window, design = Window(tracker), tracker.design
    if not maybe_stuck(window, output):
        return False
    trial = without_sensor(window, tracker.layout.allowances, stuck_finding(window, output))
    error, sigma = stuck_error(trial, output)
    limit = design.rules.n_sigma * np.hypot(sigma, design.rules.sensor_noise[output])
    if not abs(error) > max(limit, 2 * tracker.watch.sensors["least_step"][output]):
        return False
    return not Findings(trial).exceed(design.threshold / 2)
