"""The episodes that are on, and the alarm records that they give."""

from dataclasses import dataclass, field
from typing import cast

from faultlens.diagnosis.alarms.alarm import Alarm, Ending, Failure
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.messages import describe
from faultlens.telemetry.batch import MICROSECONDS

# Subscribers hear of a new size only if it has moved by both of these, or its sigma has shrunk.
_MOVED_SIGMAS, _MOVED_SHARE = 2.0, 0.05
_SHARPER = 0.8  # of the sigma that was last told


@dataclass
class Episodes:
    next_number: int = 1
    active: dict[int, Episode] = field(default_factory=dict)
    published: dict[int, Alarm] = field(default_factory=dict)  # of the active ones
    changed: dict[int, Alarm] = field(default_factory=dict)  # since the run began

    def open(self, episode: Episode) -> Episode:
        episode.number, self.next_number = self.next_number, self.next_number + 1
        self.active[episode.number] = episode
        return episode

    def close(self, episode: Episode, time: int, ending: Ending | None = None) -> None:
        ending = ending or ("recovery" if episode.gap_at is None else "gap")
        del self.active[episode.number]
        self.published.pop(episode.number, None)
        self.changed[episode.number] = _record(episode, time, ending)

    def publish(self) -> None:
        """Records the episodes that are new, or have changed enough to be worth telling."""
        for number, episode in self.active.items():
            if number not in self.published or _differs(episode, self.published[number]):
                self.published[number] = self.changed[number] = _record(episode, None)

    def correct(self, episode: Episode) -> None:
        """Tells of a size that another fault had spoiled, however little that was."""
        told = self.published.get(episode.number)
        if told and told.size and abs((episode.size or 0.0) - told.size) > (told.sigma or 0.0):
            self.published[episode.number] = self.changed[episode.number] = _record(episode, None)

    def take_changes(self) -> list[Alarm]:
        changes, self.changed = self.changed, {}
        return [changes[number] for number in sorted(changes)]


def _differs(episode: Episode, told: Alarm) -> bool:
    diagnosis = (episode.kind, episode.suspects, episode.failure, episode.start / MICROSECONDS)
    if diagnosis != (told.kind, told.suspects, told.failure, told.start):
        return True
    if episode.size is None or told.size is None:
        return episode.size != told.size
    before, now = told.sigma or 0.0, episode.sigma or 0.0
    moved = abs(episode.size - told.size) > max(
        _MOVED_SIGMAS * before, _MOVED_SHARE * abs(told.size)
    )
    return moved or now < _SHARPER * before


def _record(episode: Episode, cleared: int | None, ending: Ending | None = None) -> Alarm:
    # A learned plant names a source only where that part has explained the samples.
    unexplained = episode.kind == "model_mismatch" and episode.stage
    return Alarm(
        number=episode.number,
        kind=episode.kind,
        source=episode.suspects[0] if len(episode.suspects) == 1 and not unexplained else None,
        suspects=list(episode.suspects),
        start=episode.start / MICROSECONDS,
        raised=episode.raised / MICROSECONDS,
        cleared=None if cleared is None else cleared / MICROSECONDS,
        size=episode.size,
        sigma=episode.sigma,
        message=describe(episode, cleared, ending),
        failure=cast("Failure | None", episode.failure),
        ended_by=ending,
    )
