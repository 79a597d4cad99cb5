"""A stretch of a replay, ready to be drawn: the whole of it, or a close-up."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens_service.cli.plot.recording import Recording
from faultlens_service.cli.plot.timeline import Timeline

_PIXELS = 1000
_OUTLIER_WEIGHT = 1e-6  # of a pixel of an episode: outliers rank only the parts that have no other
UNKNOWN = "no suspect"


@dataclass(frozen=True, slots=True)
class Mark:
    alarm: Alarm
    start: float  # on the axis
    end: float

    @property
    def suspects(self) -> list[str]:
        return [self.alarm.source] if self.alarm.source else self.alarm.suspects or [UNKNOWN]

    @property
    def is_episode(self) -> bool:
        return self.alarm.kind != "outlier"


class View:
    def __init__(
        self, recording: Recording, rows: range, alarms: Iterable[Alarm], *, dated: bool
    ) -> None:
        self.recording, self.model = recording, recording.model
        self.envelope = recording.envelope(rows)
        first, last = self.envelope["time"]
        self.timeline = Timeline(first, float(last[-1]), dated=dated)
        self.pixel = self.timeline.width / _PIXELS or 1.0
        self.marks = self._marks(alarms)

    def _marks(self, alarms: Iterable[Alarm]) -> list[Mark]:
        """The alarms in view, but for those that would be drawn on top of one another."""
        timeline, marks = self.timeline, {}
        for alarm in alarms:
            cleared = np.inf if alarm.cleared is None else alarm.cleared
            if alarm.start <= timeline.end and cleared >= timeline.start:
                mark = Mark(alarm, *timeline.place([alarm.start, cleared]).tolist())
                pixels = mark.start // self.pixel, mark.end // self.pixel
                marks[(*mark.suspects, alarm.kind, *pixels)] = mark
        return list(marks.values())

    def span(self, mark: Mark) -> tuple[float, float]:
        """Its start and its width, which is never too small to see."""
        return mark.start, max(mark.end - mark.start, 1.5 * self.pixel * bool(self.timeline.width))

    def weight(self, mark: Mark) -> float:
        return 1 + (mark.end - mark.start) / self.pixel if mark.is_episode else _OUTLIER_WEIGHT

    def suspects(self) -> list[str]:
        """Those that were first suspects for longest come first, then the runners-up."""
        weights: Counter[str] = Counter()
        for mark in self.marks:
            for place, name in enumerate(mark.suspects):
                weights[name] += self.weight(mark) / (1 + place) ** 2  # type: ignore[assignment]
        return [name for name, _ in weights.most_common()]

    def episodes(self, *names: str) -> list[Mark]:
        """All of them, or those that suspect one of these parts."""
        return [m for m in self.marks if m.is_episode and (not names or {*names} & {*m.suspects})]
