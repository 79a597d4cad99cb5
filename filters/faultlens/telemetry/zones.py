"""A wall clock's times as instants, through the changes of summer time.

A time in the repeated autumn hour has two readings. A reader gives it the earlier, and leaves the
step to the later in `Batch.leeway`. The order of the samples then decides.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from faultlens.arrays import Integers, Mask
from faultlens.errors import DataError
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch, joined

_MINUTE = 60 * MICROSECONDS
_DAY = 1440 * _MINUTE
_JITTER = _MINUTE  # a step back up to this long is disorder, and not the clock's change
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_LAST = (datetime.max - _EPOCH) // _MICROSECOND


def from_wall_clock(batch: Batch, local: Mask, zone: tzinfo) -> Batch:
    """local: the rows whose times state no zone, and were read as UTC.

    An error's `row` counts in the batch, and its message has no place.
    """
    rows = np.flatnonzero(local & (batch.times != NO_TIME))
    wall = batch.times[rows]
    before, after = _offsets(wall, zone).T
    if (skipped := np.flatnonzero(before < after)).size:
        first = skipped[0]
        raise DataError(
            f"{_EPOCH + int(wall[first]) * _MICROSECOND} never happened in {zone}: the clocks went "
            f"forward {(after - before)[first] // _MINUTE} minutes. If the logger's clock does not "
            "change, set timezone to its offset, such as +01:00.",
            row=int(rows[first]) + 1,
        )
    times, leeway = batch.times.copy(), np.zeros(len(batch), np.int64)
    times[rows], leeway[rows] = wall - before, before - after
    return replace(batch, times=times, leeway=leeway if leeway.any() else None)


def _offsets(wall: Integers, zone: tzinfo) -> Integers:
    """(times, 2): from UTC, by the rule before a change and by the rule after it."""

    def look_up(times: Integers) -> Integers:
        distinct, places = np.unique(np.minimum(times, _LAST), return_inverse=True)
        moments = [_EPOCH + time * _MICROSECOND for time in distinct.tolist()]
        found = [zone.utcoffset(moment.replace(fold=n)) for moment in moments for n in (0, 1)]
        return np.array(found, "m8[us]").view(np.int64).reshape(-1, 2)[places]

    days, places = np.unique(wall // _DAY * _DAY, return_inverse=True)
    mornings, nights = look_up(days), look_up(days + _DAY - 1)
    changing = (np.ptp(np.hstack([mornings, nights]), axis=1) > 0)[places]
    offsets = mornings[places]
    offsets[changing] = look_up(wall[changing] // _MINUTE * _MINUTE)
    return offsets


def in_sequence(
    batches: Iterable[Batch], period: float | None, *, long_form: bool = False
) -> Iterator[Batch]:
    """The repeated hour comes round again where the clock steps back.

    Only data that lies wholly in one pass of that hour keeps its leeway, for `settle`.
    """
    sequence, held = _Sequence(period, long_form), []
    for batch in batches:
        if sequence.previous == NO_TIME and batch.leeway is not None and batch.leeway.all():
            held.append(batch)
        else:
            yield sequence.decide(joined([*held, batch]))
            held = []
    if held:
        yield sequence.decide(joined(held))


class _Sequence:
    def __init__(self, period: float | None, long_form: bool) -> None:
        self.previous = int(NO_TIME)
        self._period, self._long_form = period, long_form
        self._direction = 1  # −1 where the newest comes first
        self._seen: set[float] = set()  # the tags, or just 0, since this hour began

    def decide(self, batch: Batch) -> Batch:
        if batch.leeway is not None:
            batch = self._decided(batch, batch.leeway)
        if len(batch):
            self.previous = int(batch.times[-1])
        return batch

    def _decided(self, batch: Batch, leeway: Integers) -> Batch:
        steps = np.diff(batch.times)
        telling = steps[(np.abs(steps) < leeway[1:] // 2) | (leeway[1:] * leeway[:-1] == 0)]
        self._direction = way = int(np.sign(np.sign(telling).sum())) or self._direction
        if self._period is not None:
            usual = self._period * MICROSECONDS
        else:
            usual = float(np.median(np.abs(steps[steps != 0]))) if steps.any() else 0
        times, turned = batch.times.copy(), np.zeros(len(batch), bool)
        for row in np.flatnonzero(leeway).tolist():
            previous = int(times[row - 1]) if row else self.previous
            if row and not leeway[row - 1]:
                self._seen = set()
            shift = int(leeway[row])
            first = int(times[row]) + shift * (way < 0)
            tag = batch.values[row, 0] if self._long_form else 0
            # Hourly data shows no step back: the same time just comes twice.
            turned[row] = (usual >= shift and tag in self._seen) or (
                previous != NO_TIME and (previous - first) * way > _JITTER
            )
            times[row] = first + way * shift * turned[row]
            self._seen.add(tag)
        if self.previous == NO_TIME and leeway[0]:
            run = len(batch) if leeway.all() else int(np.argmin(leeway))
            if not turned[:run].any():
                if run == len(batch):
                    return batch
                times[:run] += way * leeway[:run]  # it adjoins what follows the hour
        return replace(batch, times=times, leeway=None)


def settle(batch: Batch, last_time: int, period: float, repeats: Callable[[Batch], bool]) -> Batch:
    """Places a part of a file that lies wholly in the repeated hour, by what came before it.

    repeats: whether some samples were taken already, so that this is a retry.
    """
    if batch.leeway is None or not len(batch):
        return batch
    early = replace(batch, leeway=None)
    late = replace(early, times=batch.times + batch.leeway)
    start, step = int(early.times.min()), period * MICROSECONDS
    if start > last_time:
        return early
    if last_time - start <= _JITTER and step < batch.leeway.max():
        return early
    # One steady reading may well equal that of an hour ago.
    goes_on = len(batch) == 1 and start < last_time and abs(late.times[0] - last_time) < 2 * step
    return early if not goes_on and repeats(early.take(early.times <= last_time)) else late
