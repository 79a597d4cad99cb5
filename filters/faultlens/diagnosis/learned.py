"""Episodes of a model whose limits were learned.

Its residuals are not white, so the likelihood ratios that name faults elsewhere would cry wolf.
The screen raises the alarms. Only a step of one sensor past n·σ is named, and allowed for.
"""

from dataclasses import replace

import numpy as np

from faultlens.diagnosis.alarms.episodes import Episode, Ledger
from faultlens.diagnosis.explain import Explanation, allow
from faultlens.diagnosis.findings import Findings
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.undeclared import UndeclaredFaults
from faultlens.diagnosis.window import Window

_MOST_SUSPECTS = 5
_LEAST_BLAME = 1 / 3  # of the first suspect's
_FIRST_REVIEW = 8  # samples
_SLOW_RETURN = 64  # samples
_LEFT_AFTER_STEP = 0.05  # of the run's χ²


class LearnedFaults(UndeclaredFaults):
    def __init__(self, tracker: Tracker, ledger: Ledger) -> None:
        super().__init__(tracker, ledger)
        self._status = tracker.screen.status[0]

    def examine(self, doubted: dict[int, int]) -> bool:
        """Whatever is not named is left to the screen."""
        tracker = self._tracker
        # A large error shows in its neighbours' residuals too, but only it is dropped.
        doubted = {i: start for i, start in doubted.items() if tracker.probes.dropped[i]}
        if len(doubted) != 1 or not self._design.checked[self._design.inputs + min(doubted)]:
            return False
        [(output, start)] = doubted.items()
        window = Window(tracker, doubted)
        trial, part = Trial(window, tracker.layout.allowances), self._design.inputs + output
        step = replace(Findings(trial).step_at(part, start), suspects=(part,))
        if abs(step.size) < self._design.rules.n_sigma * step.sigma:
            return False
        after, run = allow(trial, step), slice(window.row(start), None)
        usual = 3.0 * after.trace.freedom[run].sum()
        if after.squares[run].sum() > usual + _LEFT_AFTER_STEP * trial.squares[run].sum():
            return False
        self._apply(Explanation((step,), after, fits=True))
        self._status["raised"], self._status["run"] = False, 0
        return True

    def review(self, episode: Episode) -> None:
        tracker = self._tracker
        if episode is self._screened():
            self._blame(episode)
            return
        own = [a for a in tracker.layout.allowances if a.episode == episode.number]
        if own[-1].failure == "bias" and tracker.now - own[-1].onset >= _SLOW_RETURN:
            self._follow_return(own[-1].part)
        self._recovery.tend(episode)

    def _follow_return(self, part: int) -> None:
        """A sensor that comes back slowly makes no second step."""
        tracker = self._tracker
        trial = Trial(Window(tracker), tracker.layout.allowances)
        change = Findings(trial).of_part(part, shapes=1)
        if change.score > self._design.threshold:
            change = replace(change, suspects=(part,))
            self._apply(Explanation((change,), allow(trial, change), fits=True))

    def follow_screen(self) -> None:
        tracker, episode = self._tracker, self._screened()
        raised = tracker.clock["lenient"] = bool(self._status["raised"])
        if raised and episode is None:
            start = int(self._status["since"])
            episode = self._disproved() or self._ledger.open(
                Episode("model_mismatch", [], start, tracker.time)
            )
            episode.onset = tracker.now
            self._blame(episode)
        elif episode is not None and not raised:
            self._blame(episode)
            self._ledger.close(episode, tracker.time)
            tracker.watch.channels["run"] = 0
            tracker.restart_window()

    def _disproved(self) -> Episode | None:
        """A named step, if the same sensor is now most to blame. It goes on as the screen's."""
        tracker, allowances = self._tracker, self._tracker.layout.allowances
        part = self._design.inputs + int(tracker.screen.blame.argmax())
        own = [item for item in allowances if item.part == part and item.failure != "stuck"]
        if not own or any(a.episode == own[0].episode and a not in own for a in allowances):
            return None
        tracker.allow(item for item in allowances if item not in own)
        episode = self._ledger.active[own[0].episode]
        episode.kind, episode.unit = "model_mismatch", ""
        episode.size = episode.sigma = episode.failure = None
        return episode

    def _screened(self) -> Episode | None:
        episodes = self._ledger.active.values()
        return next((episode for episode in episodes if episode.kind == "model_mismatch"), None)

    def _blame(self, episode: Episode) -> None:
        tracker, blame = self._tracker, self._tracker.screen.blame
        ranked = np.argsort(-blame, kind="stable")[:_MOST_SUSPECTS]
        names = self._design.model.outputs
        episode.suspects = [names[i] for i in ranked if blame[i] >= _LEAST_BLAME * blame.max()]
        episode.review_at = tracker.now + max(_FIRST_REVIEW, tracker.now - episode.onset)
