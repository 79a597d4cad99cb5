"""Samples and their results: a row for each sample, written and read in blocks."""

import hashlib
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import orjson
import sqlalchemy as sa

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS, Batch
from faultlens_service.store import summaries
from faultlens_service.store.backend import Filtered, RowQuery, backend_of
from faultlens_service.store.block import Block
from faultlens_service.store.columns import EARLIEST, LATEST
from faultlens_service.store.plants import Plant
from faultlens_service.store.tables import models, plants, sample_rows

Part = Literal["signals", "result", "both"]  # both: a result, then its sample
Position = tuple[int, int]  # a row's time and variant

SAMPLE = "sample."  # before a signal's name, beside a result's fields
ROWS_A_WRITE = 10_000
TIMES_A_QUERY = 1_000

_rows = sample_rows.c
_NAMES = {"signals": models.c.signal_names, "result": models.c.result_names}
_ZERO = sa.literal_column("0", sa.BigInteger)  # a partial index cannot match a parameter


@dataclass(frozen=True, slots=True)
class Selection:
    """Some of one plant's rows, in time order. Both ends are included."""

    plant: int
    part: Part
    start: int = EARLIEST
    end: int = LATEST
    late: bool | None = None
    after: Position | None = None

    def following(self, block: Block) -> "Selection":
        return replace(self, after=(int(block.times[-1]), int(block.variants[-1])))

    def conditions(self) -> Iterator[sa.ColumnElement[bool]]:
        yield _rows.plant == self.plant
        start = self.start
        if self.after:
            time, variant = self.after
            start = max(start, time)
            yield sa.or_(_rows.time > time, _rows.variant > variant)
        yield _rows.time.between(start, self.end)
        if self.part != "signals" or self.late is False:
            yield _rows.variant == _ZERO
        elif self.late:
            yield _rows.variant != _ZERO


def _slices(length: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, length, size))


class Appender:
    """Collects filtered samples, so that many plants' are stored by one statement."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._by_widths: dict[tuple[int, int], list[tuple[int, int, Batch, Matrix]]] = {}

    def add(self, plant: Plant, batch: Batch, results: Matrix) -> None:
        """results: each sample's fields after `time`."""
        alike = self._by_widths.setdefault((batch.values.shape[1], results.shape[1]), [])
        alike.append((plant.key, plant.version, batch, results))

    def write(self) -> None:
        """Call before reading samples, and before the transaction ends."""
        backend = backend_of(self._connection)
        for parts in self._by_widths.values():
            keys, versions, batches, results = zip(*parts, strict=True)
            lengths = [len(batch) for batch in batches]
            columns = (
                np.repeat(keys, lengths),
                np.repeat(versions, lengths),
                _joined([batch.times for batch in batches]),
                _joined([batch.values for batch in batches]),
                _joined(results),
            )
            for rows in _slices(sum(lengths), ROWS_A_WRITE):
                backend.append(self._connection, Filtered._make(c[rows] for c in columns))
        self._by_widths.clear()


