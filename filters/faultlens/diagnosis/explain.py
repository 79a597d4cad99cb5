"""The search for the simplest account of the recent samples."""

from dataclasses import dataclass, replace

import numpy as np

from faultlens.diagnosis.allowances import WHOLE_PLANT, Allowance
from faultlens.diagnosis.findings import Finding, Findings
from faultlens.diagnosis.stuck import maybe_stuck, stuck_finding, unheard_of, without_sensor
from faultlens.diagnosis.trial import Trial
from faultlens.estimators.system import ABSURD

_RUNNERS_UP = 3
_WIDTH = 10.0  # an added state's sigma at the onset, over the size that was found


@dataclass(frozen=True)
class Explanation:
    """`trial` ends with one allowance for each finding. If it does not fit, nothing does."""

    findings: tuple[Finding, ...]
    trial: Trial
    fits: bool


def allow(trial: Trial, finding: Finding) -> Trial:
    window, part = trial.window, finding.part
    failure, size = finding.failure, finding.size
    if part == WHOLE_PLANT or (
        failure in window.design.mimicked and window.design.mimicked[failure][part]
    ):
        # Holding on to a bias that no later sample can confirm would ignore a real jump for ever.
        return _allow_jump(trial, finding.onset)
    if failure == "bias":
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
    suspects = left.suspects()
    finding = replace(left.of_part(suspects[0]), suspects=suspects)
    after = Findings(allow(trial, finding))
    window = trial.window
    for output in range(design.outputs):
        if not maybe_stuck(window, output):
            continue
        stuck = stuck_finding(window, output)
        without = Findings(without_sensor(window, trial.allowances, stuck))
        if without.evidence >= min(design.threshold, left.evidence / 2):
            continue
        if unheard_of(window.tracker, output) or after.exceed(design.threshold):
            return stuck, without
        if (finding.part, finding.failure) != (stuck.part, "bias"):
            return replace(stuck, suspects=tuple(dict.fromkeys((stuck.part, *suspects)))), without
    return finding, after


def explain(left: Findings, run_start: int | None) -> Explanation:
    """One faulty part, a jump of the state, two faulty parts, or else a model that does not fit.

    run_start: the sample at which values began to be dropped, if they are being.
    """
    trial, design = left.trial, left.trial.design
    first, after = _best_step(left)
    one = Explanation((first,), after.trial, not after.exceed(design.threshold))
    # A change in a fault that is there, such as its end, is likelier than anything new.
    known = any(item.part == first.part for item in trial.allowances)
    if one.fits and (known or first.failure == "stuck"):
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
    # One jump is an event. A plant that keeps jumping is not the one in the model.
    first_jump = all(
        item.failure != "jump" or item.onset < trial.window.first for item in trial.allowances
    )
    jump = Explanation(
        (whole,), jumped, first_jump and not Findings(jumped).exceed(design.threshold)
    )
    if jump.fits:
        return jump
    if one.fits:
        return jump if widespread and first.failure == "noise" else one

    return _pair(left, first, after, widespread) or jump


def _pair(left: Findings, first: Finding, after: Findings, widespread: bool) -> Explanation | None:
    """Two faults together can look like noise or a third, so plain biases are tried first too."""
    for rival in [None, *np.argsort(-left.ranking)[:_RUNNERS_UP].tolist()]:
        if rival is not None:
            first = replace(left.of_part(rival, shapes=1), suspects=(rival,))
            after = Findings(allow(left.trial, first))
        second, rest = _best_step(after)
        noise_everywhere = widespread and "noise" in (first.failure, second.failure)
        if not (noise_everywhere or rest.exceed(left.trial.design.threshold)):
            return Explanation((first, second), rest.trial, fits=True)
    return None
