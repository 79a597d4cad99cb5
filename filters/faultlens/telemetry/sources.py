"""Whatever a monitor is given, read into batches."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from faultlens.errors import DataError
from faultlens.telemetry.batch import Batch, HasSignals
from faultlens.telemetry.columns import join_batches
from faultlens.telemetry.files import open_file
from faultlens.telemetry.records import read_columns


def read_source(source: Any, model: HasSignals) -> Batch:
    """A Batch, a file's path, or what `read_columns` takes."""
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
    report = progress or (lambda share: None)
    with (
        naming_file(path),
        open_seekable(path) as file,
        open_file(file, model.signals, model.reading.sheet, report) as opened,
    ):
        yield from opened.batches(model)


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
