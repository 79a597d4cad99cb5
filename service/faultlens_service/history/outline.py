"""A range of rows as cells: from summaries where there are some, and else from the rows."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from faultlens_service.history import cells, fields, summarising
from faultlens_service.history.cells import Cells
from faultlens_service.store import plants, samples, summaries
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.samples import SAMPLE, Selection
from faultlens_service.store.summaries import Kind, Stretch

ROWS_A_READ = 5_000
SUMMARIES_A_READ = 500
MOST_LOOSE_ROWS = 5 * summarising.SUMMARY_ROWS  # a range's two ends, and the newest rows, are fewer
# Up to these, a short range is read row by row, which gives a finer choice than cells do.
MOST_PLAIN_ROWS, MOST_PLAIN_VALUES = 20_000, 500_000
PAUSE_SECONDS = 0.005  # lets waiting writers go first


class Outline:
    """Which of a selection's filtered rows, or of its late ones, are in summaries."""

    def __init__(self, connection: Connection, selection: Selection, *, late: bool) -> None:
        self.kind, self.selection = Kind(selection.plant, late), replace(selection, late=late)
        start, end = selection.start, selection.end
        clear = max(start, selection.after[0] + 1) if selection.after else start
        overlapping = summaries.stretches(connection, self.kind, start, end) if start <= end else []
        self.stretches = [s for s in overlapping if clear <= s.start and s.end <= end]
        gaps = (self._between(*gap) for gap in _gaps(self.stretches, start, end))
        self.gaps = [(gap, rows) for gap in gaps if (rows := samples.count(connection, gap))]
        self.loose_rows = sum(rows for _, rows in self.gaps)
        self.rows = self.loose_rows + sum(stretch.rows for stretch in self.stretches)

    def _between(self, start: int, end: int) -> Selection:
        return replace(self.selection, start=start, end=end)

    def summarise(self, database: Database) -> None:
        """Fill the gaps, a short transaction at a time. Others may be doing the same."""
        for gap, _ in self.gaps:
            start = gap.start
            while start <= gap.end:
                with database.write() as connection:
                    if not plants.lock_many(connection, [self.kind.plant]):
                        return
                    done = summaries.stretches(connection, self.kind, start, gap.end)
                    if not (left := next(_gaps(done, start, gap.end), None)):
                        break
                    start = summarising.fill(connection, self.kind, *left)
                time.sleep(PAUSE_SECONDS)

    def cells(self, connection: Connection, names: tuple[str, ...], size: int) -> Iterator[Cells]:
        """size: about how many rows a cell should have."""
        stored = summarising.columns(connection, self.kind)
        width = max(map(len, stored.values()))
        few = self.rows <= min(MOST_PLAIN_ROWS, MOST_PLAIN_VALUES // width)
        if few and size < summarising.CELL_ROWS:
            yield from _from_rows(connection, self.selection, names, size)
            return
        for gap, _ in self.gaps:
            yield from _from_rows(connection, gap, names, size)
        wanted = [SAMPLE + name for name in names] if self.selection.part == "signals" else names
        # A cell gives at least its two ends, its peak and its dip.
        fine = 8 * size < summarising.SUMMARY_ROWS
        for version, group in itertools.groupby(self.stretches, lambda stretch: stretch.version):
            while run := list(itertools.islice(group, SUMMARIES_A_READ)):
                data = summaries.cells(connection, self.kind, run, fine=fine)
                yield cells.unpack(data, stored[version], wanted, late=self.kind.late)


def outlines(connection: Connection, selection: Selection) -> list[Outline]:
    kinds = [False] if selection.part != "signals" else [False, True]
    chosen = (late for late in kinds if selection.late in (None, late))
    return [Outline(connection, selection, late=late) for late in chosen]


def _gaps(stretches: Sequence[Stretch], start: int, end: int) -> Iterator[tuple[int, int]]:
    for stretch in stretches:
        if start < stretch.start:
            yield start, stretch.start - 1
        start = stretch.end + 1
    if start <= end:
        yield start, end


def _from_rows(
    connection: Connection, selection: Selection, names: tuple[str, ...], size: int
) -> Iterator[Cells]:
    while blocks := fields.read(connection, selection, ROWS_A_READ):
        for block in blocks:
            yield cells.reduce(block.only(names), min(size, len(block)))
        if sum(map(len, blocks)) < ROWS_A_READ:
            return
        selection = selection.following(blocks[-1])
