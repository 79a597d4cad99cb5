"""A file of any format, which its first bytes tell."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import BinaryIO, Protocol

from faultlens.errors import DataError
from faultlens.model.reading import every_name
from faultlens.telemetry.batch import Batch, HasSignals
from faultlens.telemetry.columns import from_columns, join_batches, require_signals
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.listing import Listed, list_parts, list_text
from faultlens.telemetry.long_form import Tags, gather, long_columns
from faultlens.telemetry.long_objects import readings_of
from faultlens.telemetry.names import match_columns
from faultlens.telemetry.records import is_json, json_batches
from faultlens.telemetry.tables import csv_batches
from faultlens.telemetry.text_blocks import blocks_of_bytes, blocks_of_file
from faultlens.telemetry.workbooks import OLD_EXCEL, ZIP, open_sheet
from faultlens.telemetry.zones import in_sequence

_PARQUET = b"PAR1\x15"

Progress = Callable[[float], None]


class File(Protocol):
    rows: int | None  # where that is known before reading

    def batches(self, model: HasSignals) -> Iterator[Batch]:
        """The samples, a few megabytes at a time."""

    def columns(self, known: tuple[str, ...]) -> list[Listed]:
        """known: names that are signals, even if they look like a time's."""


def is_binary(data: bytes) -> bool:
    """Whether this begins as a workbook or a Parquet file does."""
    return data.startswith((ZIP, OLD_EXCEL, _PARQUET))


def read_binary(data: bytes, model: HasSignals, check_rows: Callable[[int], None]) -> Batch:
    """check_rows: may refuse the file before any table is made."""
    with open_file(data, model.signals, model.reading.sheet) as file:
        check_rows(file.rows or 0)
        return join_batches(list(file.batches(model)), model.signals)


@contextmanager
def open_file(
    source: bytes | BinaryIO,
    signals: tuple[str, ...],
    sheet: str | None,
    progress: Progress = lambda share: None,
) -> Iterator[File]:
    """signals: any that are known, by which a workbook's sheet is chosen."""
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    file.seek(0)
    start = file.read(len(_PARQUET))
    if start == _PARQUET:
        yield _Parquet(file, progress)
    elif is_binary(start):
        with open_sheet(file, signals, sheet) as found:
            yield _Sheet(found.text, progress, found.name, found.rows)
    else:
        yield _Text(source, progress)


class _Text:
    rows: int | None = None

    def __init__(self, source: bytes | BinaryIO, progress: Progress) -> None:
        self._source, self._progress = source, progress

    def _blocks(self, signals: tuple[str, ...]) -> Iterator[str]:
        if isinstance(self._source, bytes):
            return blocks_of_bytes(self._source, every_name(signals))
        size = max(self._source.seek(0, io.SEEK_END), 1)
        return blocks_of_file(
            self._source, every_name(signals), lambda at: self._progress(at / size)
        )

    def batches(self, model: HasSignals) -> Iterator[Batch]:
        blocks = self._blocks(model.signals)
        if is_json(head := next(blocks)):
            return json_batches(json_values(chain([head], blocks)), model)
        return csv_batches(lambda: self._blocks(model.signals), model)

    def columns(self, known: tuple[str, ...]) -> list[Listed]:
        return list_text(self._blocks(known), known)


class _Sheet(_Text):
    def __init__(self, text: BinaryIO, progress: Progress, name: str, rows: int) -> None:
        super().__init__(text, progress)
        self._name, self.rows = name, rows - 1

    def batches(self, model: HasSignals) -> Iterator[Batch]:
        # The sheet's numbers were written out with points, whatever the spreadsheet showed.
        with self._naming():
            for batch in csv_batches(lambda: self._blocks(model.signals), model, typed=True):
                yield replace(batch, sheet=self._name)

    def columns(self, known: tuple[str, ...]) -> list[Listed]:
        with self._naming():
            return super().columns(known)

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            message = f"Sheet {self._name!r}: {re.sub('^Line ', 'Row ', str(error))}"
            raise DataError(message, row=error.row, column=error.column) from None


class _Parquet:
    def __init__(self, file: BinaryIO, progress: Progress) -> None:
        from faultlens.telemetry.parquet import ParquetFile

        self._file, self._progress = ParquetFile(file), progress
        self.rows: int | None = self._file.rows

    def batches(self, model: HasSignals) -> Iterator[Batch]:
        names, signals, reading = self._file.names, model.signals, model.reading
        layout, long = match_columns(names, signals), long_columns(names, signals)
        used = (layout.time, *(long or (position for _, position in layout.signals)))
        parts = self._file.parts([at for at in used if at is not None], self._progress)
        if long:
            tags = Tags(signals)
            readings = (readings_of(names, part, long, tags, reading, row) for row, part in parts)
            return gather(readings, tags, model.sample_period)
        require_signals(names, signals)
        batches = (from_columns(names, part, signals, 0, reading, row) for row, part in parts)
        return in_sequence(batches, model.sample_period)

    def columns(self, known: tuple[str, ...]) -> list[Listed]:
        names = self._file.names
        parts = self._file.parts(range(len(names)), self._progress)
        return list_parts(names, (part for _, part in parts), known)
