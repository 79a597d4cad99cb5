"""A long gap in the data. The inputs were unknown, so the plant may be anywhere after it.

On a plant with no alarm, the prediction across the gap stands for as long as the samples agree with
it. If they do not, the state is forgotten as of the gap, and nothing is raised.

A standing fault may have been repaired in the gap. Its diagnosis is held as it was, its size is
estimated afresh, and the alarm goes on only if the two agree.
"""

import numpy as np

from faultlens.arrays import Vector
from faultlens.diagnosis.accommodation.declared import DeclaredFaults
from faultlens.diagnosis.accommodation.recovery import Recovery
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.calibration import EQUALLY_LIKELY
from faultlens.diagnosis.isolation.exceedances import Exceedances
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import LONG_GAP, SETTLED, WINDOW
from faultlens.estimators.system import Belief, first_belief
from faultlens.model.extension import padded

# The new size must be this many sigmas from zero, or from the old size. A slow plant hardly tells a
# sensor's bias from its own state, so less will do once as many samples have passed.
_SURE_AFTER = {0: 4.0, WINDOW: 2.0, 4 * WINDOW: 0.0}
_SAME = (0.5, 2.0)  # times the old size: within these it is the same fault, grown or shrunk
_REVIEW_EVERY = 4  # samples; a review only reads the filter's state
_LEAST_INTERVALS = 3  # from which the usual one is known


