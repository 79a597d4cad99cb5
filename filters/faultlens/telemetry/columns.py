"""Columns and samples held in Python objects, read into a Batch."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Matrix
from faultlens.errors import DataError
from faultlens.model.reading import Reading
from faultlens.telemetry.batch import NO_TIME, Batch, joined
from faultlens.telemetry.cells import at_row, in_column, missing_word, parse_number, shown
from faultlens.telemetry.names import match_columns, no_signals
from faultlens.telemetry.time_column import in_zone, unit_of
from faultlens.telemetry.times import parse_times, read_time

Column = Sequence[Any] | NDArray[Any]

_PLAIN_TYPES = {float, int, bool, type(None)}
_CACHE_CELLS = 32_768  # 256 kB: a block of rows stays in cache while its columns are filled
_PLAIN = Reading()


@dataclass(frozen=True, slots=True)
class Zoned:
    """Times that have a zone of their own, in UTC."""

    times: NDArray[Any]


def from_sample(
    sample: Mapping[Any, Any], signals: tuple[str, ...], row: int = 1, reading: Reading = _PLAIN
) -> Batch:
    names, cells = tuple(sample), tuple(sample.values())
    layout = match_columns(names, signals)
    values = [math.nan] * len(signals)
    missing, position = {}, 0
    try:
        for signal, position in layout.signals:
            cell = cells[position]
            if type(cell) is float and cell - cell == 0:
                values[signal] = cell
            elif math.isnan(number := parse_number(cell)):
                missing[signals[signal], missing_word(cell)] = 1
            else:
                values[signal] = number
        if layout.time is None:
            return Batch(np.array([NO_TIME]), np.array([values]), False, layout.ignored, missing)
        position, unit = layout.time, unit_of(reading, layout.time_unit)
        time, dated = read_time(cells[position], unit, order=reading.date_order)
        times = np.array([time], np.int64)
        batch = Batch(times, np.array([values]), dated, layout.ignored, missing)
        return in_zone(batch, [cells[position]], unit, reading) if dated else batch
    except DataError as error:
        raise at_row(error, row, str(names[position])) from None


def from_samples(
    samples: Sequence[Any], signals: tuple[str, ...], first_row: int = 1, reading: Reading = _PLAIN
) -> Batch:
    """Each sample reads as it would alone, whichever columns the others have."""
    if set(map(type, samples)) != {dict}:
        for row, sample in enumerate(samples, first_row):
            if not isinstance(sample, Mapping):
                raise DataError(
                    f"Row {row} is {shown(sample)}, but a sample is an object of names and values.",
                    row=row,
                )
    try:
        return _by_groups(samples, signals, reading)
    except DataError:
        # Groups lose the row numbers, so find the first bad sample the slow way.
        for row, sample in enumerate(samples, first_row):
            from_sample(sample, signals, row, reading)
        raise


def _by_groups(
    samples: Sequence[Mapping[Any, Any]], signals: tuple[str, ...], reading: Reading
) -> Batch:
    if len(set(map(len, samples))) == 1:
        with suppress(KeyError):
            return _from_alike(samples, signals, reading)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, sample in enumerate(samples):
        groups.setdefault(tuple(sample), []).append(row)
    parts = [
        _from_alike([samples[row] for row in rows], signals, reading) for rows in groups.values()
    ]
    order = np.argsort([row for rows in groups.values() for row in rows])
    return join_batches(parts, signals).take(order)


def _from_alike(
    samples: Sequence[Mapping[Any, Any]], signals: tuple[str, ...], reading: Reading
) -> Batch:
    columns = [list(map(itemgetter(name), samples)) for name in samples[0]]
    return from_columns(tuple(samples[0]), columns, signals, len(samples), reading)


def from_columns(
    names: tuple[Any, ...],
    columns: Sequence[Any],
    signals: tuple[str, ...],
    rows: int = 0,
    reading: Reading = _PLAIN,
    first_row: int = 1,
) -> Batch:
    """rows: how many there are if no column is of use."""
    layout = match_columns(names, signals)
    used = [position for _, position in layout.signals]
    used += [] if layout.time is None else [layout.time]
    cells = {position: as_column(columns[position], str(names[position])) for position in used}
    rows = len(cells[used[0]]) if used else rows
    for position, column in cells.items():
        if len(column) != rows:
            raise DataError(
                f"Column {shown(names[position])} has {len(column)} values, but "
                f"{shown(names[used[0]])} has {rows}. Fill the gaps with null.",
                column=str(names[position]),
            )
    numbers = {
        signal: _numbers(cells[at], str(names[at]), first_row) for signal, at in layout.signals
    }
    values, finite = _side_by_side(numbers, rows, len(signals))
    missing: Counter[tuple[str, str]] = Counter()
    for signal, at in () if finite else layout.signals:
        column, gaps = cells[at], np.flatnonzero(np.isnan(numbers[signal]))
        if np.isinf(values[:, signal]).any():
            _one_by_one(column, str(names[at]), first_row)
            raise DataError("A value is too large for a 64-bit float.")
        if column is not numbers[signal]:
            missing.update((signals[signal], missing_word(column[row])) for row in gaps.tolist())
        elif len(gaps):
            missing[signals[signal], missing_word(None)] = len(gaps)
    if layout.time is None:
        return Batch(np.full(rows, NO_TIME), values, False, layout.ignored, missing)
    batch = Batch(np.empty(0, np.int64), values, False, layout.ignored, missing)
    name = str(names[layout.time])
    return with_times(batch, columns[layout.time], name, layout.time_unit, reading, first_row)


def with_times(
    batch: Batch, column: Any, name: str, stated: int | None, reading: Reading, first_row: int
) -> Batch:
    """stated: the unit in the column's name."""
    cells, unit = as_column(column, name), unit_of(reading, stated)
    times, dated = parse_times(cells, name, unit, reading.date_order, first_row)
    batch = replace(batch, times=times, dated=dated)
    if reading.timezone is None or _has_zone(column):
        return batch
    try:
        return in_zone(batch, cells, unit, reading)
    except DataError as error:
        raise in_column(error, name, first_row) from None


