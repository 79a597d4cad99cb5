"""Whatever a monitor is given, read into batches."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, BinaryIO

from faultlens.errors import DataError
from faultlens.telemetry.batch import Batch
from faultlens.telemetry.columns import join_batches
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.records import json_batches, read_columns
from faultlens.telemetry.tables import csv_batches
from faultlens.telemetry.text_blocks import blocks_of_file

if TYPE_CHECKING:
    from faultlens.model import Model

# A CSV file may open with a title in brackets, such as [Data].
_JSON_START = re.compile(r"[\s\ufeff\x1e]*(?:(?://|#|/\*|```).*\n\s*)?(\{|\[\s*([\[\]{]|$))")


def read_source(source: Any, model: Model) -> Batch:
    """A Batch, the path of a CSV, JSON or JSON Lines file, or what `read_columns` takes."""
    if isinstance(source, Batch):
        return source
    if isinstance(source, str | os.PathLike):
        return join_batches(list(stream_file(source, model)), model.signals)
    return read_columns(source, model)


def stream_file(
    path: str | os.PathLike[str], model: Model, progress: Callable[[float], None] | None = None
) -> Iterator[Batch]:
    """A file's samples in its own order, a few megabytes at a time. Its content tells its format.

    progress: called with the share of the file that has been read.
    """
    try:
        with ExitStack() as stack:
            file: BinaryIO = stack.enter_context(open(path, "rb"))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            yield from _batches(file, model, progress or (lambda share: None))
    except OSError as error:
        raise DataError(f"Cannot read {os.fspath(path)}: {error.strerror or error}.") from None
    except DataError as error:
        message = f"{os.fspath(path)}: {error}"
        raise DataError(message, row=error.row, column=error.column) from None


def _batches(file: BinaryIO, model: Model, progress: Callable[[float], None]) -> Iterator[Batch]:
    size = max(file.seek(0, os.SEEK_END), 1)

    def open_text() -> Iterator[str]:
        return blocks_of_file(file, model.signals, lambda position: progress(position / size))

    if _JSON_START.match(next(open_text())):
        return json_batches(json_values(open_text()), model)
    return csv_batches(open_text, model)
