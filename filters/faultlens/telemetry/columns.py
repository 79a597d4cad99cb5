"""Columns and samples held in Python objects, read into a Batch."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Matrix
from faultlens.errors import DataError
from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.cells import at_row, parse_number, shown
from faultlens.telemetry.names import match_columns, no_signals
from faultlens.telemetry.times import parse_times, read_time

Column = Sequence[Any] | NDArray[Any]

_PLAIN_TYPES = {float, int, bool, type(None)}
_CACHE_CELLS = 32_768  # 256 kB: a block of rows stays in cache while its columns are filled


def from_sample(sample: Mapping[Any, Any], signals: tuple[str, ...], row: int = 1) -> Batch:
    names, cells = tuple(sample), tuple(sample.values())
    layout = match_columns(names, signals)
    values = [math.nan] * len(signals)
    time, dated, position = NO_TIME, False, 0
    try:
        for signal, position in layout.signals:
            cell = cells[position]
            values[signal] = (
                cell if type(cell) is float and cell - cell == 0 else parse_number(cell)
            )
        if layout.time is not None:
            position = layout.time
            time, dated = read_time(cells[position], layout.time_unit)
    except DataError as error:
        raise at_row(error, row, str(names[position])) from None
    return Batch(np.array([time], np.int64), np.array([values]), dated, layout.ignored)


def from_samples(samples: Sequence[Any], signals: tuple[str, ...], first_row: int = 1) -> Batch:
    """Each sample reads as it would alone, whichever columns the others have."""
    if set(map(type, samples)) != {dict}:
        for row, sample in enumerate(samples, first_row):
            if not isinstance(sample, Mapping):
                raise DataError(
                    f"Row {row} is {shown(sample)}, but a sample is an object of names and values.",
                    row=row,
                )
    try:
        return _by_groups(samples, signals)
    except DataError:
        # Groups lose the row numbers, so find the first bad sample the slow way.
        for row, sample in enumerate(samples, first_row):
            from_sample(sample, signals, row)
        raise


def _by_groups(samples: Sequence[Mapping[Any, Any]], signals: tuple[str, ...]) -> Batch:
    if len(set(map(len, samples))) == 1:
        with suppress(KeyError):
            return _from_alike(samples, signals)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, sample in enumerate(samples):
        groups.setdefault(tuple(sample), []).append(row)
    parts = [_from_alike([samples[row] for row in rows], signals) for rows in groups.values()]
    order = np.argsort([row for rows in groups.values() for row in rows])
    return join_batches(parts, signals).take(order)


def _from_alike(samples: Sequence[Mapping[Any, Any]], signals: tuple[str, ...]) -> Batch:
    columns = [list(map(itemgetter(name), samples)) for name in samples[0]]
    return from_columns(tuple(samples[0]), columns, signals, len(samples))


def from_columns(
    names: tuple[Any, ...], columns: Sequence[Any], signals: tuple[str, ...], rows: int = 0
) -> Batch:
    """rows: how many there are if no column is of use."""
    layout = match_columns(names, signals)
    used = [position for _, position in layout.signals]
    used += [] if layout.time is None else [layout.time]
    cells = {position: _as_column(columns[position], str(names[position])) for position in used}
    rows = len(cells[used[0]]) if used else rows
    for position, column in cells.items():
        if len(column) != rows:
            raise DataError(
                f"Column {shown(names[position])} has {len(column)} values, but "
                f"{shown(names[used[0]])} has {rows}. Fill the gaps with null.",
                column=str(names[position]),
            )
    numbers = {signal: _numbers(cells[at], str(names[at])) for signal, at in layout.signals}
    values = _side_by_side(numbers, rows, len(signals))
    if values is None:
        for _, position in layout.signals:
            _one_by_one(cells[position], str(names[position]))
        raise DataError("A value is too large for a 64-bit float.")
    if layout.time is None:
        return Batch(np.full(rows, NO_TIME), values, False, layout.ignored)
    times, dated = parse_times(cells[layout.time], str(names[layout.time]), layout.time_unit)
    return Batch(times, values, dated, layout.ignored)


def join_batches(batches: Sequence[Batch], signals: tuple[str, ...]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    return Batch(
        np.concatenate([np.empty(0, np.int64), *(batch.times for batch in batches)]),
        np.concatenate([np.empty((0, len(signals))), *(batch.values for batch in batches)]),
        any(batch.dated for batch in batches),
        tuple(dict.fromkeys(name for batch in batches for name in batch.ignored)),
    )


def require_signals(names: tuple[Any, ...], signals: tuple[str, ...]) -> None:
    if not match_columns(names, signals).signals:
        raise no_signals(names, signals)


def _as_column(column: Any, name: str) -> Column:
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


def _numbers(column: Column, name: str) -> NDArray[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
        return column
    if set(map(type, column)) <= _PLAIN_TYPES:
        with suppress(OverflowError):
            return np.array(column, dtype=np.float64)
    return _one_by_one(column, name)


def _one_by_one(column: Column, name: str) -> NDArray[Any]:
    numbers = []
    for row, cell in enumerate(column, 1):
        try:
            numbers.append(parse_number(cell))
        except DataError as error:
            raise at_row(error, row, name) from None
    return np.array(numbers, dtype=np.float64)


def _side_by_side(columns: dict[int, NDArray[Any]], rows: int, width: int) -> Matrix | None:
    """The columns as rows of a matrix, or None if a value is infinite."""
    values = np.empty((rows, width))
    step = max(_CACHE_CELLS // width, 256)
    for start in range(0, rows, step):
        block = values[start : start + step]
        if len(columns) < width:
            block.fill(np.nan)
        for signal, column in columns.items():
            block[:, signal] = column[start : start + step]
        if np.isinf(block).any():
            return None
    return values
