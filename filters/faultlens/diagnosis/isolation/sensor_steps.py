"""The isolator for innovations that are not white: a step of one sensor past n·σ, and no more.

Likelihood ratios would raise false alarms on them, so anything else is left to the control charts.
"""

from dataclasses import replace

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.isolation.glr import GlrTest
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.isolator import MOST_NEW_PARTS, Explanation, with_change
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window

# These were tuned on Tennessee Eastman, SKAB and TCLab.
_USUAL_CHI_SQUARE = 3.0  # for each degree of freedom: what a good account may leave of the run
_LEFT_AFTER_STEP = 0.05  # and this share of the run's χ² beside, since a large step is not exact
_SLOW_RETURN = 64  # samples after the step, from which its size is tested again


class SensorSteps:
    exhaustive = False

    def __init__(self, running: ResidualFilter, _episodes: Episodes) -> None:
        self._filter, self._design = running, running.design

    def examine(self, doubted: dict[int, int]) -> Explanation | None:
        running, design = self._filter, self._design
        # A large error shows in its neighbours' residuals too, but only it is dropped.
        doubted = {i: start for i, start in doubted.items() if running.sample.dropped[i]}
        if len(doubted) != 1:
            return None
        [(output, start)] = doubted.items()
        part, window = design.inputs + output, Window(running, doubted)
        recent = {
            a.part for a in running.accommodations if a.found >= window.first and a.mode.states
        }
        if not design.checked[part] or len(recent | {part}) > MOST_NEW_PARTS:
            return None
        before = Hypothesis(window, running.accommodations)
        step = replace(GlrTest(before).step_at(part, start), suspects=(part,))
        if abs(step.size) < design.calibration.n_sigma * step.sigma:
            return None
        after, run = with_change(before, step), slice(window.row(start), None)
        usual = _USUAL_CHI_SQUARE * after.trace.freedom[run].sum()
        if after.squares[run].sum() > usual + _LEFT_AFTER_STEP * before.squares[run].sum():
            return None
        return Explanation((step,), after, fits=True)

    def reconsider(self, episode: Episode) -> Explanation | None:
        """A sensor that comes back slowly makes no second step."""
        running = self._filter
        last = [a for a in running.accommodations if a.episode == episode.number][-1]
        if not last.mode.states or running.now - last.onset < _SLOW_RETURN:
            return None
        before = Hypothesis(Window(running), running.accommodations)
        change = replace(GlrTest(before).of_part(last.part, shapes=1), suspects=(last.part,))
        if change.score <= self._design.calibration.threshold:
            return None
        return Explanation((change,), with_change(before, change), fits=True)
