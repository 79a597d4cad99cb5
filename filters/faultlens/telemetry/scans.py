"""Which readings of long form belong to one sample, where a logger scans its tags in turn."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.telemetry.batch import MICROSECONDS, Batch

_SLACK = 0.1  # of the period: with jitter, the next scan's first reading comes a little early


class Scans(NamedTuple):
    times: Integers
    values: Matrix


def scans(parts: Iterable[Batch], width: int, period: float | None) -> Iterator[Scans]:
    """parts: readings in time order.

    period: None where no model gives it. It is then the usual step of the fastest tag.
    """
    scanner = None
    for part in parts:
        scanner = scanner or _Scanner(part, width, period)
        yield scanner.add(part)
    if scanner:
        yield scanner.finish()


class _Scanner:
    """A scan ends with its period, or where a tag comes again. Equal times stay together."""

    def __init__(self, first: Batch, width: int, period: float | None) -> None:
        self._width = width
        self._period = max(period * MICROSECONDS if period else _usual_step(first), 1.0)
        self._began = int(first.times[0])
        self._ends = _first_end(first.times, self._period)
        self._scan: dict[int, float] = {}
        self._delays = [0] * width  # how long after its scan's start each tag last came
        self._now, self._moment = self._began, dict[int, float]()
        self._times: list[int] = []
        self._done: list[dict[int, float]] = []

    def add(self, part: Batch) -> Scans:
        signals, values = part.values[:, 0].astype(int).tolist(), part.values[:, 1].tolist()
        for time, signal, value in zip(part.times.tolist(), signals, values, strict=True):
            if time != self._now or signal in self._moment:
                self._place_moment()
                self._now = time
            self._moment[signal] = value
        return self._taken()

    def finish(self) -> Scans:
        self._place_moment()
        self._end_scan()
        return self._taken()

    def _place_moment(self) -> None:
        moment, self._moment = self._moment, {}
        if self._now >= self._ends or not self._scan.keys().isdisjoint(moment):
            self._end_scan()
            self._began = self._start(self._delays[next(iter(moment))])
            self._ends = self._began + math.ceil((1 - _SLACK) * self._period)
        self._scan |= moment
        for signal in moment:
            self._delays[signal] = self._now - self._began

    def _start(self, delay: int) -> int:
        """A scan that lacks its first tag keeps the beat, or it would take the next one's."""
        if delay > _SLACK * self._period:
            beats = (self._now - delay - self._began) / self._period
            if beats > 0.5 and abs(beats - round(beats)) < _SLACK:
                return self._now - delay
        return self._now

    def _end_scan(self) -> None:
        self._times.append(self._began)
        self._done.append(self._scan)
        self._scan = {}

    def _taken(self) -> Scans:
        times, done, self._times, self._done = self._times, self._done, [], []
        values = np.full((len(done), self._width), np.nan)
        rows = np.repeat(np.arange(len(done)), np.array([len(scan) for scan in done], int))
        columns = [signal for scan in done for signal in scan]
        values[rows, columns] = [value for scan in done for value in scan.values()]
        return Scans(np.array(times, np.int64), values)


def _usual_step(readings: Batch) -> float:
    signals = readings.values[:, 0]
    steps = [np.diff(np.unique(readings.times[signals == each])) for each in np.unique(signals)]
    return min((float(np.median(each)) for each in steps if len(each)), default=0.0)


def _first_end(times: Integers, period: float) -> int:
    """A file may begin in the middle of a scan, which then ends at the one long pause."""
    end = int(times[0]) + math.ceil((1 - _SLACK) * period)
    pauses = np.diff(np.append(times[times < end], times[0] + period))
    *others, longest = np.argsort(pauses)
    if others and pauses[longest] > max(period / 2, 2 * pauses[others[-1]]):
        end = min(end, int(times[longest]) + 1)
    return end
