"""All that a plot may draw, kept in a scratch file until the alarms say what to look at."""

import bisect
import io
from typing import BinaryIO

import numpy as np

from faultlens.arrays import Matrix
from faultlens.model import Model
from faultlens.model.readings import readings
from faultlens_service.cli.plot.envelope import Envelope
from faultlens_service.cli.plot.evidence import Evidence

_BLOCK_CELLS = 500_000
_HUGE = 1e100  # Matplotlib's arithmetic on the limits overflows beyond this


class Recording:
    """Its fields are the results' less the states, with `sample.NAME` for each signal. Every model
    gets `evidence`, `watched`, and `output.NAME`: what that sensor should read."""

    def __init__(self, model: Model, file: BinaryIO) -> None:
        self.model, self.rows, self._file = model, 0, file
        given = model.result_fields
        kept = [field for field in given if not field.startswith(("state.", "disturbance."))]
        self._kept = [given.index(field) for field in kept]
        self._states = [given.index(f"state.{name}") for name in model.states]
        self._evidence = None if "evidence" in given else Evidence(model)
        self._adds_watched = "watched" not in given
        derived = ["evidence", *(f"output.{name}" for name in model.outputs)]
        self.fields = (
            *kept,
            *(f"sample.{name}" for name in model.signals),
            *(derived if self._evidence else []),
            *(["watched"] if self._adds_watched else []),
        )
        self._row_bytes = 8 * len(self.fields)

    def add(self, samples: Matrix, table: Matrix) -> None:
        if not len(table):
            return
        model, columns = self.model, [table[:, self._kept], samples]
        if self._evidence:
            expected = readings(model, table[:, self._states], samples)
            for output in np.flatnonzero(model.wraps):  # It goes with the reading past north.
                turn, read = model.wraps[output], samples[:, len(model.inputs) + output]
                turns = np.nan_to_num(np.rint((expected[:, output] - read) / turn))
                expected[:, output] -= turn * turns
            columns += [self._evidence(table)[:, None], expected]
        if self._adds_watched:
            columns.append(np.ones((len(table), 1)))
        rows = np.hstack(columns).clip(-_HUGE, _HUGE)
        rows[rows[:, self.fields.index("watched")] == 0, self.fields.index("evidence")] = np.nan
        self._file.seek(0, io.SEEK_END)
        self._file.write(rows.tobytes())
        self.rows += len(rows)

    def row_at(self, time: float) -> int:
        """The first that is no earlier, or else the last."""
        return bisect.bisect_left(range(self.rows - 1), time, key=lambda row: self._read(row)[0, 0])

    def value(self, field: str, row: int) -> float:
        return float(self._read(row)[0, self.fields.index(field)])

    def envelope(self, rows: range) -> Envelope:
        """It has `error.NAME` too: an output's reading, less what it should read."""
        outputs = self.model.outputs
        read, expected = (
            [self.fields.index(f"{group}.{name}") for name in outputs]
            for group in ("sample", "output")
        )
        envelope = Envelope((*self.fields, *(f"error.{name}" for name in outputs)), len(rows))
        block = max(_BLOCK_CELLS // len(self.fields), 1)
        for first in rows[::block]:
            table = self._read(first, min(block, rows.stop - first))
            envelope.add(np.hstack([table, table[:, read] - table[:, expected]]))
        return envelope

    def _read(self, first: int, count: int = 1) -> Matrix:
        self._file.seek(first * self._row_bytes)
        return np.frombuffer(self._file.read(count * self._row_bytes)).reshape(count, -1)
