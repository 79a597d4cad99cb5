"""One record of a plant, wherever it is kept, read into one table."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.errors import DataError
from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.listing import Listed, list_object, list_text
from faultlens.telemetry.ordering import stamp
from faultlens.telemetry.records import read_columns
from faultlens.telemetry.sources import naming_file, open_seekable, text_batches
from faultlens.telemetry.text_blocks import blocks_of_bytes, blocks_of_file


class _Wanted(NamedTuple):
    signals: tuple[str, ...]


class Source:
    """What `Monitor.run` takes, or the bytes of a file. `files` closes what this opens."""

    def __init__(self, data: Any, label: str, files: ExitStack, *, alone: bool) -> None:
        self.label, self._data, self._place = label, data, None if alone else label
        self._text: Callable[[Sequence[str]], Iterator[str]] | None = None
        if isinstance(data, bytes):
            self._text = partial(blocks_of_bytes, data)
        elif isinstance(data, str | os.PathLike):
            self.label, self._place = Path(data).name, os.fspath(data)
            with self.naming():
                self._text = partial(blocks_of_file, files.enter_context(open_seekable(data)))

    def naming(self) -> AbstractContextManager[None]:
        """Says in each error which record it is about."""
        return naming_file(self._place) if self._place else nullcontext()

    def columns(self, known: tuple[str, ...]) -> list[Listed]:
        with self.naming():
            if self._text:
                return list_text(self._text(known), known)
            return list_object(self._data, known)

    def read(self, signals: tuple[str, ...]) -> tuple[Integers, Matrix]:
        """In the source's own order. The table owns its memory, and can be changed in place."""
        table, times = np.empty((0, len(signals))), []
        with self.naming():
            for batch in self._batches(signals):
                # Growing in place, where joining the batches would hold everything twice.
                rows = len(table)
                if not rows and batch.values.flags.owndata:
                    table = batch.values
                else:
                    table.resize((rows + len(batch), len(signals)), refcheck=False)
                    table[rows:] = batch.values
                times.append(batch.times)
            if not len(table):
                raise DataError("There are no samples.")
        return np.concatenate(times), table

    def _batches(self, signals: tuple[str, ...]) -> Iterator[Batch]:
        if self._text:
            return text_batches(partial(self._text, signals), _Wanted(signals))
        return iter([read_columns(self._data, _Wanted(signals))])


def open_sources(sources: Sequence[Any], files: ExitStack) -> list[Source]:
    if not sources:
        raise DataError("There is no data. Give at least one record of the healthy plant.")
    return [
        Source(data, f"record {number}", files, alone=len(sources) == 1)
        for number, data in enumerate(sources, 1)
    ]


def in_time_order(
    times: Integers, table: Matrix, period: float, label: str, warnings: list[str]
) -> tuple[Integers, Matrix]:
    """As a monitor takes them: of samples with the same time, the first. Reuses the table."""
    times = stamp(times, int(NO_TIME), period)
    if (times[1:] > times[:-1]).all():
        return times, table
    times, rows = np.unique(times, return_index=True)
    for column in table.T:
        column[: len(rows)] = column[rows]
    if repeats := len(table) - len(rows):
        warnings.append(
            f"{label}: {repeats:,} of {len(table):,} rows repeat an earlier row's time, and were "
            "left out."
        )
    return times, table[: len(rows)]
