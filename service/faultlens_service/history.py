"""Reading back samples, results and alarms, in memory that does not grow with the history."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from faultlens.results import Record
from faultlens.telemetry.export import csv_header, csv_rows
from faultlens_service import fields
from faultlens_service.paging import Page
from faultlens_service.store import alarms, plants, samples
from faultlens_service.store.alarms import AlarmFilter, AlarmRecord
from faultlens_service.store.block import Block
from faultlens_service.store.columns import EARLIEST, LATEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Plant
from faultlens_service.store.samples import Part, Position, Selection
from faultlens_service.thinning import Thinning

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
        start = EARLIEST if self.start is None else self.start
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
            blocks = _read(connection, selection, limit)
            last = None
            if sum(map(len, blocks)) == limit:
                rest = selection.following(blocks[-1])
                last = rest.after if samples.read(connection, rest, 1) else None
        return Page.ending_at(_records(query, blocks), last)

    def thinned(self, query: Query, points: int) -> Page[Record]:
        _, selection, names = self._open(query)
        return Page(_records(query, self._thin(selection, names, points)), None)

    def csv(self, query: Query, points: int | None, limit: int | None) -> Iterator[bytes]:
        """Pieces of a file. A bad query raises here, before the first piece is asked for."""
        plant, selection, names = self._open(query)
        blocks = self._thin(selection, names, points) if points else self._scan(selection, limit)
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
                blocks = _read(connection, selection, wanted)
            yield from blocks
            if sum(map(len, blocks)) < wanted:
                return
            done += wanted
            selection = selection.following(blocks[-1])

    def _thin(self, selection: Selection, names: tuple[str, ...], points: int) -> list[Block]:
        with self._database.read() as connection:
            rows = samples.count(connection, selection)
            if rows <= points:
                return _read(connection, selection, points)
        thinning = Thinning(rows, len(names), points)
        for block in self._scan(selection):
            thinning.add(block.times, block.variants, block.columns(names))
        with self._database.read() as connection:
            chosen = thinning.chosen()
            found = samples.read_at(connection, selection.plant, selection.part, *chosen)
            return _completed(connection, selection, list(found))


def _read(connection: Connection, selection: Selection, limit: int) -> list[Block]:
    return _completed(connection, selection, samples.read(connection, selection, limit))


def _completed(connection: Connection, selection: Selection, blocks: list[Block]) -> list[Block]:
    if selection.part != "both":
        return blocks
    return fields.completed(connection, selection.plant, blocks)


def _records(query: Query, blocks: Iterable[Block]) -> list[Record]:
    if query.fields is not None:
        blocks = [block.only(query.fields) for block in blocks]
    convert = Block.results if query.part == "result" else Block.samples
    return [record for block in blocks for record in convert(block)]
