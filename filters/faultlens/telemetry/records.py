"""JSON and Python objects, read into a Batch.

Every reader keeps the order it is given, leaves missing values NaN and absent times NO_TIME. The
monitor stamps, sorts and holds inputs.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, groupby, islice
from typing import Any

import numpy as np
import orjson

from faultlens.errors import DataError
from faultlens.model.reading import every_name
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch, HasSignals
from faultlens.telemetry.cells import shown
from faultlens.telemetry.columns import (
    from_columns,
    from_sample,
    from_samples,
    join_batches,
    require_signals,
)
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.long_form import Tags, gather, long_columns
from faultlens.telemetry.long_objects import readings_of
from faultlens.telemetry.names import match_columns, no_signals
from faultlens.telemetry.text_blocks import blocks_of_bytes
from faultlens.telemetry.zones import in_sequence

_BATCH_CELLS = 200_000
_ORDINARY = frozenset({float, int, np.float64})
# A CSV file may open with a title in brackets, such as [Data].
_JSON_START = re.compile(r"[\s\ufeff\x1e]*(?:(?://|#|/\*|```).*\n\s*)?(\{|\[\s*([\[\]{]|$))")


def is_json(head: str) -> bool:
    return _JSON_START.match(head) is not None


def read_sample(sample: Mapping[str, Any], model: HasSignals) -> Batch:
    """One sample, as a batch of one row."""
    if type(sample) is not dict:
        if not hasattr(sample, "items"):
            raise DataError(f"A sample is a mapping of names to values, not {shown(sample)}.")
        sample = dict(sample.items())  # a row of a DataFrame is no Mapping
    signals = model.signals
    if not match_columns(tuple(sample), signals).signals:
        if is_long(sample, signals):
            return join_batches(list(_long_batches([sample], model)), signals)
        raise no_signals(sample, signals)
    return from_sample(sample, signals, 1, model.reading)


def plain_sample(sample: Any, model: HasSignals) -> tuple[int, list[float]] | None:
    """The time and the values of a dict of ordinary numbers. None if it needs `read_sample`."""
    if type(sample) is not dict or model.reading.time_unit is not None:
        return None
    layout, cells = match_columns(tuple(sample), model.signals), tuple(sample.values())
    if not layout.signals or layout.time_unit is not None:
        return None
    values = [math.nan] * len(model.signals)
    for signal, position in layout.signals:
        cell = cells[position]
        if type(cell) in _ORDINARY and not abs(cell) > 1e300:
            values[signal] = cell
        elif cell is not None:
            return None
    if layout.time is None:
        return NO_TIME, values
    time = cells[layout.time]
    if type(time) in _ORDINARY and abs(time) < 1e10:
        return round(time * MICROSECONDS), values
    return None


def read_columns(columns: Any, model: HasSignals) -> Batch:
    """A mapping of arrays or lists, a DataFrame, a structured array, or a list of samples."""
    batch = _as_given(columns, model)
    if batch.leeway is None:
        return batch
    return next(in_sequence([batch], model.sample_period))


def _as_given(columns: Any, model: HasSignals) -> Batch:
    signals, reading = model.signals, model.reading
    if isinstance(columns, list | tuple):
        if columns and is_long(columns[0], signals):
            return join_batches(list(_long_batches(columns, model)), signals)
        batch = from_samples(columns, signals, 1, reading)
        _require_signals_in(columns, signals)
        return batch
    if isinstance(columns, Mapping) and not _holds_columns(columns, signals):
        return read_sample(columns, model)
    names, arrays = named_columns(columns, signals)
    if long := long_columns(names, signals):
        tags = Tags(signals)
        readings = readings_of(names, arrays, long, tags, reading)
        return join_batches(list(gather([readings], tags, model.sample_period)), signals)
    require_signals(names, signals)
    return from_columns(names, arrays, signals, 0, reading)


def is_long(document: Any, signals: tuple[str, ...]) -> bool:
    return isinstance(document, Mapping) and long_columns(tuple(document), signals) is not None


def long_parts(documents: Iterable[Any]) -> Iterator[tuple[int, tuple[Any, ...], list[Any]]]:
    """The first row, the names and the columns of each run of like documents in long form."""
    row = 1
    for names, group in groupby(documents, _names_in):
        if (long := long_columns(names, ())) is None:
            raise DataError(f"Row {row} lacks the time, tag or value that row 1 has.", row=row)
        while part := list(islice(group, _BATCH_CELLS // len(names) + 1)):
            if isinstance(part[0][names[long.tag]], list):
                tables = [list(document.values()) for document in part]
            else:
                tables = [[[document[name] for document in part] for name in names]]
            for table in tables:
                yield row, names, table
                row += len(table[long.tag])


def _names_in(document: Any) -> tuple[Any, ...]:
    return tuple(document) if isinstance(document, Mapping) else ()


def _long_batches(documents: Iterable[Any], model: HasSignals) -> Iterator[Batch]:
    tags = Tags(model.signals)
    readings = (
        readings_of(names, columns, long, tags, model.reading, row)
        for row, names, columns in long_parts(documents)
        if (long := long_columns(names, ()))
    )
    return gather(readings, tags, model.sample_period)


def named_columns(table: Any, signals: tuple[str, ...]) -> tuple[tuple[Any, ...], list[Any]]:
    """The names and the columns of a mapping, a DataFrame or a structured array."""
    if isinstance(table, Mapping):
        return tuple(table), list(table.values())
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        return _frame_columns(table, signals)
    if names := _column_names(table):
        return names, [table[name] for name in names]
    raise DataError(
        f"Cannot read telemetry from a {type(table).__name__}. Give a dict of named columns, "
        "a DataFrame, a list of samples or a file's path."
    )


def read_json(data: bytes, model: HasSignals) -> Batch:
    """One sample, a list of samples, columns, or JSON Lines."""
    try:
        document = orjson.loads(data)
    except orjson.JSONDecodeError:
        return join_batches(list(json_batches(_loose_values(data, model), model)), model.signals)
    if not isinstance(document, dict | list):
        raise DataError(f"Expected a sample, a list of samples or columns, not {shown(document)}.")
    return read_columns(document, model)


def json_batches(values: Iterable[Any], model: HasSignals) -> Iterator[Batch]:
    """Batches of bounded size from a run of JSON values, each a sample or columns."""
    values = iter(values)
    first = list(islice(values, 1))
    if first and is_long(first[0], model.signals):
        return _long_batches(chain(first, values), model)
    return in_sequence(_wide_batches(chain(first, values), model), model.sample_period)


def _wide_batches(values: Iterable[Any], model: HasSignals) -> Iterator[Batch]:
    signals = model.signals
    row, refusal, seen_signal = 1, None, False
    for are_columns, group in groupby(values, lambda value: _is_json_columns(value, signals)):
        size = 1 if are_columns else _BATCH_CELLS // (len(signals) + 1)
        while part := list(islice(group, size)):
            batch = (
                _as_given(part[0], model)
                if are_columns
                else from_samples(part, signals, row, model.reading)
            )
            if not seen_signal:
                try:
                    _require_signals_in(part, signals)
                    seen_signal = True
                except DataError as error:
                    refusal = refusal or error
            row += len(batch)
            yield batch
    if not seen_signal:
        raise refusal or DataError("There are no samples.")


def _loose_values(data: bytes, model: HasSignals) -> Iterable[Any]:
    with suppress(orjson.JSONDecodeError):
        lines = [orjson.loads(line) for line in data.splitlines() if line]
        if set(map(type, lines)) == {dict}:
            return lines
    return json_values(blocks_of_bytes(data, every_name(model.signals)))


def _is_json_columns(value: Any, signals: tuple[str, ...]) -> bool:
    return (
        type(value) is dict and list in map(type, value.values()) and _holds_columns(value, signals)
    )


def _holds_columns(document: Mapping[Any, Any], signals: tuple[str, ...]) -> bool:
    """Whether this is columns, as against one sample."""
    layout = match_columns(tuple(document), signals)
    cells = list(document.values())
    used = [cells[position] for _, position in layout.signals]
    if layout.time is not None:
        # One time makes one sample, so a list beside it is a bad value and is named as such.
        used = [cells[layout.time]]
    return any(isinstance(cell, list | tuple | range) or _has_rows(cell) for cell in used)


def _has_rows(cell: Any) -> bool:
    return hasattr(cell, "__len__") and not isinstance(cell, str | bytes) and np.ndim(cell) > 0


def _require_signals_in(samples: Any, signals: tuple[str, ...]) -> None:
    if not samples:
        raise DataError("There are no samples.")
    if not any(match_columns(tuple(sample), signals).signals for sample in samples):
        raise no_signals(samples[0], signals)


def _frame_columns(frame: Any, signals: tuple[str, ...]) -> tuple[tuple[Any, ...], list[Any]]:
    names = tuple(frame.columns)
    arrays = [column for _, column in frame.items()]
    if match_columns(names, signals).time is None:
        index = frame.index
        if hasattr(index, "to_timestamp"):
            index = index.to_timestamp()
        if index.dtype.kind in "Mm":
            return (*names, "time"), [*arrays, index]
        for level, name in enumerate(index.names):
            if match_columns((name,), signals).time is not None:
                return (*names, name), [*arrays, index.get_level_values(level)]
    return names, arrays


def _column_names(table: Any) -> tuple[str, ...]:
    """Of a structured array, an Arrow table or a Polars frame."""
    if isinstance(table, np.ndarray):
        return table.dtype.names or ()
    return tuple(getattr(table, "column_names", None) or getattr(table, "columns", ()))
