"""How much the service takes. docs/settings.md states each limit."""

import gzip
import io
import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from faultlens.errors import DataError
from faultlens.model import Model
from faultlens.telemetry.batch import Batch
from faultlens.telemetry.files import is_binary, read_binary
from faultlens.telemetry.records import is_json, read_json
from faultlens.telemetry.text_blocks import BLOCK_BYTES
from faultlens.text import decode_text

MIB = 2**20

BODY_BYTES = 64 * MIB
SETTINGS_BYTES = MIB  # a body that is neither samples nor a model is parsed on the event loop
HEAD_BYTES = MIB
MESSAGE_BYTES = 16 * MIB
ROWS = 1_000_000
CELLS = 25_000_000
OPERATIONS_IN_A_CELL = 10
PRODUCTS_IN_A_CELL = 1_000
NESTING = 32
FORECAST_STEPS = 10_000
FORECAST_CELLS = 1_000_000
FIT_RECORDS = 100
FIT_SECONDS = 1800.0
LEAST_FIT_BYTES = 64  # less holds no record, and is not worth starting a process for

# For each worker.
CONNECTIONS = 2_000
SUBSCRIBERS = 1_000
REQUESTS = 500
FITS = 2
HELD_BYTES = 256 * MIB
SMALL_BODY_BYTES = 64 * 1024  # taken even so: uploads must not crowd out live samples

IDLE_SECONDS = 75.0  # longer than a proxy's usual 60, so that the proxy closes first
STALL_SECONDS = 30.0
BODY_SECONDS = 600.0
UNREAD_SECONDS = 120

GZIP = b"\x1f\x8b"
_NOT_NESTING = bytes(set(range(256)) - set(b'"[]{}\\'))
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}:,'))


class TooLargeError(DataError):
    """More than is taken at once. The same data may work in parts."""


def gunzip(data: bytes, most: int) -> bytes:
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DataError(f"The gzip data is damaged or cut short: {error}.") from None
    if len(plain) > most:
        raise TooLargeError(f"The body unzips to over {most / MIB:g} MiB. Send it in parts.")
    return plain


def read_batch(read: Callable[[bytes, Model], Batch], data: bytes, model: Model) -> Batch:
    """Rows are counted before parsing too: two bytes can make a row of a thousand numbers."""
    if data.startswith(GZIP):
        data = gunzip(data, BODY_BYTES)
    if is_binary(data):
        return read_binary(data, model, lambda rows: check_rows(rows, model))
    if read is read_json:
        marks = data.translate(None, _NOT_NESTING)
        if (samples := _flat_objects(marks)) is not None:
            check_rows(samples, model)
        # A row takes a byte at least, so a short text with few brackets is within both limits.
        elif len(data) > _most_rows(model) or marks.count(b"[") + marks.count(b"{") > NESTING:
            check_rows(_json_rows(json_structure(data)), model)
    else:
        check_rows(max(data.count(b"\n"), data.count(b"\r")) - 1, model)
    batch = read(data, model)
    check_rows(len(batch), model)
    return batch


def _flat_objects(marks: bytes) -> int | None:
    """How many, if the text is only objects of plain values, alone or in one list."""
    # Quotes vanish in pairs only where no text holds a bracket or an escape.
    brackets = marks.replace(b'""', b"")
    return brackets.count(b"{") if brackets.replace(b"{}", b"") in (b"", b"[]") else None


def json_structure(data: bytes) -> bytes:
    """The brackets, colons and commas of a JSON text that is not nested too deeply."""
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    structure: bytes = marks[~(quotes | np.logical_xor.accumulate(quotes))].tobytes()
    if _depths(structure, b"[{", b"]}").max(initial=0) > NESTING:
        raise DataError(f"The JSON is nested more than {NESTING} levels deep.")
    return structure


def _depths(structure: bytes, opening: bytes, closing: bytes) -> NDArray[np.int8]:
    steps = bytearray(256)
    for mark in opening + closing:
        steps[mark] = 1 if mark in opening else 255  # -1
    # A byte is enough, since a depth passes the limit before it overflows.
    return np.frombuffer(structure.translate(steps), np.int8).cumsum(dtype=np.int8)


def _json_rows(structure: bytes) -> int:
    """An outermost object is one row, or as many as its longest list has items."""
    marks = np.frombuffer(structure, np.uint8)
    outermost: bytes = marks[_depths(structure, b"{", b"}") == 1].tobytes()
    # What is left of {"a": [1, 2, 3], "b": 4} is {:,,:
    members = outermost.translate(None, b"[]}").replace(b",:", b":")
    objects = members.count(b"{")
    if objects > ROWS or b"," not in members:
        return objects
    return objects + sum(max(map(len, part.split(b":"))) for part in members.split(b"{"))


def count_rows(data: bytes) -> int:
    """About as many as a file of CSV or JSON has, without parsing it."""
    if not is_json(decode_text(data[:BLOCK_BYTES])):
        return max(data.count(b"\n"), data.count(b"\r")) - 1
    return _json_rows(json_structure(decode_text(data).encode()))


def check_fit(rows: int, columns: int) -> None:
    most = min(ROWS, CELLS // max(columns, 1))
    if rows > most:
        why = f" for {columns:,} columns" * (most < ROWS)
        raise TooLargeError(
            f"The data has {rows:,} rows, and the limit is {most:,}{why}. Send less, or use "
            "`faultlens fit`."
        )


def check_forecast(steps: int, model: Model) -> None:
    width = 1 + 2 * (len(model.states) + len(model.outputs)) + _unseen_width(model)
    if steps > (most := FORECAST_CELLS // width):
        raise DataError(
            f"steps: the limit is {most:,} for this model, whose steps each count as {width} "
            "values.",
            field="steps",
        )


def _unseen_width(model: Model) -> int:
    """Hidden states and expressions are in no record, but each step works on them too."""
    hidden = len(model.hidden) + sum(len(u.process.A) for u in model.unknowns if u.process)
    if model.program is None:
        return 2 * hidden
    # With expressions the gains never settle, so every step multiplies and factors matrices.
    products = (len(model.states) + hidden + len(model.outputs)) ** 3
    operations = len(model.program.code)
    return 2 * hidden + operations // OPERATIONS_IN_A_CELL + products // PRODUCTS_IN_A_CELL


def effort(rows: int, model: Model) -> int:
    """The most work that filtering and storing these samples may take, counted in values."""
    products = (len(model.states) + len(model.outputs)) ** 3 // PRODUCTS_IN_A_CELL
    return rows * (_width(model) + products)


def _width(model: Model) -> int:
    return len(model.signals) + len(model.result_fields) + _unseen_width(model)


def _most_rows(model: Model) -> int:
    return min(ROWS, CELLS // _width(model))


def check_rows(rows: int, model: Model) -> None:
    if rows > (most := _most_rows(model)):
        width = _width(model)
        why = f" for this model, whose samples each count as {width} values" * (most < ROWS)
        raise TooLargeError(
            f"The batch has {rows:,} rows, and the limit is {most:,}{why}. Send it in parts."
        )