class Gaps:
    def __init__(
        self,
        running: ResidualFilter,
        episodes: Episodes,
        exceedances: Exceedances,
        declared: DeclaredFaults,
        recovery: Recovery,
    ) -> None:
        self._filter, self._episodes, self._exceedances = running, episodes, exceedances
        self._declared, self._recovery = declared, recovery

    def begin(self, time: int) -> bool:
        """Before the sample at `time`, which ends a silence. True if the state is forgotten."""
        running, clock, first = self._filter, self._filter.clock, self._filter.now + 1
        clock["silence_ended_at"] = first
        standing = self._standing()
        driven = running.design.inputs > 0  # With no inputs, the prediction is as good as ever.
        if not (standing or driven) or self._is_usual(time - clock["heard"]):
            return False
        self._exceedances.end_all()
        if not standing:
            running.restart_window()
            clock["unchecked_gap_at"] = first
            return False
        self.doubt(forget_plant=driven)
        return driven

    def _standing(self) -> list[Episode]:
        """The episodes that rest on the residuals."""
        return [
            e
            for e in self._episodes.active.values()
            if e.kind != "no_data" and e.usual is None and not e.stage
        ]

    def doubt(self, *, forget_plant: bool) -> None:
        """From the next sample on, each standing fault must show again."""
        running, clock, first = self._filter, self._filter.clock, self._filter.now + 1
        running.switch(running.augmented, running.augmented.doubted(running.belief, forget_plant))
        running.restart_window()
        clock["unchecked_gap_at"] = -1
        if forget_plant:
            clock["afresh_at"] = first
        for episode in self._standing():
            episode.gap_at = first
            episode.review_at = clock["review_at"] = running.now + running.calibration.off_delay
            if episode.fault is not None:
                self._declared.forget_size(episode.fault)

    def _is_usual(self, silence: int) -> bool:
        """For a plant whose samples always come far more seldom than its model's period."""
        history, design = self._filter.history, self._filter.design
        slots = np.arange(max(0, self._filter.now + 1 - WINDOW), self._filter.now + 1) % WINDOW
        heard = ~np.isnan(history.values[slots, design.inputs : len(design.parts)]).all(axis=1)
        intervals = np.diff(history.times[slots][heard])
        return len(intervals) >= _LEAST_INTERVALS and silence <= LONG_GAP * np.median(intervals)

    def explains(self, results: Vector) -> bool:
        """Whether a jump in the last gap is why the samples disagree. Corrects the last results."""
        running, gap = self._filter, int(self._filter.clock["unchecked_gap_at"])
        if gap != running.first or running.accommodations or running.sample.raised.any():
            return False
        window = Window(running, dict.fromkeys(range(running.design.outputs), gap))
        # A declared fault would take the jump up in its estimate, and leave nothing to compare.
        absent = tuple(range(len(running.sample.raised)))
        kept = Hypothesis(window, (), absent)
        anywhere = window.starting(running.augmented.doubted(window.start, forget_plant=True))
        gained = kept.squares.sum() - Hypothesis(anywhere, (), absent).squares.sum()
        # By chance alone, each state that is set free takes one from the χ².
        free = min(running.augmented.states, int(kept.trace.freedom.sum()))
        if not gained - free > running.calibration.n_sigma**2 / 2:
            return False

        running.clock["unchecked_gap_at"] = -1
        afresh = Hypothesis(anywhere, ())
        afresh.adopt(())
        afresh.write_last(results)
        self._exceedances.drop_all()
        running.forget_evidence()
        running.detectors.runs.state["length"], running.sample.dropped[:] = 0, False
        running.sample.statistic[:] = np.nan
        running.detectors.charts.restart()
        return True

    def review(self, episode: Episode) -> bool:
        """Of an episode that stood at a gap. False if its usual review is to judge it."""
        running, gap = self._filter, episode.gap_at
        assert gap is not None
        age = running.now - gap
        if age < running.calibration.off_delay and self._settle_at_rest(gap):
            return True
        follower = self._recovery if episode.fault is None else self._declared
        measured = Window(running).measured_since(gap, WHOLE_PLANT) >= SETTLED
        now = follower.present_size(episode)
        if now is None:  # It has no size to compare, so it goes on if it outlasts its usual end.
            episode.gap_at = None if measured else gap
            return False

        (size, sigma), was = now, episode.ratio or episode.size or np.inf
        same = _SAME[0] < size / was < (np.inf if episode.failure == "drift" else _SAME[1])
        sure = _SURE_AFTER[max(after for after in _SURE_AFTER if after <= age * measured)]
        if same and abs(size) / sigma >= sure:
            episode.gap_at = None
        elif not same and abs(size - was) / sigma >= sure:
            follower.withdraw(episode)
        episode.review_at = running.now + _REVIEW_EVERY
        return True

    def _settle_at_rest(self, gap: int) -> bool:
        """Settles the standing biases at once, if the plant is where its model's x0 and P0 say.

        A plant that was switched off often is, and a slow one would otherwise take very long to
        tell a sensor's bias from its own state.
        """
        running, biases = self._filter, self._filter.accommodations
        plain = biases and all(item.failure == "bias" for item in biases)
        if not plain or gap != running.first or gap != running.clock["afresh_at"]:
            return False
        window = Window(running).starting(self._belief_at_rest())
        gone, still = Hypothesis(window, ()), Hypothesis(window, biases)
        best, other = sorted((gone, still), key=lambda each: each.squares.sum())
        plausible = best.squares.sum() < best.trace.freedom.sum() + running.calibration.n_sigma**2
        if not plausible or (other.squares.sum() - best.squares.sum()) / 2 < EQUALLY_LIKELY:
            return False
        best.adopt(best.accommodations)
        for number in sorted({item.episode for item in biases}):
            if best is gone:
                self._episodes.close(self._episodes.active[number], running.time)
            else:
                self._episodes.active[number].gap_at = None
        return True

    def _belief_at_rest(self) -> Belief:
        """The model's own prior, and each bias as it was known before the gap."""
        running, design, augmented = self._filter, self._filter.design, self._filter.augmented
        scale, size = design.scales.state, augmented.states
        sizes = running.history.older.belief.mean[len(scale) : size]
        P0 = padded(design.model.P0 / scale / scale[:, None], size, size)
        for item in running.accommodations:
            row, sigma = (
                augmented.row(item.part, "level"),
                self._episodes.active[item.episode].sigma,
            )
            P0[row, row] = ((sigma or 0.0) / design.signal_scale[item.part]) ** 2
        return first_belief(augmented.system, np.append(design.model.x0 / scale, sizes), P0)
