"""One record of a plant, wherever it is kept, read into one table."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.errors import DataError
from faultlens.estimators.context import held
from faultlens.model.expressions.condition import Condition
from faultlens.model.reading import Reading
from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.files import File, open_file
from faultlens.telemetry.listing import Listed, list_object
from faultlens.telemetry.ordering import stamp
from faultlens.telemetry.records import read_columns
from faultlens.telemetry.sources import naming_file, open_seekable


class Wanted(NamedTuple):
    """What is known of a model that may be yet to come."""

    signals: tuple[str, ...] = ()
    reading: Reading = Reading()
    sample_period: float | None = None


@dataclass(eq=False)
class RawRecord:
    """Data and how to read it. Reading it fills in the rest, for the report."""

    data: Any
    wanted: Wanted = field(default_factory=Wanted)
    missing: Counter[tuple[str, str]] = field(default_factory=Counter)
    sheets: dict[str, str] = field(default_factory=dict)  # by the record's label


class RecordReader:
    """data: a RawRecord, what `Monitor.run` takes, or bytes. `files` closes what it opens."""

    def __init__(self, data: Any, label: str, files: ExitStack, *, alone: bool) -> None:
        self._record = data if isinstance(data, RawRecord) else RawRecord(data)
        data, wanted = self._record.data, self._record.wanted
        self.label, self._place = label, None if alone else label
        self.file: File | None = None
        if isinstance(data, str | os.PathLike):
            self.label, self._place = Path(data).name, os.fspath(data)
        if isinstance(data, bytes | str | os.PathLike):
            with self.naming():
                raw = data if isinstance(data, bytes) else files.enter_context(open_seekable(data))
                opening = open_file(raw, wanted.signals, wanted.reading.sheet)
                self.file = files.enter_context(opening)

    def naming(self) -> AbstractContextManager[None]:
        """Says in each error which record it is about."""
        return naming_file(self._place) if self._place else nullcontext()

    def columns(self, known: tuple[str, ...]) -> list[Listed]:
        with self.naming():
            return self.file.columns(known) if self.file else list_object(self._record.data, known)

    def read(self, signals: tuple[str, ...]) -> tuple[Integers, Matrix]:
        """In the source's own order. The table owns its memory, and can be changed in place."""
        table, times = np.empty((0, len(signals))), []
        self._record.missing.clear()
        with self.naming():
            for batch in self._batches(self._record.wanted._replace(signals=signals)):
                self._record.missing.update(batch.missing)
                self._record.sheets |= {self.label: batch.sheet} if batch.sheet else {}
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

    def _batches(self, wanted: Wanted) -> Iterator[Batch]:
        if self.file:
            return self.file.batches(wanted)
        return iter([read_columns(self._record.data, wanted)])


def open_sources(sources: Sequence[Any], files: ExitStack) -> list[RecordReader]:
    if not sources:
        raise DataError("There is no data. Give at least one record of the healthy plant.")
    return [
        RecordReader(data, f"record {number}", files, alone=len(sources) == 1)
        for number, data in enumerate(sources, 1)
    ]


def running_rows(running: Condition, names: Sequence[str], table: Matrix) -> Mask:
    """As a monitor tells them. names: of the table's columns."""
    switches = table[:, [names.index(name) for name in running.names]]
    return running.holds(held(switches, np.full(len(running.names), np.nan)))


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
