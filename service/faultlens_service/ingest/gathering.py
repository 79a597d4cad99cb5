"""Signals that arrive apart, put together into samples. docs/protocols.md states the rules.

A piece is one row of a batch, and is never split. Pieces are placed one by one as they came, and a
piece sees only its two neighbours in time, so it does not matter where requests begin and end.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np
import orjson

from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch

MOST_SAMPLES = 50_000
MOST_VALUES = 1_000_000
UNSORTED_ROWS = 250_000  # placing more in random order would take minutes
SLACK_SECONDS = 2.0

_START = attrgetter("start")
_EVERY_SIGNAL = -1


def wait_for(model: Model, stated: float | None) -> int:
    """How long an incomplete sample waits, in microseconds."""
    seconds = min(model.sample_period, 86_400) + SLACK_SECONDS if stated is None else stated
    return round(seconds * MICROSECONDS)


@dataclass(slots=True)
class _Sample:
    start: int  # the times of its first and last pieces. No two samples overlap
    end: int
    signals: int  # a bit for each that it has
    due: int = 0  # by the wall clock
    values: list[float | None] = field(default_factory=list)


@dataclass(slots=True)
class Leftovers:
    """The rows of a batch that became no part of a sample, with their times."""

    repeats: int = 0
    rows: list[int] = field(default_factory=list)  # late, unless they repeat what is stored
    times: list[int] = field(default_factory=list)


class Gathering:
    """One plant's waiting samples, in time order."""

    def __init__(self, model: Model, stored: str | None) -> None:
        self._width = len(model.signals)
        self._complete = (1 << self._width) - 1
        self._period = max(1, round(model.sample_period * MICROSECONDS))
        self._waiting: list[_Sample] = []
        self._gone: _Sample | None = None  # the last that went through, to know its stragglers
        self._dated = False
        if stored is not None:
            state = orjson.loads(stored)
            self._dated = state["dated"]
            self._gone = state["gone"] and _loaded(*state["gone"])
            self._waiting = [_loaded(*sample) for sample in state["waiting"]]

    def stored(self) -> str | None:
        if not self._waiting and self._gone is None:
            return None
        gone = self._gone and _saved(self._gone)
        waiting = [_saved(sample) for sample in self._waiting]
        return orjson.dumps({"dated": self._dated, "gone": gone, "waiting": waiting}).decode()

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def due(self) -> int | None:
        return min((sample.due for sample in self._waiting), default=None)

    @property
    def newest(self) -> int | None:
        return self._waiting[-1].start if self._waiting else None

    def passes(self, batch: Batch) -> bool:
        """Whether this batch has nothing to gather and nothing to wait behind."""
        return not self._waiting and self._gone is None and not np.isnan(batch.values).any()

    def add(self, batch: Batch, last_time: int | None, due: int) -> Leftovers:
        """last_time is that of the last filtered sample."""
        last = int(NO_TIME) if last_time is None else last_time
        if self._gone and self._gone.end < last:
            self._gone = None
        self._dated |= batch.dated
        left = Leftovers()
        times, rows = batch.times.tolist(), batch.values.tolist()
        masks = np.packbits(~np.isnan(batch.values), axis=1, bitorder="little")
        order = list(range(len(batch)))
        if len(batch) > UNSORTED_ROWS:
            order.sort(key=times.__getitem__)
        for row in order:
            signals = int.from_bytes(masks[row].tobytes(), "little")
            time = self._stamp(signals, last) if times[row] == NO_TIME else times[row]
            piece = _Sample(time, time, signals, due, [x if x == x else None for x in rows[row]])
            old = time <= last or (self._gone is not None and time <= self._gone.end)
            if old or not self._place(piece, left):
                left.rows.append(row)
                left.times.append(time)
        return left

    def _stamp(self, signals: int, last: int) -> int:
        """A piece with no time fills the newest sample if it can, and else is the next step."""
        if not self._waiting:
            last = max(last, self._gone.start) if self._gone else last
            return 0 if last == NO_TIME else last + self._period
        newest = self._waiting[-1]
        fills = signals and not newest.signals & signals
        return newest.end if fills else max(last, newest.start) + self._period

    def _place(self, piece: _Sample, left: Leftovers) -> bool:
        """False if the piece is late."""
        waiting, time = self._waiting, piece.start
        index = bisect_right(waiting, time, key=_START)
        before = waiting[index - 1] if index else self._gone
        after = waiting[index] if index < len(waiting) else None
        if before and time <= before.end:
            pairs = zip(before.values, piece.values, strict=True)
            if any(old != new for old, new in pairs if old is not None and new is not None):
                return False
            left.repeats += not piece.signals & ~before.signals
            _merge(before, piece)
            return True
        back, forth = self._distance(before, piece), self._distance(after, piece)
        nearest = before if back <= forth else after
        if nearest is None or min(back, forth) == math.inf:
            waiting.insert(index, piece)
            return True
        _merge(nearest, piece)
        return nearest is not self._gone

    def _distance(self, sample: _Sample | None, piece: _Sample) -> float:
        """From a sample to a piece outside it. Infinite if the piece cannot join it."""
        if sample is None or sample.signals & piece.signals:
            return math.inf
        gap = max(piece.start - sample.end, sample.start - piece.start)
        # Across a wider gap, one lost piece would pair a signal with the wrong period for ever.
        near = 2 * gap <= self._period and sample.end - sample.start + gap < self._period
        return gap if near else math.inf

    def release_complete(self) -> Batch:
        """A complete sample takes the earlier ones with it: each signal has moved past them."""
        count = len(self._waiting)
        excess = count - min(MOST_SAMPLES, MOST_VALUES // self._width)
        while count > max(excess, 0) and self._waiting[count - 1].signals != self._complete:
            count -= 1
        return self._release(count)

    def release_due(self, now: int) -> Batch:
        due = (count for count, sample in enumerate(self._waiting, 1) if sample.due <= now)
        return self._release(max(due, default=0))

    def release_before(self, time: float) -> Batch:
        return self._release(bisect_right(self._waiting, time - 1, key=_START))

    def postpone(self, due: int) -> None:
        for sample in self._waiting:
            sample.due = max(sample.due, due)

    def close(self, time: int) -> None:
        """A sample was stored unfiltered, so a repeat of its pieces must not start it again."""
        if self._gone is None or self._gone.end < time:
            self._gone = _Sample(time, time, _EVERY_SIGNAL)

    def forget_signals(self) -> None:
        """Call when nothing waits and the estimator restarts, perhaps with other signals."""
        if self._gone:
            self._gone.signals = _EVERY_SIGNAL

    def _release(self, count: int) -> Batch:
        going = self._waiting[:count]
        del self._waiting[:count]
        if going:
            last = going[-1]
            ordinary = last.signals == self._complete and last.start == last.end
            self._gone = None if ordinary else _Sample(last.start, last.end, last.signals)
        times = np.array([sample.start for sample in going], dtype=np.int64)
        values = np.array([sample.values for sample in going], dtype=np.float64)  # None is NaN
        return Batch(times, values.reshape(count, self._width), self._dated)


def _merge(sample: _Sample, piece: _Sample) -> None:
    sample.start, sample.end = min(sample.start, piece.start), max(sample.end, piece.end)
    sample.signals |= piece.signals
    pairs = zip(sample.values, piece.values, strict=False)  # one that has gone keeps no values
    sample.values = [new if old is None else old for old, new in pairs]


def _saved(sample: _Sample) -> list[object]:
    return [sample.start, sample.end, hex(sample.signals), sample.due, sample.values]


def _loaded(start: int, end: int, signals: str, due: int, values: list[float | None]) -> _Sample:
    return _Sample(start, end, int(signals, 16), due, values)
