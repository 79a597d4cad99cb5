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
from faultlens.estimators.system import first_belief
from faultlens.model.extension import padded

_SURE = 4.0  # sigmas by which the new size must differ from zero, or from the old size
_SAME = (0.5, 2.0)  # times the old size: within these it is the same fault, grown or shrunk
_REVIEW_EVERY = 4  # samples; a review only reads the filter's state
_LEAST_INTERVALS = 3  # from which the usual one is known


class Gaps:
    def __init__(
        self,
        running: ResidualFilter,
        episodes: Episodes,
        exceedances: Exceedances,
        followers: tuple[DeclaredFaults, Recovery],
    ) -> None:
        self._filter, self._episodes, self._exceedances = running, episodes, exceedances
        self._declared, self._recovery = followers

    def begin(self, time: int) -> None:
        """Before the first sample after a silence, which comes at `time`."""
        running, clock = self._filter, self._filter.clock
        clock["silence_ended_at"] = running.now + 1
        standing = [e for e in self._episodes.active.values() if e.kind != "no_data"]
        if not (standing or running.design.inputs) or self._is_usual(time - clock["heard"]):
            return
        self._exceedances.end_all()
        if standing:
            forgets = running.design.inputs > 0
            running.switch(running.augmented, running.augmented.doubted(running.belief, forgets))
            clock["afresh_at"] = running.now + 1 if forgets else clock["afresh_at"]
        running.restart_window()
        clock["unchecked_gap_at"] = -1 if standing else running.now + 1
        for episode in standing:
            episode.gap_at = running.now + 1
            episode.review_at = clock["review_at"] = running.now + running.calibration.off_delay
            self._declared.forget_size(episode)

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
        anywhere = running.augmented.doubted(running.history.older.belief, forget_plant=True)
        # By chance alone, each state that is set free takes one from the χ².
        free = min(running.augmented.states, int(kept.trace.freedom.sum()))
        gained = (
            kept.squares.sum() - Hypothesis(window.starting(anywhere), (), absent).squares.sum()
        )
        if not gained - free > running.calibration.n_sigma**2 / 2:
            return False

        running.clock["unchecked_gap_at"] = -1
        afresh = Hypothesis(window.starting(anywhere), ())
        afresh.adopt(())
        afresh.write_last(results)
        self._exceedances.drop_all()
        running.forget_evidence()
        running.detectors.runs.state["length"], running.sample.dropped[:] = 0, False
        running.sample.statistic[:] = np.nan
        running.detectors.charts.restart()
        return True

    def _is_at_rest(self, gap: int) -> bool:
        """Settles the standing faults at once, if the plant is where its model's x0 and P0 say.

        A plant that was switched off often is, and a slow one would otherwise take very long to
        tell a sensor's bias from its own state.
        """
        running, design, items = self._filter, self._filter.design, self._filter.accommodations
        plain = items and all(item.failure == "bias" for item in items)
        if not plain or gap != running.first or gap != running.clock["afresh_at"]:
            return False
        scale, late = design.scales.state, len(running.augmented.system.late)
        mean = np.append(design.model.x0 / scale, running.history.older.belief.mean[len(scale) :])
        P0 = padded(design.model.P0 / scale / scale[:, None], *[running.augmented.states] * 2)
        for item in items:
            row = (running.augmented.place(item.part, "level") or 0) - late
            sigma = self._episodes.active[item.episode].sigma or 0.0
            P0[row, row] = (sigma / design.signal_scale[item.part]) ** 2
        window = Window(running).starting(
            first_belief(running.augmented.system, mean[: len(P0)], P0)
        )
        gone, still = (Hypothesis(window, kept) for kept in ((), items))
        best, other = sorted((gone, still), key=lambda each: each.squares.sum())
        plausible = best.squares.sum() < best.trace.freedom.sum() + running.calibration.n_sigma**2
        if not plausible or other.squares.sum() - best.squares.sum() < 2 * EQUALLY_LIKELY:
            return False
        best.adopt(items if best is still else ())
        for episode in map(self._episodes.active.get, sorted({item.episode for item in items})):
            assert episode is not None
            if best is gone:
                self._episodes.close(episode, running.time)
            episode.gap_at = None
        return True

    def review(self, episode: Episode) -> bool:
        """Of an episode that stood at a gap. False if its usual review is to judge it."""
        running, gap = self._filter, episode.gap_at
        assert gap is not None
        if running.now - gap < running.calibration.off_delay and self._is_at_rest(gap):
            return True
        follower = self._recovery if episode.fault is None else self._declared
        measured = Window(running).measured_since(gap, WHOLE_PLANT)
        now = follower.present_size(episode)
        if now is None:  # It has no size to compare, so it goes on if it outlasts its usual end.
            episode.gap_at = None if measured >= SETTLED else gap
            return False

        (size, sigma), was = now, episode.ratio or episode.size or np.inf
        grows = episode.failure == "drift"
        same = _SAME[0] < size / was < (np.inf if grows else _SAME[1])
        overdue = running.now - gap >= WINDOW and measured >= SETTLED
        if same and abs(size) > (_SURE / 2 if overdue else _SURE) * sigma:
            episode.gap_at = None
        elif overdue or (not same and abs(size - was) > _SURE * sigma):
            follower.withdraw(episode)
        episode.review_at = running.now + _REVIEW_EVERY
        return True
