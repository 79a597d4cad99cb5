"""The search for the simplest account of the recent samples."""

from dataclasses import dataclass, replace

import numpy as np

from faultlens.diagnosis.allowances import WHOLE_PLANT, Allowance
from faultlens.diagnosis.findings import Finding, Findings
from faultlens.diagnosis.sensors import flat_after
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.window import Window
from faultlens.estimators.system import ABSURD

_WIDTH = 10.0  # an added state's sigma at the onset, over the size that was found
_LONG_REPEAT = 24  # samples after which any sensor may be stuck, however coarse it is


@dataclass(frozen=True)
class Explanation:
    """`trial` ends with one allowance for each finding. If it does not fit, nothing does."""

    findings: tuple[Finding, ...]
    trial: Trial
    fits: bool


def stuck_finding(trial: Trial, output: int) -> Finding:
    window = trial.window
    rows = np.flatnonzero(~np.isnan(window.outputs[:, output]))
    repeats = int(window.tracker.watch.sensors["repeats"][output])
    onset = window.first + int(rows[max(0, len(rows) - 1 - repeats)])
    part = window.design.inputs + output
    return Finding(part, "stuck", onset, 0.0, 0.0, np.inf, (part,))


def surely_stuck(tracker: Tracker, output: int) -> bool:
    """On its values alone. Zero is where many a healthy sensor rests."""
    rules, sensor = tracker.design.rules, tracker.watch.sensors[output]
    if sensor["stuck"] or sensor["missing"] > 0:
        return False
    if sensor["previous"] >= ABSURD:
        return bool(sensor["repeats"] + 1 >= rules.on_delay)
    part = tracker.design.inputs + output
    at_zero = sensor["previous"] == -rules.offsets[part] * rules.per_unit[part]
    limit = flat_after(sensor, rules.sensor_noise[output], rules.on_delay)
    return not at_zero and bool(0 <= limit <= sensor["repeats"])


def maybe_stuck(window: Window, output: int) -> bool:
    """It has stood still for longer than it used to. One that never moved may just be exact."""
    sensor = window.tracker.watch.sensors[output]
    usual = min(2 + 2 * sensor["longest"], _LONG_REPEAT)
    present = not np.isnan(window.outputs[:, output]).all()
    return present and bool(
        sensor["repeats"] >= usual and sensor["changes"] >= 4 and not sensor["stuck"]
    )


def _allow(trial: Trial, finding: Finding) -> Trial:
    window, part = trial.window, finding.part
    failure, size = finding.failure, finding.size
    if failure == "stuck":
        size = float(window.tracker.watch.sensors["previous"][part - window.design.inputs])
    elif part == WHOLE_PLANT or (
        failure in window.design.mimicked and window.design.mimicked[failure][part]
    ):
        # Holding on to a bias that no later sample can confirm would ignore a real jump for ever.
        return _allow_jump(trial, finding.onset)
    elif failure == "bias":
        same_way = [old for old in trial.allowances if old.part == part and old.size * size > 0]
        if len(same_way) >= 2:
            failure = "drift"
    width = min(_WIDTH * (abs(size) + finding.sigma), _WIDTH * ABSURD)
    allowance = Allowance(part, failure, finding.onset, window.tracker.now, size, width)
    return Trial(window, (*trial.allowances, allowance))


def _allow_jump(trial: Trial, onset: int) -> Trial:
    window = trial.window
    since = slice(window.row(onset), None)
    peak = np.nanmax(np.abs(trial.statistics * trial.spreads)[since], initial=1.0)
    width = float(_WIDTH * min(peak, ABSURD))
    jump = Allowance(WHOLE_PLANT, "jump", onset, window.tracker.now, 0.0, width)
    return Trial(window, (*trial.allowances, jump))


def _best_step(left: Findings) -> tuple[Finding, Findings]:
    """The best single finding, and what is left after it."""
    trial, design = left.trial, left.trial.design
    for output in range(design.outputs):
        if maybe_stuck(trial.window, output):
            finding = stuck_finding(trial, output)
            after = Findings(_allow(trial, finding))
            if after.evidence < min(design.threshold, left.evidence / 2):
                return finding, after
    suspects = left.suspects()
    finding = replace(left.of_part(suspects[0]), suspects=suspects)
    return finding, Findings(_allow(trial, finding))


def allow_stuck(trial: Trial, output: int) -> Explanation:
    finding = stuck_finding(trial, output)
    return Explanation((finding,), _allow(trial, finding), fits=True)


def explain(left: Findings, run_start: int | None) -> Explanation:
    """One faulty part, a jump of the state, two faulty parts, or else a model that does not fit.

    run_start: the sample at which values began to be dropped, if they are being.
    """
    trial, design = left.trial, left.trial.design
    first, after = _best_step(left)
    one = Explanation((first,), after.trial, not after.exceed(design.threshold))
    if one.fits and first.failure == "stuck":
        return one

    whole = left.of_whole_plant()
    if run_start is not None:
        whole = replace(whole, onset=max(run_start, trial.window.first))
    elif first.score > whole.score:
        # An actuator's error reaches the state a sample later.
        whole = replace(
            whole, onset=min(first.onset + (first.part < design.inputs), trial.window.tracker.now)
        )
    jumped = _allow_jump(trial, whole.onset)
    widespread = whole.score > first.score
    if one.fits and not widespread and one.trial.cost <= jumped.cost + 1e-6:
        return one
    jump = Explanation((whole,), jumped, not Findings(jumped).exceed(design.threshold))
    if jump.fits or widespread:
        return jump
    if one.fits:
        return one

    second, after = _best_step(after)
    if after.exceed(design.threshold):
        return jump
    return Explanation((first, second), after.trial, fits=True)
