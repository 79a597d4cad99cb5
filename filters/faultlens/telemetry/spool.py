"""Any number of samples, put in time order on disk so that memory stays bounded."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.ordering import put_in_order


def stamped(batches: Iterable[Batch], period: float) -> Iterator[Batch]:
    """The same samples, with the times that a new monitor would give to those that have none."""
    newest = NO_TIME
    for batch in batches:
        if (batch.times == NO_TIME).any():
            ordered = put_in_order(batch, newest, batch.values[0], period)
            parts = [ordered.fresh, replace(ordered.skipped, missing={})]
        else:
            parts = [batch]
        for part in parts:
            newest = int(part.times.max(initial=newest))
            yield part


class Spool:
    """An external merge sort. Samples with equal times stay in the order they came in.

    file: empty scratch space.
    run_cells: how many numbers are sorted in memory at once.
    """

    def __init__(
        self, batches: Iterable[Batch], signals: int, file: BinaryIO, run_cells: int = 2**20
    ) -> None:
        self._file = file
        self._record = np.dtype([("time", np.int64), ("values", np.float64, (signals,))])
        self._run_rows = max(run_cells // (signals + 1), 1)
        self._runs: list[range] = []  # positions in the file; each run is sorted
        self.rows = 0
        self.dated = False
        self.ignored: dict[str, None] = {}
        self.missing: Counter[tuple[str, str]] = Counter()
        self.sheet: str | None = None
        self.seen = np.zeros(signals, dtype=bool)  # which signals have any value
        waiting: list[Batch] = []
        for batch in batches:
            self.dated |= batch.dated
            self.ignored |= dict.fromkeys(batch.ignored)
            self.missing.update(batch.missing)
            self.sheet = batch.sheet
            self.seen |= ~np.isnan(batch.values).all(axis=0)
            waiting.append(batch)
            if sum(map(len, waiting)) >= self._run_rows:
                self._write_run(waiting)
                waiting = []
        if any(map(len, waiting)):
            self._write_run(waiting)

    def in_order(self, batch_rows: int) -> Iterator[Batch]:
        """Reads pieces of the runs by their first times. What is older than the next is done."""
        size = max(self._run_rows // max(len(self._runs), 1), 64)
        starts = np.concatenate([np.empty(0, int), *(np.array(run[::size]) for run in self._runs)])
        counts = np.diff(starts, append=self.rows)
        firsts = np.fromiter((self._read(start, 1)["time"][0] for start in starts), np.int64)
        order = np.argsort(firsts, kind="stable")
        records, positions = np.empty(0, self._record), np.empty(0, np.int64)
        group = max(self._run_rows // size, 1)
        for index in range(0, len(order), group):
            taken = order[index : index + group]
            pieces = list(zip(starts[taken], counts[taken], strict=True))
            records = np.concatenate([records, *(self._read(*piece) for piece in pieces)])
            positions = np.concatenate([positions, *(np.arange(at, at + n) for at, n in pieces)])
            sorting = np.lexsort((positions, records["time"]))
            records, positions = records.take(sorting), positions[sorting]
            done = len(records)
            if index + group < len(order):
                following = order[index + group]
                tied = (records["time"] == firsts[following]) & (positions < starts[following])
                done = int(((records["time"] < firsts[following]) | tied).sum())
            for start in range(0, done, batch_rows):
                part = records[start : min(start + batch_rows, done)]
                yield Batch(part["time"].copy(), part["values"].copy(), self.dated)
            records, positions = records[done:], positions[done:]

    def _write_run(self, batches: list[Batch]) -> None:
        times = np.concatenate([batch.times for batch in batches])
        records = np.empty(len(times), self._record)
        records["time"] = times
        records["values"] = np.concatenate([batch.values for batch in batches])
        self._file.write(records.take(np.argsort(times, kind="stable")).tobytes())
        self._runs.append(range(self.rows, self.rows + len(records)))
        self.rows += len(records)

    def _read(self, start: int, count: int) -> NDArray[Any]:
        self._file.seek(start * self._record.itemsize)
        return np.frombuffer(self._file.read(count * self._record.itemsize), self._record)
