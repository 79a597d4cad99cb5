"""Results thinned for drawing, in memory that does not grow with their number."""

import numpy as np

from faultlens.arrays import Matrix, Vector

_BINS = 2000  # about one for each pixel


class Envelope:
    """The least and the greatest value of every field in each run of rows, so no spike is lost."""

    def __init__(self, fields: tuple[str, ...], rows: int) -> None:
        self._fields = fields
        self._rows_in_bin = -(-rows // _BINS)
        self._low = np.full((_BINS, len(fields)), np.nan)
        self._high = self._low.copy()
        self._rows = 0

    @property
    def thinned(self) -> bool:
        return self._rows_in_bin > 1

    def add(self, table: Matrix) -> None:
        positions = np.arange(self._rows, self._rows + len(table))
        bins, starts = np.unique(positions // self._rows_in_bin, return_index=True)
        self._low[bins] = np.fmin(self._low[bins], np.fmin.reduceat(table, starts))
        self._high[bins] = np.fmax(self._high[bins], np.fmax.reduceat(table, starts))
        self._rows += len(table)

    def __getitem__(self, field: str) -> tuple[Vector, Vector]:
        used, column = -(-self._rows // self._rows_in_bin), self._fields.index(field)
        return self._low[:used, column], self._high[:used, column]
