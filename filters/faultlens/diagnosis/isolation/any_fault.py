"""The isolator for white innovations: any failure of any one or two parts, or of the model."""

from collections.abc import Sequence

import numpy as np

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.isolation.glr import Change, GlrTest
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.isolator import MOST_NEW_PARTS, Explanation
from faultlens.diagnosis.isolation.search import explain
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT, Accommodation
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import SETTLED, STRIDE
from faultlens.estimators.system import ABSURD

# These were tuned on simulated plants.
_FRESH_BONUS = 4.0  # in cost: an account from more samples replaces an equal older one
_HASTY = 16  # samples; a part named so shortly before nothing fits was only a first guess
_NOISY_SENSORS = (2, 3)  # as many as the plant has, within these, are noise everywhere
_UNDONE = 0.35  # of a step: a second one that leaves less of it is its end


class AnyFault:
    exhaustive = True

    def __init__(self, running: ResidualFilter, episodes: Episodes) -> None:
        self._filter, self._episodes, self._design = running, episodes, running.design

    def examine(self, doubted: dict[int, int]) -> Explanation | None:
        window, calibration = Window(self._filter, doubted), self._design.calibration
        left = GlrTest(Hypothesis(window, self._filter.accommodations))
        if not left.exceed(calibration.run_threshold if doubted else calibration.threshold):
            if doubted:  # The plant really moved that way, as now and then it will.
                left.hypothesis.adopt(self._filter.accommodations)
            return None

        added = explain(left, min(doubted.values(), default=None))
        ending = added.fits and _undone(added.hypothesis.accommodations)
        again = None if ending else self._explain_again(window)
        # A first guess that has failed is not patched with more faults, if another account fits.
        if again and (not added.fits or self._prefer(again, added.hypothesis)):
            added = again
        return self._give_up_if_contrived(added)

    def reconsider(self, episode: Episode) -> Explanation | None:
        window = Window(self._filter)
        if healthy := self._healthy_after_all(window, episode):
            return healthy
        if any(item.episode == episode.number for item in self._revisable(window)):
            again = self._explain_again(window)
            if again and self._prefer(again, Hypothesis(window, self._filter.accommodations)):
                return self._give_up_if_contrived(again)
        return None

    def _healthy_after_all(self, window: Window, reviewed: Episode) -> Explanation | None:
        """Wrong guesses can cancel each other, and would then outlive the trouble for ever.

        So a doubtful account of several faults yields if the whole window fits with none.
        """
        running = self._filter
        items, detectors = running.accommodations, running.detectors
        unheard = detectors.stuck.state["stuck"].any() or detectors.missing.state["silent"].any()
        if len(window) < STRIDE or unheard:
            return None
        episodes = [self._episodes.active[number] for number in sorted({a.episode for a in items})]
        declared = np.count_nonzero(running.sample.raised)
        faults = len({(item.part, item.failure == "noise") for item in items}) + declared
        # A plain offset on a sensor was seen as it came, even if it hardly shows any more.
        plain = all(a.failure == "bias" and a.part >= self._design.inputs for a in items)
        sure = plain and faults == len(items) == 2 and all(len(e.suspects) == 1 for e in episodes)
        if reviewed is not episodes[0] or faults < 2 or sure:
            return None

        afresh = [Accommodation(WHOLE_PLANT, "jump", window.first, running.now, 0.0, ABSURD)]
        none = tuple(range(len(self._design.model.faults)))
        evidence = GlrTest(Hypothesis(window, afresh, none)).evidence
        if evidence > self._design.calibration.calm:
            return None
        return Explanation((), Hypothesis(window, afresh), fits=True)

    def _revisable(self, window: Window) -> list[Accommodation]:
        """The latest episodes' accommodations, as far as their onsets are still in the window."""
        accommodations, sensors = self._filter.accommodations, self._filter.detectors.stuck.state
        if _undone(accommodations):
            return []
        found = max((item.found for item in accommodations), default=None)
        latest = {item.episode for item in accommodations if item.found == found}
        return [
            item
            for item in accommodations
            if item.episode in latest
            and item.onset >= window.first
            and not (item.failure == "stuck" and sensors["stuck"][item.part - self._design.inputs])
        ]

    def _explain_again(self, window: Window) -> Explanation | None:
        revisable = self._revisable(window)
        if not revisable:
            return None
        kept = [item for item in self._filter.accommodations if item not in revisable]
        left = GlrTest(Hypothesis(window, kept))
        if left.evidence < self._design.calibration.calm:
            return None
        jumps = [item.onset for item in revisable if item.failure == "jump"]
        again = explain(left, min(jumps, default=None))
        return again if again.fits else None

    def _prefer(self, again: Explanation, rival: Hypothesis) -> bool:
        def stuck(hypothesis: Hypothesis) -> int:
            return sum(item.failure == "stuck" for item in hypothesis.accommodations)

        # Leaving a sensor out changes the data, so that the likelihoods cannot be compared.
        if stuck(again.hypothesis) != stuck(rival):
            now = self._filter.now
            newly = any(
                item.failure == "stuck" and item.found == now for item in rival.accommodations
            )
            return stuck(again.hypothesis) > stuck(rival) or (len(again.changes) == 1 and not newly)
        return again.hypothesis.cost < rival.cost + _FRESH_BONUS

    def _is_settled(self, item: Accommodation, others: list[Accommodation]) -> bool:
        """A sure bias that alone explained many samples stands, whatever has happened since."""
        episode = self._episodes.active.get(item.episode)
        if episode is None or item.failure != "bias" or len(episode.suspects) != 1:
            return False
        later = [a.onset for a in others if a is not item and a.onset >= item.onset]
        return min(later, default=item.onset) - item.onset >= SETTLED

    def _give_up_if_contrived(self, explanation: Explanation) -> Explanation:
        """Many faults in a short time, or noise everywhere, are likelier one wrong model."""
        hypothesis, last = explanation.hypothesis, explanation.hypothesis.accommodations[-1]
        recent = [
            a
            for a in hypothesis.accommodations
            if a.found >= hypothesis.window.first and a.failure != "stuck"
        ]
        recent = [item for item in recent if not self._is_settled(item, recent)]
        noisy = [item for item in recent if item.failure == "noise"]
        withdrawn = []
        if len({item.part for item in recent}) > MOST_NEW_PARTS:
            withdrawn = recent
        elif len({item.part for item in noisy}) >= np.clip(self._design.outputs, *_NOISY_SENSORS):
            withdrawn = noisy
        elif not explanation.fits:
            hasty = [item for item in recent[:-1] if item.found > last.found - _HASTY]
            withdrawn = noisy + hasty
        if not withdrawn or last.failure == "stuck":
            return explanation
        earlier = hypothesis.accommodations[: -len(explanation.changes)]
        kept = [item for item in earlier if item not in withdrawn]
        onset = max(min(item.onset for item in withdrawn), hypothesis.window.first)
        jump = Accommodation(WHOLE_PLANT, "jump", last.onset, last.found, 0.0, last.width)
        whole = Change(WHOLE_PLANT, "noise", onset, 0.0, 0.0, 0.0)
        return Explanation((whole,), Hypothesis(hypothesis.window, [*kept, jump]), fits=False)


def _undone(accommodations: Sequence[Accommodation]) -> bool:
    """Whether the latest only takes back a bias. A short fault is then not retold as noise."""
    own = [item for item in accommodations if item.part == accommodations[-1].part]
    if len(own) != 2 or any(item.failure != "bias" for item in own):
        return False
    return abs(own[0].size + own[1].size) < _UNDONE * abs(own[0].size)
