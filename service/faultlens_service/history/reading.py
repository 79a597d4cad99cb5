"""Reading back samples, results and alarms."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from faultlens.results import Record
from faultlens.telemetry.export import csv_header, csv_rows
from faultlens_service.errors import UnavailableError
from faultlens_service.history import cells, fields, thinning
from faultlens_service.history.outline import MOST_LOOSE_ROWS, Outline, outlines
from faultlens_service.paging import Page
from faultlens_service.store import alarms, plants, samples
from faultlens_service.store.alarms import AlarmFilter, AlarmRecord
from faultlens_service.store.block import Block
from faultlens_service.store.columns import EARLIEST, LATEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Plant
from faultlens_service.store.samples import Part, Position, Selection

ROWS_A_READ = 5_000


@dataclass(frozen=True, slots=True)
class Query:
    plant_id: str
    part: Part
    start: int | None = None
    end: int | None = None
    late: bool | None = None
    after: Position | None = None
    fields: tuple[str, ...] | None = None

    def selection(self, connection: Connection, plant: Plant) -> Selection:
        # Ending at the present last sample lets a long read finish while more arrive.
        last = EARLIEST if plant.last_time is None else plant.last_time
        start = EARLIEST if self.start is None else max(EARLIEST, self.start)
        end = min(last, LATEST if self.end is None else self.end)
        part = self.part
        if self.fields:
            part = fields.part_for(connection, plant.key, part, self.fields)
        return Selection(plant.key, part, start, end, self.late, self.after)


class History:
    def __init__(self, database: Database) -> None:
        self._database = database

    def page(self, query: Query, limit: int) -> Page[Record]:
        with self._database.read() as connection:
            selection = query.selection(connection, plants.find(connection, query.plant_id))
            blocks = fields.read(connection, selection, limit)
            last = None
            if sum(map(len, blocks)) == limit:
                rest = selection.following(blocks[-1])
                last = rest.after if samples.read(connection, rest, 1) else None
        return Page.ending_at(_records(query, blocks), last)

    def thinned(self, query: Query, points: int) -> Page[Record]:
        return Page(_records(query, self._thin(query, points)[1]), None)

    def csv(self, query: Query, points: int | None, limit: int | None) -> Iterator[bytes]:
        """Pieces of a file. A bad query raises here, before the first piece is asked for."""
        blocks: Iterable[Block]
        if points and (thinned := self._thin(query, points))[1]:
            plant, blocks = thinned
            # They hold each field's extremes, so this lacks no column that has a value.
            newest_first = sorted(blocks, key=lambda block: -block.version)
            names = tuple(dict.fromkeys(name for block in newest_first for name in block.names))
            names = names if query.fields is None else query.fields
        else:
            plant, selection, names = self._open(query)
            blocks = [] if points else self._scan(selection, limit)
        header = ("time", *names)

        def pieces() -> Iterator[bytes]:
            yield csv_header(header)
            for block in blocks:
                yield csv_rows(header, block.times, block.columns(names), plant.dated)

        return pieces()

    def alarms(self, chosen: AlarmFilter, limit: int) -> Page[AlarmRecord]:
        with self._database.read() as connection:
            found = alarms.page(connection, chosen, limit + 1)
        last = alarms.position(found[limit - 1]) if len(found) > limit else None
        return Page.ending_at(found[:limit], last)

    def _open(self, query: Query) -> tuple[Plant, Selection, tuple[str, ...]]:
        with self._database.read() as connection:
            plant = plants.find(connection, query.plant_id)
            selection = query.selection(connection, plant)
            if query.fields is not None:
                return plant, selection, query.fields
            return plant, selection, samples.names(connection, selection)

    def _scan(self, selection: Selection, limit: int | None = None) -> Iterator[Block]:
        """Each read is its own transaction, so a slow download holds no connection."""
        done = 0
        while wanted := ROWS_A_READ if limit is None else min(ROWS_A_READ, limit - done):
            with self._database.read() as connection:
                blocks = fields.read(connection, selection, wanted)
            yield from blocks
            if sum(map(len, blocks)) < wanted:
                return
            done += wanted
            selection = selection.following(blocks[-1])

    def _thin(self, query: Query, points: int) -> tuple[Plant, list[Block]]:
        with self._database.read() as connection:
            plant = plants.find(connection, query.plant_id)
            selection = query.selection(connection, plant)
            parts = outlines(connection, selection)
            lacking = [part for part in parts if part.loose_rows > max(MOST_LOOSE_ROWS, points)]
            if not lacking:
                return plant, _thinned(connection, selection, parts, query.fields, points)
        with suppress(UnavailableError):  # a database that takes no writes can still be read
            for part in lacking:
                part.summarise(self._database)
        with self._database.read() as connection:
            parts = outlines(connection, selection)
            return plant, _thinned(connection, selection, parts, query.fields, points)


def _thinned(
    connection: Connection,
    selection: Selection,
    parts: list[Outline],
    names: tuple[str, ...] | None,
    points: int,
) -> list[Block]:
    rows = sum(part.rows for part in parts)
    if rows <= points:
        return fields.read(connection, selection, points)
    plant = selection.plant
    if not names:
        stored = samples.names_by_version(connection, plant, selection.part)
        names = tuple(dict.fromkeys(name for own in stored.values() for name in own))
    size = max(1, rows // (2 * points))
    found = [each for part in parts for each in part.cells(connection, names, size)]
    chosen = thinning.choose(cells.join(found), points)
    blocks = list(samples.read_at(connection, plant, selection.part, *chosen))
    return fields.completed(connection, plant, blocks) if selection.part == "both" else blocks


def _records(query: Query, blocks: Iterable[Block]) -> list[Record]:
    if query.fields is not None:
        blocks = [block.only(query.fields) for block in blocks]
    convert = Block.results if query.part == "result" else Block.samples
    return [record for block in blocks for record in convert(block)]
