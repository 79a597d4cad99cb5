"""A tidy block of CSV, read by Arrow. Anything doubtful is left to the careful reader."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as arrow
from numpy.typing import NDArray
from pyarrow import csv

from faultlens.arrays import Matrix
from faultlens.telemetry.cells import MISSING_WORDS, missing_word
from faultlens.telemetry.header import Header
from faultlens.telemetry.long_form import Tags, is_bad

_NULLS = sorted({form for word in MISSING_WORDS for form in (word, word.lower(), word.upper())})
_SHORT_NUMBER = re.compile(r"-?\d{1,14}([.,]\d+)?")


class Tidy(NamedTuple):
    values: Matrix
    times: NDArray[Any] | list[str] | None
    zoned: bool  # whether times in an array stated their zone
    missing: Counter[tuple[int, str]]  # by the signal's position, and the word


def read_tidy(
    text: str, header: Header, decimal: str, width: int, tags: Tags | None = None
) -> Tidy | None:
    """A block with one sample, or in long form one reading, on every line. Or else None."""
    layout = header.layout
    types = {str(position): arrow.float64() for _, position in layout.signals}
    spare = range(len(header.names), header.width)
    texts = [layout.time, header.date, *spare]
    texts += [header.long.tag, header.long.quality] if header.long else []
    types |= {str(position): arrow.string() for position in texts if position is not None}
    if layout.time is not None and header.date is None and _opens_with_seconds(text, header):
        types[str(layout.time)] = arrow.float64()
    if "#" in text and (text.startswith(("# ", "##")) or "\n# " in text or "\n##" in text):
        return None
    data = text.encode()
    try:
        table = _table(data, header, decimal, types)
    except ValueError:  # ArrowInvalid, or a delimiter that is not ASCII
        return None
    if table.num_rows != np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")):
        return None
    if any(table[str(position)].unique().to_pylist() != [""] for position in spare):
        return None
    values = np.full((table.num_rows, width), np.nan)
    for signal, position in layout.signals:
        values[:, signal] = _to_numpy(table[str(position)], np.float64)
    if np.isinf(values).any():
        return None
    gaps = [(signal, at) for signal, at in layout.signals if np.isnan(values[:, signal]).any()]
    # Arrow does not say which word a null was.
    as_text = {str(at): arrow.string() for _, at in gaps}
    words = _table(data, header, decimal, as_text) if gaps else {}
    cells = {signal: words[str(at)] for signal, at in gaps}
    missing: Counter[tuple[int, str]] = Counter()
    if header.long and tags:
        values[:, 0] = _mapped(table[str(header.long.tag)], tags.position)
        bad = np.zeros(len(values), bool)
        if header.long.quality is not None:
            bad = _mapped(table[str(header.long.quality)], is_bad)
        values[bad, 1] = np.nan
        for row in np.flatnonzero(np.isnan(values[:, 1]) & (values[:, 0] >= 0)).tolist():
            word = "Bad" if bad[row] else cells[1][row].as_py()
            missing[int(values[row, 0]), missing_word(word)] += 1
    else:
        for signal, column in cells.items():
            written = column.to_pylist()
            found = Counter(written[row] for row in np.flatnonzero(np.isnan(values[:, signal])))
            for word, count in found.items():
                missing[signal, missing_word(word)] += count
    if layout.time is None:
        return Tidy(values, None, False, missing)
    times = table[str(layout.time)]
    if header.date is not None:
        pairs = zip(table[str(header.date)].to_pylist(), times.to_pylist(), strict=True)
        return Tidy(values, [f"{date} {clock}" for date, clock in pairs], False, missing)
    if times.type == arrow.float64():
        numbers = _to_numpy(times, np.float64)
        return Tidy(values, numbers, False, missing) if np.abs(numbers).max() < 2**53 else None
    return Tidy(values, *_typed_times(times, decimal), missing)


def _opens_with_seconds(text: str, header: Header) -> bool:
    """Or with any other time that a float holds exactly."""
    cells = text[: text.find("\n")].split(header.delimiter)[header.layout.time :]
    return bool(cells and _SHORT_NUMBER.fullmatch(cells[0]))


def _table(data: bytes, header: Header, decimal: str, types: dict[str, Any]) -> Any:
    return csv.read_csv(
        arrow.py_buffer(data),
        csv.ReadOptions(
            column_names=list(map(str, range(header.width))),
            use_threads=False,
            block_size=len(data) + 1,
        ),
        csv.ParseOptions(delimiter=header.delimiter, newlines_in_values=b'"' in data),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=_NULLS,
            decimal_point=decimal,
        ),
    )


def _mapped(column: Any, meaning: Callable[[str], Any]) -> NDArray[Any]:
    coded = arrow.concat_arrays(column.chunks).dictionary_encode()
    meanings = np.array([meaning(word) for word in coded.dictionary.to_pylist()])
    return meanings[np.frombuffer(coded.indices.buffers()[1], np.int32, len(coded))]


def _typed_times(column: Any, decimal: str) -> tuple[NDArray[Any] | list[str], bool]:
    first = column[0].as_py()
    with suppress(arrow.ArrowInvalid):
        if ":" in first:
            zoned = first.endswith("Z") or "+" in first or first.count("-") > 2
            moments = column.cast(arrow.timestamp("ns", "UTC" if zoned else None))
            return _to_numpy(moments, "M8[ns]"), zoned
        if decimal == ".":
            numbers = _to_numpy(column.cast(arrow.float64()), np.float64)
            exact = np.abs(numbers).max() < 2**53
            return numbers if exact else _to_numpy(column.cast(arrow.int64()), np.int64), False
    return column.to_pylist(), False


def _to_numpy(column: Any, dtype: Any) -> NDArray[Any]:
    """Straight from the buffers: Arrow's own conversion stops to import pandas."""
    array = column.chunk(0) if column.num_chunks == 1 else arrow.concat_arrays(column.chunks)
    validity, data = array.buffers()
    values = np.frombuffer(data, dtype, len(array))
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(array), bitorder="little")
    return np.where(valid, values, np.nan)
