"""Makes an explanation the running filter's, and gives each of its faults an episode."""

from collections.abc import Iterable
from dataclasses import replace

from faultlens.diagnosis.accommodation.recovery import Recovery
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.isolation.glr import Change
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.isolator import Explanation
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT, Accommodation
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import SETTLED, Mode

_JUMP_REMARK = "; a jump of the plant itself would look the same, so the estimate follows it"


class UndeclaredFaults:
    def __init__(self, running: ResidualFilter, episodes: Episodes) -> None:
        self._filter, self._episodes, self._design = running, episodes, running.design
        self.recovery = Recovery(running, episodes)

    def faulty_sensors(self) -> list[int]:
        """The outputs whose errors only this filter allows for."""
        design = self._design
        parts = (item.part for item in self._filter.accommodations if item.failure != "stuck")
        return [p - design.inputs for p in parts if p >= design.inputs and not design.is_suspect(p)]

    def _withdraw_all(self, hypothesis: Hypothesis) -> None:
        running = self._filter
        numbers = sorted({item.episode for item in running.accommodations})
        hypothesis.adopt(())
        running.restart_window()
        running.mode, running.detectors.whiteness.state["inflation"] = Mode.NORMAL, 1.0
        for number in numbers:
            self._episodes.close(self._episodes.active[number], running.time)

    def adopt(self, explanation: Explanation) -> None:
        if not explanation.changes:
            self._withdraw_all(explanation.hypothesis)
            return
        running, episodes, hypothesis = self._filter, self._episodes, explanation.hypothesis
        count = len(explanation.changes)
        accommodations = list(hypothesis.accommodations[:-count])
        fresh = hypothesis.accommodations[-count:]
        kept = {item.episode for item in accommodations}
        orphans = sorted({item.episode for item in running.accommodations} - kept)

        touched = []
        for change, accommodation in zip(explanation.changes, fresh, strict=True):
            episode = self._continued(change, accommodation, accommodations)
            if episode is None:
                if orphans:
                    episode = self._nearest(change, orphans)
                    orphans.remove(episode.number)
                else:
                    episode = episodes.open(Episode("model_mismatch", [], 0, raised=running.time))
                self._describe(episode, change, accommodation, hypothesis.window)
            accommodations.append(replace(accommodation, episode=episode.number))
            touched.append(episode)
        for number in orphans:
            episodes.close(episodes.active[number], running.time)

        hypothesis.adopt(_without_outdated(accommodations, hypothesis.window.first))
        if running.mode != Mode.OUT_OF_CONTROL:  # Only the charts end that.
            running.mode = Mode.NORMAL if explanation.fits else Mode.MISMATCH
        if fresh[0].failure == "jump":
            abnormal = fresh[0].onset if explanation.fits else running.now
            running.clock["abnormal_at"] = abnormal
        for episode in touched:
            self.recovery.begin(episode, hypothesis)
        if explanation.fits:  # A lone new fault keeps the size that its GLR test gave it.
            lone = len({item.part for item in fresh}) == 1
            self.recovery.resize_all(hypothesis.window, but=touched[0] if lone else None)

    def _nearest(self, change: Change, numbers: list[int]) -> Episode:
        """Of the episodes being explained anew, the one that this change was."""
        name = self._design.parts[change.part] if change.part != WHOLE_PLANT else None
        episodes = (self._episodes.active[number] for number in numbers)
        return min(episodes, key=lambda e: (e.suspects[:1] != [name], abs(e.onset - change.onset)))

    def _continued(
        self, change: Change, accommodation: Accommodation, accommodations: list[Accommodation]
    ) -> Episode | None:
        """The episode that this is a change in: of the same part, or of one that it may be."""
        active = self._episodes.active

        def continues(item: Accommodation) -> bool:
            """A settled bias that turns into noise, or into a stuck value, is a new event."""
            episode = active[item.episode]
            still_changing = (
                episode.failure in ("drift", "noise") and accommodation.failure != "stuck"
            )
            shifts = item.mode.states and accommodation.mode.states
            alike = shifts or item.failure == accommodation.failure
            open_ended = still_changing or WHOLE_PLANT in (item.part, accommodation.part)
            return bool(alike or open_ended) or accommodation.onset - episode.onset < SETTLED

        related = [item for item in accommodations if continues(item)]
        episodes = [active[item.episode] for item in related]
        for item, episode in zip(related, episodes, strict=True):
            if item.part == accommodation.part:
                return episode
        name = self._design.parts[change.part] if change.part != WHOLE_PLANT else None
        return next((episode for episode in episodes if name in episode.suspects), None)

    def _describe(
        self, episode: Episode, change: Change, accommodation: Accommodation, window: Window
    ) -> None:
        design, part = self._design, change.part
        episode.onset = change.onset
        episode.start = min(self._filter.time_of(change.onset), episode.raised)
        episode.size = episode.sigma = episode.ratio = episode.failure = None
        episode.remark = ""
        if part == WHOLE_PLANT:
            episode.kind, episode.suspects, episode.unit = "model_mismatch", [], ""
            return
        episode.kind, episode.failure = design.kind_of(part), change.failure
        episode.suspects = [design.parts[suspect] for suspect in change.suspects]
        episode.unit = design.units.get(episode.suspects[0], "")
        if change.failure != "stuck":
            self.recovery.set_size(episode, part, change.size, change.sigma, window)
        if accommodation.failure == "jump":
            episode.remark = _JUMP_REMARK


def _without_outdated(accommodations: Iterable[Accommodation], first: int) -> list[Accommodation]:
    """Of those before the window, whose onsets no longer matter, two of each sort are enough."""
    kept: list[Accommodation] = []
    for item in reversed(list(accommodations)):
        alike = sum(other.part == item.part and other.failure == item.failure for other in kept)
        if item.onset >= first or alike < 2:
            kept.append(item)
    return kept[::-1]
