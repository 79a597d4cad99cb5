"""JSON and Python objects, read into a Batch.

Every reader keeps the order it is given, leaves missing values NaN and absent times NO_TIME. The
monitor stamps, sorts and holds inputs.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby, islice
from typing import Any

import numpy as np
import orjson

from faultlens.errors import DataError
from faultlens.telemetry.batch import Batch, HasSignals
from faultlens.telemetry.cells import shown
from faultlens.telemetry.columns import (
    from_columns,
    from_sample,
    from_samples,
    join_batches,
    require_signals,
)
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.names import match_columns, no_signals
from faultlens.telemetry.text_blocks import blocks_of_bytes

_BATCH_CELLS = 200_000


def read_sample(sample: Mapping[str, Any], model: HasSignals) -> Batch:
    """One sample, as a batch of one row."""
    if type(sample) is not dict:
        if not hasattr(sample, "items"):
            raise DataError(f"A sample is a mapping of names to values, not {shown(sample)}.")
        sample = dict(sample.items())  # a row of a DataFrame is no Mapping
    signals = model.signals
    require_signals(tuple(sample), signals)
    return from_sample(sample, signals)


def read_columns(columns: Any, model: HasSignals) -> Batch:
    """A mapping of arrays or lists, a DataFrame, a structured array, or a list of samples."""
    signals = model.signals
    if isinstance(columns, list | tuple):
        batch = from_samples(columns, signals)
        _require_signals_in(columns, signals)
        return batch
    if isinstance(columns, Mapping) and not _holds_columns(columns, signals):
        return read_sample(columns, model)
    names, arrays = named_columns(columns, signals)
    require_signals(names, signals)
    return from_columns(names, arrays, signals)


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
    signals = model.signals
    row, refusal, seen_signal = 1, None, False
    for are_columns, group in groupby(values, lambda value: _is_json_columns(value, signals)):
        size = 1 if are_columns else _BATCH_CELLS // (len(signals) + 1)
        while part := list(islice(group, size)):
            batch = (
                read_columns(part[0], model) if are_columns else from_samples(part, signals, row)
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
    return json_values(blocks_of_bytes(data, model.signals))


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
