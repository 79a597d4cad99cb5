"""The episode of a plant whose control charts are past their limits, with no part named."""

from collections.abc import Callable

import numpy as np

from faultlens.arrays import Vector
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.state import NEVER, SETTLED, Mode

_MOST_SUSPECTS = 5  # a longer list helps nobody
_LEAST_CONTRIBUTION = 1 / 3  # of the first suspect's
_FIRST_REVIEW = 8  # samples; the suspects are ranked again each time that the age doubles
_REVIEW_EVERY = 32  # samples: enough for a steady share of the contributions
_LEADING = 0.5  # of the recent contributions: more than all other signals together


class OutOfControl:
    """explained: whether a standing alarm already accounts for what the charts see."""

    def __init__(
        self, running: ResidualFilter, episodes: Episodes, explained: Callable[[], bool] | None
    ) -> None:
        self._explained = explained or (lambda: False)
        self._filter, self._episodes = running, episodes
        self._chart = running.detectors.charts.state.chart[0]
        self._signals = running.detectors.charts.state.signals

    def follow(self) -> bool:
        """Enters and leaves the mode as the charts do. Returns whether it is on."""
        running, raised = self._filter, bool(self._chart["raised"])
        was = running.mode == Mode.OUT_OF_CONTROL
        if raised:
            if not ((was and self._standing()) or self._explained()):
                fresh = Episode("model_mismatch", [], int(self._chart["since"]), running.time)
                self._begin(self._disproved() or self._episodes.open(fresh))
            running.mode = Mode.OUT_OF_CONTROL
        elif was:
            for episode in self._standing():
                self._rank(episode)
                self._episodes.close(episode, running.time)
            running.mode, running.detectors.runs.state["length"] = Mode.NORMAL, 0
            running.restart_window()
        return raised

    def review(self, episode: Episode) -> None:
        """Ranks its suspects again, or leaves them for good if a new event has begun."""
        running, signals = self._filter, self._signals
        age, recent = running.now - episode.onset, signals["contribution"] - signals["at_review"]
        signals["at_review"] = signals["contribution"]
        if age > SETTLED and self._has_a_new_leader(recent):
            signals["contribution"], episode.review_at = recent, NEVER
            start = running.time_of(running.now - _REVIEW_EVERY)
            self._begin(self._episodes.open(Episode("model_mismatch", [], start, running.time)))
            return
        has_doubled = age % _FIRST_REVIEW == 0 and (age // _FIRST_REVIEW).bit_count() == 1
        if has_doubled:
            self._rank(episode)
        episode.review_at = running.now + min(max(_FIRST_REVIEW, age), _REVIEW_EVERY)

    def _has_a_new_leader(self, contributions: Vector) -> bool:
        """Whether most of them come from one signal that no standing episode suspects."""
        leader = self._filter.design.model.outputs[int(contributions.argmax())]
        known = any(leader in episode.suspects for episode in self._standing())
        known = known or self._explained()
        return not known and bool(contributions.max() > _LEADING * contributions.sum())

    def _standing(self) -> list[Episode]:
        return [
            e for e in self._episodes.active.values() if e.kind == "model_mismatch" and not e.stage
        ]

    def _begin(self, episode: Episode) -> None:
        episode.onset, episode.review_at = self._filter.now, self._filter.now + _FIRST_REVIEW
        self._signals["at_review"] = self._signals["contribution"]
        self._rank(episode)

    def _rank(self, episode: Episode) -> None:
        """The suspects are the signals that have contributed most, until another event begins."""
        shares, names = self._signals["contribution"], self._filter.design.model.outputs
        if episode.gap_at is None and episode.review_at != NEVER:
            ranked = np.argsort(-shares, kind="stable")[:_MOST_SUSPECTS]
            least = _LEAST_CONTRIBUTION * shares.max()
            episode.suspects = [names[i] for i in ranked if shares[i] >= least]

    def _disproved(self) -> Episode | None:
        """An unsettled step on the sensor that now contributes most. It goes on as the charts'."""
        running, items = self._filter, self._filter.accommodations
        part = running.design.inputs + int(self._signals["contribution"].argmax())
        own = [item for item in items if item.part == part and item.failure != "stuck"]
        if not own or any(a.episode == own[0].episode and a not in own for a in items):
            return None
        episode = self._episodes.active[own[0].episode]
        if episode.gap_at is not None or episode.onset < running.now - SETTLED:
            return None
        running.accommodate(item for item in items if item not in own)
        episode.kind, episode.unit = "model_mismatch", ""
        episode.size = episode.sigma = episode.failure = None
        return episode
