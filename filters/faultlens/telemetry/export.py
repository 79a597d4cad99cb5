"""Samples and results as CSV."""

import csv
import io
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from faultlens.arrays import Integers, Matrix
from faultlens.telemetry.batch import MICROSECONDS

COUNT_FIELDS = ("rejected", "alarm", "watched")
# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe comes first.
_NEEDS_ESCAPE = ("=", "+", "-", "@", "\t", "\r", "'")


def csv_header(fields: Sequence[str]) -> bytes:
    line = io.StringIO()
    names = ["'" + field if field.startswith(_NEEDS_ESCAPE) else field for field in fields]
    csv.writer(line).writerow(names)
    return line.getvalue().removesuffix("\r\n").encode() + b"\n"


def unescape_name(cell: str) -> str:
    """The name that `csv_header` wrote as this cell."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_NEEDS_ESCAPE) else cell


def csv_rows(fields: Sequence[str], times_us: Integers, values: Matrix, dated: bool) -> bytes:
    """A line for each row. `fields[0]` is the time, and `values` holds the other fields."""
    if not len(times_us):
        return b""
    if dated:
        moments = times_us.astype("datetime64[us]")
        parts = [np.datetime_as_string(moments, timezone="UTC").astype("S").tolist()]
    else:
        parts = [_lines(times_us[:, None] / MICROSECONDS)]
    start = 0
    for are_counts, group in groupby(fields[1:], COUNT_FIELDS.__contains__):
        block = values[:, start : start + len(list(group))]
        start += block.shape[1]
        # A plant may have a signal of its own called `alarm`, with any values.
        whole = are_counts and ((np.abs(block) < 2**53) & (block == np.rint(block))).all()
        parts.append(_lines(block.astype(np.int64) if whole else block))
    return b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n"


def _lines(block: NDArray[Any]) -> list[bytes]:
    # orjson prints the shortest digits that round-trip, three times as fast as Arrow's CSV writer.
    text = orjson.dumps(np.ascontiguousarray(block), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].replace(b"null", b"").split(b"],[")
