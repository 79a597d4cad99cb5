"""What a run of the monitor returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.telemetry.batch import Batch, by_signal
from faultlens.telemetry.export import COUNT_FIELDS

Record = dict[str, float | int]


@dataclass(frozen=True, eq=False)
class Results(Mapping[str, NDArray[Any]]):
    """One array for each result field, with a row for each filtered sample.

    alarms: each episode raised, revised or cleared by this run, once, as it stands at the end.
    duplicates, late: how many samples were not filtered, being no newer than the last one.
    """

    fields: tuple[str, ...]
    table: Matrix  # (rows, fields); NaN where the data cannot tell
    alarms: list[Alarm]
    filtered: Batch  # the sample behind each row of the table
    skipped: Batch  # the duplicate and late samples, in time order
    duplicates: int

    @property
    def late(self) -> int:
        return len(self.skipped) - self.duplicates

    @property
    def ignored(self) -> tuple[str, ...]:
        return self.filtered.ignored

    @property
    def missing(self) -> dict[str, dict[str, int]]:
        """How often each word stood for a missing value: {"T1": {"Bad": 3, "empty": 1}}."""
        return by_signal(self.filtered.missing)

    @property
    def sheet(self) -> str | None:
        """The one that was read, of a workbook."""
        return self.filtered.sheet

    def __getitem__(self, field: str) -> NDArray[Any]:
        if field not in self.fields:
            raise KeyError(f"{field!r} is not a result. The fields are {', '.join(self.fields)}.")
        column = self.table[:, self.fields.index(field)]
        return column.astype(np.int64) if field in COUNT_FIELDS else column

    def __iter__(self) -> Iterator[str]:
        return iter(self.fields)

    def __len__(self) -> int:
        return len(self.fields)

    def __repr__(self) -> str:
        return f"<Results: {len(self.table)} samples, {len(self.alarms)} alarms>"

    def record(self, row: int) -> Record:
        """One row as a flat record."""
        return as_record(self.fields, self.table[row])


def as_record(fields: tuple[str, ...], row: Vector) -> Record:
    record: Record = dict(zip(fields, row.tolist(), strict=True))
    for field in COUNT_FIELDS:
        if field in record:
            record[field] = int(record[field])
    return record