def _has_zone(column: Any) -> bool:
    """Of pandas, Arrow or Polars."""
    kind = getattr(column, "dtype", getattr(column, "type", None))
    return isinstance(column, Zoned) or any(getattr(kind, key, None) for key in ("tz", "time_zone"))


def join_batches(batches: Sequence[Batch], signals: tuple[str, ...]) -> Batch:
    return joined(batches or [Batch(np.empty(0, np.int64), np.empty((0, len(signals))))])


def require_signals(names: tuple[Any, ...], signals: tuple[str, ...]) -> None:
    if not match_columns(names, signals).signals:
        raise no_signals(names, signals)


def as_column(column: Any, name: str) -> Column:
    if isinstance(column, Zoned):
        return column.times
    if isinstance(column, list | tuple | range):
        return column
    if isinstance(column, np.ma.MaskedArray) and column.ndim == 1:
        return list(column)
    if getattr(getattr(column, "dtype", None), "tz", None) is not None:
        # As it stands, pandas would make an object of every zoned time.
        column = column.to_numpy(dtype=f"datetime64[{column.dtype.unit}]")
    array = np.asarray(column)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        found = f"has the shape {array.shape}" if array.ndim else f"is {shown(column)}"
        raise DataError(
            f"Column {shown(name)} {found}, but a column is a list with one value for each sample.",
            column=name,
        )
    return array


def _numbers(column: Column, name: str, first_row: int) -> NDArray[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
        return column
    if set(map(type, column)) <= _PLAIN_TYPES:
        with suppress(OverflowError):
            return np.array(column, dtype=np.float64)
    return _one_by_one(column, name, first_row)


def _one_by_one(column: Column, name: str, first_row: int) -> NDArray[Any]:
    numbers = []
    for row, cell in enumerate(column, first_row):
        try:
            numbers.append(parse_number(cell))
        except DataError as error:
            raise at_row(error, row, name) from None
    return np.array(numbers, dtype=np.float64)


def _side_by_side(columns: dict[int, NDArray[Any]], rows: int, width: int) -> tuple[Matrix, bool]:
    """The columns as rows of a matrix, and whether every value is finite."""
    values, finite = np.empty((rows, width)), True
    step = max(_CACHE_CELLS // width, 256)
    for start in range(0, rows, step):
        block = values[start : start + step]
        if len(columns) < width:
            block.fill(np.nan)
        for signal, column in columns.items():
            block[:, signal] = column[start : start + step]
        finite = finite and bool(np.isfinite(block).all())
    return values, finite
