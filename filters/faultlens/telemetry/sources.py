"""Whatever a monitor is given, read into batches."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from faultlens.errors import DataError
from faultlens.telemetry.batch import Batch, HasSignals
from faultlens.telemetry.columns import join_batches
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.records import json_batches, read_columns
from faultlens.telemetry.tables import csv_batches
from faultlens.telemetry.text_blocks import blocks_of_file

# A CSV file may open with a title in brackets, such as [Data].
_JSON_START = re.compile(r"[\s\ufeff\x1e]*(?:(?://|#|/\*|```).*\n\s*)?(\{|\[\s*([\[\]{]|$))")


def read_source(source: Any, model: HasSignals) -> Batch:
    """A Batch, the path of a CSV, JSON or JSON Lines file, or what `read_columns` takes."""
    if isinstance(source, Batch):
        return source
    if isinstance(source, str | os.PathLike):
        return join_batches(list(stream_file(source, model)), model.signals)
    return read_columns(source, model)


def stream_file(
    path: str | os.PathLike[str], model: HasSignals, progress: Callable[[float], None] | None = None
) -> Iterator[Batch]:
    """A file's samples in its own order, a few megabytes at a time. Its content tells its format.

    progress: called with the share of the file that has been read.
    """
    with naming_file(path), open_seekable(path) as file:
        size, report = max(file.seek(0, os.SEEK_END), 1), progress or (lambda share: None)
        yield from text_batches(
            lambda: blocks_of_file(file, model.signals, lambda at: report(at / size)), model
        )


@contextmanager
def naming_file(path: str | os.PathLike[str]) -> Iterator[None]:
    """Puts the file's name in each error."""
    try:
        yield
    except OSError as error:
        raise DataError(f"Cannot read {os.fspath(path)}: {error.strerror or error}.") from None
    except DataError as error:
        message = f"{os.fspath(path)}: {error}"
        raise DataError(message, row=error.row, column=error.column) from None


@contextmanager
def open_seekable(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A pipe is copied first, since the readers go over a file twice."""
    with open(path, "rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


def is_json(head: str) -> bool:
    return _JSON_START.match(head) is not None


def text_batches(open_text: Callable[[], Iterator[str]], model: HasSignals) -> Iterator[Batch]:
    """open_text: gives CSV, JSON or JSON Lines from its start."""
    if is_json(next(open_text())):
        return json_batches(json_values(open_text()), model)
    return csv_batches(open_text, model)
