"""Putting a batch in time order, behind the samples that came before it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Vector
from faultlens.errors import DataError
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch
from faultlens.telemetry.zones import settle

_LATEST = 2**62


class Ordered(NamedTuple):
    fresh: Batch  # each newer than the one before
    skipped: Batch
    duplicates: int  # how many of those skipped repeat a sample


def put_in_order(batch: Batch, last_time: int, last_values: Vector, period: float) -> Ordered:
    """last_time is NO_TIME before the first sample."""
    if batch.leeway is not None:

        def repeats(older: Batch) -> bool:
            rows = older.values[older.times == last_time]
            return any(np.array_equal(row, last_values, equal_nan=True) for row in rows)

        batch = settle(batch, last_time, period, repeats)
    times = batch.times
    if len(times) == 0 or (times[0] > last_time and (len(times) == 1 or _rising(times))):
        return Ordered(batch, batch.take(slice(0)), 0)

    batch = replace(batch, times=stamp(times, last_time, period))
    batch = batch.take(np.argsort(batch.times, kind="stable"))
    fresh = batch.times > np.maximum(last_time, np.append(NO_TIME, batch.times[:-1]))
    if fresh.all():
        return Ordered(batch, batch.take(slice(0)), 0)

    # Samples can repeat only one with the same time: the last of the earlier batch, or one here.
    shared = np.isin(batch.times, batch.times[~fresh])
    rows = np.vstack([last_values, batch.values[shared]]) + 0.0
    bits = np.where(np.isnan(rows), np.nan, rows).view(np.int64)
    samples = np.column_stack([np.append(last_time, batch.times[shared]), bits])
    duplicates = len(samples) - len(np.unique(samples, axis=0))
    return Ordered(batch.take(fresh), batch.take(~fresh), duplicates)


def _rising(times: Integers) -> bool:
    return bool((times[1:] > times[:-1]).all())


def stamp(times: Integers, last_time: int, period: float) -> Integers:
    """A sample with no time comes one period after the newest before it; the first is at zero."""
    untimed = times == NO_TIME
    if not untimed.any():
        return times
    step = max(1, round(period * MICROSECONDS))
    if last_time == NO_TIME and untimed[0]:
        last_time = -step
    if max(last_time, int(times.max())) + step * int(untimed.sum()) > _LATEST:
        raise DataError("Samples with no time would run past the end of the calendar.")
    elapsed = np.cumsum(untimed) * step
    origin = np.maximum(
        last_time, np.maximum.accumulate(np.where(untimed, NO_TIME, times - elapsed))
    )
    return np.where(untimed, origin + elapsed, times)
