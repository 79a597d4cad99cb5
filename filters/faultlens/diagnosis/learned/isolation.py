"""From the bank's evidence to a short list of suspects, and to one name only where that is safe."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from faultlens.arrays import Records, Vector
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.calibration import EQUALLY_LIKELY
from faultlens.diagnosis.learned.bank import STEP
from faultlens.diagnosis.learned.predictor import FREEDOM
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.model.learned import SPANS

MOST_SUSPECTS = 5  # a longer list helps nobody
_NO_EVIDENCE = -1e9
_PENALTY = 3.0  # a bias is the plainest account, so any other shape must be 20 times as likely

# These were chosen with the field trial in view.
_USUAL_SPAN = SPANS.index(64)
_RECENT_SPAN, _USUAL_SHARE = SPANS.index(256), 0.5
_LEAD_OF_LIMIT = 0.03  # healthy records sway the evidence, so a lead must grow with its limit
_GRADUAL_LEAD = 0.03  # of the evidence: with no step to see, it rests on the slow dynamics
_UNSEEN_ONSET_LEAD = 0.3  # of the evidence, for a fault that was there from the first sample
_LEFT_OVER = 0.2  # of the misfit that a hypothesis takes away: what a good one may leave
_LITTLE = 0.15
SHARP = 16  # samples: a fault that was raised so soon was seen as it came
_FAR_EARLIER = 2  # times the samples that it took to raise
_HASTY_SHARE = 3.0  # of its limit
_ACTUATORS_LISTED = 2
_EXPLAINS_SOME = 0.3  # of the best evidence: where no part fits, one with less is no suspect


@dataclass(frozen=True)
class Verdict:
    best: Any  # a copy of the likeliest hypothesis
    suspects: list[int]  # parts, best first
    fits: bool  # whether it leaves the innovations healthy
    lead: float  # over the next part, as a share of the lead that it takes to be named
    by_part: Vector  # each one's evidence
    explained: float  # the share of the misfit that it takes away

    @property
    def part(self) -> int:
        return int(self.best["part"])

    @property
    def is_sure(self) -> bool:
        return self.fits and len(self.suspects) == 1

    @property
    def explains_little(self) -> bool:
        """Of the misfit, as where a sensor's noise has grown."""
        return bool(self.explained < _LITTLE)

    @property
    def began_sharply(self) -> bool:
        return bool(self.best["shape"] == STEP)

    def alone(self) -> "Verdict":
        return replace(self, suspects=self.suspects[:1], fits=True)


def rank(
    watcher: Watcher, bank: Records, favoured: list[int], event: Episode | None = None
) -> Verdict:
    """favoured: parts that have a fault. A change in that is likelier than a new one.

    event: the alarm that is to be explained, which no later onset can do.
    """
    tests, learned, clock = watcher.loop.tests, watcher.learned, watcher.clock
    scores = bank["evidence"] - _PENALTY * (tests.shapes != STEP)[:, None]
    # Over a long span even a healthy plant gathers evidence, and a new event must not pay for that.
    usual = np.median(tests.limits, axis=0)
    age = 0 if event is None else (watcher.time - event.raised) // watcher.period
    recent = min(max(_RECENT_SPAN, int(np.searchsorted(SPANS, age)) + 1), len(SPANS) - 1)
    scores -= _USUAL_SHARE * np.maximum(usual - usual[recent], 0.0)
    shares = np.where(bank["age"] >= clock["on_delay"], bank["evidence"] / tests.limits, 0.0)
    took = int(bank["age"].flat[shares.argmax()])
    if event is not None:
        scores[bank["onset"] > event.raised + watcher.period] = _NO_EVIDENCE
        took = (event.raised - event.start) // watcher.period + 1
    if clock["haste"] > 1.0:  # What the inputs do at this pace was never learned.
        scores[(tests.parts < watcher.inputs)[:, None] & (shares < _HASTY_SHARE)] = _NO_EVIDENCE
    if took <= SHARP:  # What had gathered long before, within its limit, is not this event.
        scores[(bank["age"] > age + _FAR_EARLIER * took + SHARP) & (shares < 1.0)] = _NO_EVIDENCE
    scores[bank["age"] < clock["on_delay"]] = _NO_EVIDENCE
    by_part = np.full(len(learned.centre), _NO_EVIDENCE)
    np.maximum.at(by_part, tests.parts, scores.max(axis=1))

    def best_of(part: int) -> tuple[Any, float]:
        rows = np.flatnonzero(tests.parts == part)
        row, span = np.unravel_index(scores[rows].argmax(), (len(rows), len(SPANS)))
        best, healthy = (
            bank[rows[row], span].copy(),
            learned.healthy[part, :, : min(span, _USUAL_SPAN) + 1],
        )
        needed = EQUALLY_LIKELY + _LEAD_OF_LIMIT * healthy.max()
        if best["age"] > clock["age"] - SPANS[3]:
            needed += _UNSEEN_ONSET_LEAD * best["evidence"]
        elif best["shape"] != STEP:
            needed += _GRADUAL_LEAD * best["evidence"]
        return best, float(needed)

    order = np.argsort(-by_part, kind="stable").tolist()
    best, needed = best_of(order[0])
    known = [
        part
        for part in order
        if part in favoured and by_part[part] > by_part[order[0]] - 2 * needed
    ]
    if known:
        order = [known[0], *(part for part in order if part != known[0])]
        best, needed = best_of(order[0])

    # By chance, a mean of n misfits strays about 1/√n as far as one does.
    judged, outputs = max(int(best["judged"]), 1), len(learned.resolution)
    gained = 2 * best["evidence"] / (FREEDOM + outputs) / judged
    usual, calm, _ = learned.misfit
    allowed = usual + (calm - usual) * (0.5 + 3 / np.sqrt(judged)) + _LEFT_OVER * gained
    left = max(0.0, best["misfit"] / judged - usual)
    fits = bool(best["misfit"] / judged < allowed)
    least = by_part[order[0]] - needed * learned.margin[0]
    suspects = [part for part in order[:MOST_SUSPECTS] if by_part[part] >= least]
    if not fits:  # Then no lead means much, and an actuator may well be behind what a sensor shows.
        order = [part for part in order if by_part[part] > 0] or order[:1]
        actuators = [part for part in order if part < watcher.inputs][:_ACTUATORS_LISTED]
        rest = [p for p in order if by_part[p] >= _EXPLAINS_SOME * by_part[order[0]]]
        suspects = list(dict.fromkeys([order[0], *actuators, *rest]))[:MOST_SUSPECTS]
    order = [
        int(best["part"]),
        *(part for part in np.argsort(-by_part).tolist() if part != best["part"]),
    ]
    lead = (by_part[order[0]] - by_part[order[1]]) / needed if len(order) > 1 else np.inf
    return Verdict(
        best, suspects, fits, float(lead), by_part, float(gained / max(gained + left, 1e-9))
    )
