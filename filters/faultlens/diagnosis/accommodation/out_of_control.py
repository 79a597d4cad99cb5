"""The episode of a plant whose control charts are past their limits, with no part named."""

import numpy as np

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.state import Mode

_MOST_SUSPECTS = 5  # a longer list helps nobody
_LEAST_CONTRIBUTION = 1 / 3  # of the first suspect's
_FIRST_REVIEW = 8  # samples; the wait then doubles


class OutOfControl:
    def __init__(self, running: ResidualFilter, episodes: Episodes) -> None:
        self._filter, self._episodes = running, episodes
        self._chart = running.detectors.charts.state.chart[0]
        self._contributions = running.detectors.charts.state.signals["contribution"]

    def follow(self) -> None:
        """Enters and leaves the mode as the charts do."""
        running, raised = self._filter, self._chart["raised"]
        if raised and running.mode != Mode.OUT_OF_CONTROL:
            fresh = Episode("model_mismatch", [], int(self._chart["since"]), running.time)
            episode = self._disproved() or self._episodes.open(fresh)
            running.mode, episode.onset = Mode.OUT_OF_CONTROL, running.now
            self.review(episode)
        elif running.mode == Mode.OUT_OF_CONTROL and not raised:
            [episode] = (e for e in self._episodes.active.values() if e.kind == "model_mismatch")
            self.review(episode)
            self._episodes.close(episode, running.time)
            running.mode, running.detectors.runs.state["length"] = Mode.NORMAL, 0
            running.restart_window()

    def review(self, episode: Episode) -> None:
        """The suspects are the signals that have contributed most."""
        now, shares, names = (
            self._filter.now,
            self._contributions,
            self._filter.design.model.outputs,
        )
        ranked = np.argsort(-shares, kind="stable")[:_MOST_SUSPECTS]
        least = _LEAST_CONTRIBUTION * shares.max()
        episode.suspects = [names[i] for i in ranked if shares[i] >= least]
        episode.review_at = now + max(_FIRST_REVIEW, now - episode.onset)

    def _disproved(self) -> Episode | None:
        """A named step, if the same sensor now contributes most. It goes on as the charts'."""
        running, items = self._filter, self._filter.accommodations
        part = running.design.inputs + int(self._contributions.argmax())
        own = [item for item in items if item.part == part and item.failure != "stuck"]
        if not own or any(a.episode == own[0].episode and a not in own for a in items):
            return None
        running.accommodate(item for item in items if item not in own)
        episode = self._episodes.active[own[0].episode]
        episode.kind, episode.unit = "model_mismatch", ""
        episode.size = episode.sigma = episode.failure = None
        return episode