def _joined(arrays: Sequence[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def add_late(connection: sa.Connection, plant: Plant, signals: Sequence[str], batch: Batch) -> int:
    """Store those of these unfiltered samples that are not stored yet, and count them."""
    backend = backend_of(connection)
    insert = backend.insert(sample_rows).on_conflict_do_nothing().returning(_rows.variant)
    added = 0
    for rows in _slices(len(batch), TIMES_A_QUERY):
        late = _unlike_filtered(connection, plant, signals, batch.take(rows))
        if not len(late):
            continue
        columns = (late.times.tolist(), _digests(signals, late.values), backend.pack(late.values))
        owner = {"plant": plant.key, "version": plant.version}
        values = [
            {**owner, "time": time, "variant": digest, "signals": packed}
            for time, digest, packed in zip(*columns, strict=True)
        ]
        if new := len(connection.execute(insert, values).all()):
            span = int(late.times.min()), int(late.times.max())
            summaries.forget(connection, summaries.Kind(plant.key, late=True), *span)
            added += new
    return added


def are_filtered(
    connection: sa.Connection, plant: Plant, signals: Sequence[str], batch: Batch
) -> bool:
    """Whether each of these samples repeats one that was filtered."""
    batch = batch.take(np.argsort(batch.times))
    return not len(_unlike_filtered(connection, plant, signals, batch))


def _unlike_filtered(
    connection: sa.Connection, plant: Plant, signals: Sequence[str], batch: Batch
) -> Batch:
    repeated = np.zeros(len(batch), dtype=bool)
    for block in read_at(connection, plant.key, "signals", batch.times, np.zeros_like(batch.times)):
        nearest = np.searchsorted(block.times, batch.times).clip(max=len(block) - 1)
        stored = block.columns(signals)[nearest]
        same = (stored == batch.values) | (np.isnan(stored) & np.isnan(batch.values))
        repeated |= (block.times[nearest] == batch.times) & same.all(axis=1)
    return batch.take(~repeated)


def are_parts(connection: sa.Connection, plant: Plant, model: Model, pieces: Batch) -> Mask:
    """Which pieces hold nothing but values of the stored sample that their time falls in."""
    parts = _are_parts(connection, plant, model, pieces, late=False)
    if not parts.all():  # a gathered sample that the monitor refused is stored as a late one
        parts[~parts] = _are_parts(connection, plant, model, pieces.take(~parts), late=True)
    return parts


def _are_parts(
    connection: sa.Connection, plant: Plant, model: Model, pieces: Batch, *, late: bool
) -> Mask:
    period = min(max(1, round(model.sample_period * MICROSECONDS)), LATEST)
    order = np.argsort(pieces.times, kind="stable")
    parts = np.zeros(len(pieces), dtype=bool)
    # One read for each stretch of time, and none for the history between stretches.
    for rows in np.split(order, np.flatnonzero(np.diff(pieces.times[order]) / 100 > period) + 1):
        times, values = pieces.times[rows], pieces.values[rows]
        first, last = int(times[0]) - period + 1, int(times[-1])
        selection = Selection(plant.key, "signals", first, last, late=late)
        more = True
        while more:
            blocks = read(connection, selection, ROWS_A_WRITE)
            more = sum(map(len, blocks)) == ROWS_A_WRITE
            for block in blocks:
                span = slice(*np.searchsorted(times, [block.times[0], block.times[-1] + period]))
                own = np.searchsorted(block.times, times[span], side="right") - 1
                stored, absent = block.columns(model.signals)[own], np.isnan(values[span])
                found = ((stored == values[span]) | absent).all(axis=1)
                if late:  # an earlier late piece is no such sample, though its value be the same
                    found &= (absent & ~np.isnan(stored)).any(axis=1)
                parts[rows[span]] = found & (times[span] - block.times[own] < period)
                selection = selection.following(block)
    return parts


def _digests(signals: Sequence[str], values: Matrix) -> Iterator[int]:
    """A positive 63-bit number for each row's values, the same under any version of the model.

    Stored keys depend on it: a change would make a retry of a late sample look new.
    """
    for row in (values + 0.0).tolist():  # adding 0 turns −0 into 0
        present = sorted((name, x.hex()) for name, x in zip(signals, row, strict=True) if x == x)
        digest = hashlib.blake2b(orjson.dumps(present), digest_size=8).digest()
        yield int.from_bytes(digest) >> 1 or 1


def read(connection: sa.Connection, selection: Selection, limit: int) -> list[Block]:
    query = _select(connection, selection.part).where(*selection.conditions())
    query = query.order_by(_rows.time, _rows.variant).limit(limit)
    if selection.late:  # SQLite uses the index of late samples only if it holds every column asked
        places = connection.execute(query.with_only_columns(_rows.time, _rows.variant)).all()
        times, variants = np.array(places, dtype=np.int64).reshape(-1, 2).T
        return list(read_at(connection, selection.plant, selection.part, times, variants))
    found = connection.execute(query).all()
    return _blocks(connection, selection.plant, selection.part, found)


def read_at(
    connection: sa.Connection, plant: int, part: Part, times: Integers, variants: Integers
) -> Iterator[Block]:
    """The rows at these positions, which are in time order."""
    query = _select(connection, part).where(_rows.plant == plant)
    for rows in _slices(len(times), TIMES_A_QUERY):
        wanted = backend_of(connection).at(query, times[rows], variants[rows])
        found = sorted(connection.execute(wanted), key=lambda row: row[1:3])
        yield from _blocks(connection, plant, part, found)


def _select(connection: sa.Connection, part: Part) -> RowQuery:
    columns = (_rows.result, _rows.signals) if part == "both" else (_rows[part],)
    cells = map(backend_of(connection).packed, columns)
    return sa.select(_rows.version, _rows.time, _rows.variant, *cells)


def _blocks(
    connection: sa.Connection, plant: int, part: Part, found: Sequence[Sequence[Any]]
) -> list[Block]:
    if not found:
        return []
    versions, times, variants, *parts = zip(*found, strict=True)
    names = names_by_version(connection, plant, part, set(versions))
    edges = [0, *(np.flatnonzero(np.diff(versions)) + 1).tolist(), len(found)]
    return [
        Block(
            names[versions[start]],
            np.array(times[start:end], dtype=np.int64),
            np.array(variants[start:end], dtype=np.int64),
            np.hstack([backend_of(connection).unpack(cells[start:end]) for cells in parts]),
            versions[start],
        )
        for start, end in itertools.pairwise(edges)
    ]


def names_by_version(
    connection: sa.Connection, plant: int, part: Part, versions: Collection[int] | None = None
) -> dict[int, tuple[str, ...]]:
    if part == "both":
        signals = names_by_version(connection, plant, "signals", versions)
        return {
            version: (*names, *(SAMPLE + name for name in signals[version]))
            for version, names in names_by_version(connection, plant, "result", signals).items()
        }
    query = sa.select(models.c.version, _NAMES[part]).where(models.c.plant == plant)
    if versions is not None:
        query = query.where(models.c.version.in_(versions))
    return {version: tuple(orjson.loads(names)) for version, names in connection.execute(query)}


def names(connection: sa.Connection, selection: Selection) -> tuple[str, ...]:
    """Every column that the selected rows have, the newest model's first."""
    by_version = names_by_version(connection, selection.plant, selection.part)
    used = [max(by_version)]
    if len(set(by_version.values())) > 1:
        query = sa.select(_rows.version).where(*selection.conditions()).distinct()
        used = sorted(connection.scalars(query), reverse=True) or used
    return tuple(dict.fromkeys(name for version in used for name in by_version[version]))


def count(connection: sa.Connection, selection: Selection) -> int:
    query = sa.select(sa.func.count()).select_from(sample_rows).where(*selection.conditions())
    return connection.execute(query).scalar_one()


def latest(connection: sa.Connection, keys: Collection[int] | None = None) -> dict[int, Block]:
    """The last result of each of these plants, or of all, that has one."""
    backend = backend_of(connection)

    def of_last_row(column: sa.ColumnElement[Any]) -> sa.ScalarSelect[Any]:
        # As a subquery it is one index look-up for each plant, whatever the planner's statistics.
        last = (_rows.plant == plants.c.key, _rows.time == plants.c.last_time, _rows.variant == 0)
        return sa.select(column).where(*last).correlate(plants).scalar_subquery()

    version = sa.and_(
        models.c.plant == plants.c.key, models.c.version == of_last_row(_rows.version)
    )
    cell = of_last_row(backend.packed(_rows.result))
    query = sa.select(plants.c.key, plants.c.last_time, models.c.result_names, cell)
    query = query.join_from(plants, models, version)
    if keys is not None:
        query = query.where(plants.c.key.in_(keys))
    return {
        key: Block(
            tuple(orjson.loads(names)), np.array([time]), np.array([0]), backend.unpack([packed])
        )
        for key, time, names, packed in connection.execute(query)
    }


def remove_before(connection: sa.Connection, plant: int, time: int, limit: int) -> int:
    """Remove about `limit` of the oldest rows before `time`, and count them."""
    old = (_rows.plant == plant, _rows.time < time)
    oldest = sa.select(_rows.time).where(*old).order_by(_rows.time)
    edge = connection.scalar(oldest.offset(limit - 1).limit(1))
    chosen = old if edge is None else (_rows.plant == plant, _rows.time <= edge)
    removed = connection.execute(sample_rows.delete().where(*chosen)).rowcount
    for late in (False, True) if removed else ():
        last = time - 1 if edge is None else edge
        summaries.forget(connection, summaries.Kind(plant, late), EARLIEST, last)
    return removed
