"""Stored rows as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.results import Record
from faultlens.telemetry.batch import MICROSECONDS
from faultlens.telemetry.export import COUNT_FIELDS


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive samples or results, all made under one version of a model."""

    names: tuple[str, ...]
    times: Integers
    variants: Integers
    values: Matrix  # (rows, names)
    version: int = 0

    def __len__(self) -> int:
        return len(self.times)

    def columns(self, names: Sequence[str]) -> Matrix:
        """The values under another version's names, with NaN where this one has none."""
        if tuple(names) == self.names:
            return self.values
        own = {name: index for index, name in enumerate(self.names)}
        values = self.values[:, [own.get(name, 0) for name in names]]
        values[:, [name not in own for name in names]] = np.nan
        return values

    def take(self, rows: slice) -> "Block":
        times, variants, values = self.times[rows], self.variants[rows], self.values[rows]
        return Block(self.names, times, variants, values, self.version)

    def only(self, names: tuple[str, ...]) -> "Block":
        return replace(self, names=names, values=self.columns(names))

    def samples(self) -> list[Record]:
        fields = ("time", *self.names)
        table = np.column_stack([self.times / MICROSECONDS, self.values])
        return [dict(zip(fields, row, strict=True)) for row in table.tolist()]

    def results(self) -> list[Record]:
        records = self.samples()
        counts = [field for field in COUNT_FIELDS if field in self.names]
        for record in records:
            for field in counts:
                if not math.isnan(record[field]):  # this version of the model may lack it
                    record[field] = int(record[field])
        return records
