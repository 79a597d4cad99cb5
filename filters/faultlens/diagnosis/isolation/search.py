"""A greedy search for the simplest account of the recent samples, one GLR test a step."""

from dataclasses import replace

import numpy as np

from faultlens.diagnosis.detection.stuck import unprecedented
from faultlens.diagnosis.isolation.glr import Change, GlrTest
from faultlens.diagnosis.isolation.isolator import Explanation, with_change, with_jump
from faultlens.diagnosis.isolation.stuck import maybe_stuck, stuck_change, without_sensor

_RUNNERS_UP = 3  # parts tried as the first of a pair; each costs several passes over the window
_TIE = 1e-6  # costs that differ by less differ by rounding


def _best_step(left: GlrTest) -> tuple[Change, GlrTest]:
    """The best single change, and what is left after it."""
    hypothesis, design = left.hypothesis, left.hypothesis.design
    threshold = design.calibration.threshold
    suspects = left.suspects()
    change = replace(left.of_part(suspects[0]), suspects=suspects)
    after = GlrTest(with_change(hypothesis, change))
    window = hypothesis.window
    for output in range(design.outputs):
        if not maybe_stuck(window, output):
            continue
        stuck = stuck_change(window, output)
        without = GlrTest(without_sensor(window, hypothesis.accommodations, stuck))
        if without.evidence >= min(threshold, left.evidence / 2):
            continue
        if unprecedented(window.running.detectors.stuck.state[output]) or after.exceed(threshold):
            return stuck, without
        if (change.part, change.failure) != (stuck.part, "bias"):
            return replace(stuck, suspects=tuple(dict.fromkeys((stuck.part, *suspects)))), without
    return change, after


def explain(left: GlrTest, run_start: int | None) -> Explanation:
    """One faulty part, a jump of the state, two faulty parts, or else a model that does not fit.

    run_start: the sample at which values began to be dropped, if they are being.
    """
    hypothesis, design = left.hypothesis, left.hypothesis.design
    threshold = design.calibration.threshold
    first, after = _best_step(left)
    one = Explanation((first,), after.hypothesis, not after.exceed(threshold))
    # A change in a fault that is there, such as its end, is likelier than anything new.
    known = any(item.part == first.part for item in hypothesis.accommodations)
    if one.fits and (known or first.failure == "stuck"):
        return one

    whole = left.of_whole_plant()
    if run_start is not None:
        whole = replace(whole, onset=max(run_start, hypothesis.window.first))
    elif first.score > whole.score:
        # An actuator's error reaches the state a sample later.
        onset = first.onset + (first.part < design.inputs)
        whole = replace(whole, onset=min(onset, hypothesis.window.running.now))
    jumped = with_jump(hypothesis, whole.onset)
    widespread = whole.score > first.score
    if one.fits and not widespread and one.hypothesis.cost <= jumped.cost + _TIE:
        return one
    # One jump is an event. A plant that keeps jumping is not the one in the model.
    first_jump = all(
        item.failure != "jump" or item.onset < hypothesis.window.first
        for item in hypothesis.accommodations
    )
    jump = Explanation((whole,), jumped, first_jump and not GlrTest(jumped).exceed(threshold))
    if jump.fits:
        return jump
    if one.fits:
        return jump if widespread and first.failure == "noise" else one

    return _pair(left, first, after, widespread) or jump


def _pair(left: GlrTest, first: Change, after: GlrTest, widespread: bool) -> Explanation | None:
    """Two faults together can look like noise or a third, so plain biases are tried first too."""
    for rival in [None, *np.argsort(-left.ranking)[:_RUNNERS_UP].tolist()]:
        if rival is not None:
            first = replace(left.of_part(rival, shapes=1), suspects=(rival,))
            after = GlrTest(with_change(left.hypothesis, first))
        second, rest = _best_step(after)
        noise_everywhere = widespread and "noise" in (first.failure, second.failure)
        if not (noise_everywhere or rest.exceed(left.hypothesis.design.calibration.threshold)):
            return Explanation((first, second), rest.hypothesis, fits=True)
    return None
