"""A tidy block of CSV, read by Arrow. Anything doubtful is left to the careful reader."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as arrow
from numpy.typing import NDArray
from pyarrow import csv

from faultlens.arrays import Matrix
from faultlens.telemetry.cells import MISSING_WORDS
from faultlens.telemetry.header import Header

_NULLS = sorted({form for word in MISSING_WORDS for form in (word, word.lower(), word.upper())})


def read_tidy(
    text: str, header: Header, decimal: str, width: int
) -> tuple[Matrix, NDArray[Any] | list[str] | None] | None:
    """The values and the time column of a block with one sample on every line, or else None."""
    layout = header.layout
    types = {str(position): arrow.float64() for _, position in layout.signals}
    spare = range(len(header.names), header.width)
    texts = [position for position in (layout.time, header.date, *spare) if position is not None]
    types |= {str(position): arrow.string() for position in texts}
    if "#" in text and (text.startswith(("# ", "##")) or "\n# " in text or "\n##" in text):
        return None
    data = text.encode()
    try:
        table = csv.read_csv(
            arrow.py_buffer(data),
            csv.ReadOptions(column_names=list(map(str, range(header.width))), use_threads=False),
            csv.ParseOptions(delimiter=header.delimiter, newlines_in_values='"' in text),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=_NULLS,
                decimal_point=decimal,
            ),
        )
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
    if layout.time is None:
        return values, None
    times = table[str(layout.time)]
    if header.date is not None:
        pairs = zip(table[str(header.date)].to_pylist(), times.to_pylist(), strict=True)
        return values, [f"{date} {clock}" for date, clock in pairs]
    return values, _typed_times(times, decimal)


def _typed_times(column: Any, decimal: str) -> NDArray[Any] | list[str]:
    first = column[0].as_py()
    with suppress(arrow.ArrowInvalid):
        if ":" in first:
            zoned = first.endswith("Z") or "+" in first or first.count("-") > 2
            return _to_numpy(column.cast(arrow.timestamp("ns", "UTC" if zoned else None)), "M8[ns]")
        if decimal == ".":
            numbers = _to_numpy(column.cast(arrow.float64()), np.float64)
            exact = np.abs(numbers).max() < 2**53
            return numbers if exact else _to_numpy(column.cast(arrow.int64()), np.int64)
    texts: list[str] = column.to_pylist()
    return texts


def _to_numpy(column: Any, dtype: Any) -> NDArray[Any]:
    """Straight from the buffers: Arrow's own conversion stops to import pandas."""
    array = column.chunk(0) if column.num_chunks == 1 else arrow.concat_arrays(column.chunks)
    validity, data = array.buffers()
    values = np.frombuffer(data, dtype, len(array))
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(array), bitorder="little")
    return np.where(valid, values, np.nan)
