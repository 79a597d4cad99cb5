"""Alarm episodes: a row for each, rewritten as it is revised and cleared."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import orjson
import sqlalchemy as sa

from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.store.columns import microseconds, searchable
from faultlens_service.store.plants import Plant
from faultlens_service.store.tables import alarm_rows, plants, shelves

AlarmRecord = dict[str, Any]  # an alarm as users see it

_rows = alarm_rows.c
_SELECT = (
    sa.select(_rows.id, plants.c.id.label("plant"), _rows.record)
    .add_columns(_rows.acknowledged, _rows.acknowledged_by, _rows.acknowledged_note)
    .add_columns(shelves.c.author, shelves.c.note, shelves.c.created, shelves.c.until)
    .join_from(alarm_rows, plants)
    .outerjoin(shelves, shelves.c.id == _rows.shelf)
    .where(plants.c.id.is_not(None))
    .order_by(_rows.raised, _rows.id)
)
# Sorted afterwards: ORDER BY would tempt the planner to walk all the plant's alarms in that order.
_CHANGED = _SELECT.order_by(None).where(
    _rows.plant == sa.bindparam("key"), _rows.revision > sa.bindparam("revision")
)
_REWRITTEN = (
    *("revision", "record", "kind", "source", "start", "raised", "cleared"),
    *("size", "sigma", "message", "ended_by"),
)
_SAVED = ("plant", "number", *_REWRITTEN)
# As text, since SQLAlchemy's own ON CONFLICT takes milliseconds to build and compile.
_SAVE = sa.text(
    f"INSERT INTO alarm_rows ({', '.join(_SAVED)}) VALUES (:{', :'.join(_SAVED)}) "
    "ON CONFLICT (plant, number) DO UPDATE SET "
    f"{', '.join(f'{name} = excluded.{name}' for name in _REWRITTEN)} RETURNING id"
).bindparams(*(sa.bindparam(name, type_=_rows[name].type) for name in _SAVED))


@dataclass(frozen=True, slots=True)
class AlarmFilter:
    """`start` and `end` choose the episodes that overlap that range."""

    plant: str | None = None
    kind: str | None = None
    active: bool | None = None
    start: int | None = None
    end: int | None = None
    after: tuple[int, int] | None = None  # an alarm's time of raising, and its id
    among: Collection[str] | None = None  # the plants that the caller may see
    acknowledged: bool | None = None
    shelved: bool | None = None
    newest_first: bool = False
    outliers: bool = True

    def conditions(self) -> Iterator[sa.ColumnElement[bool]]:
        if self.plant is not None:
            yield plants.c.id == self.plant
        if self.among is not None:
            yield plants.c.id.in_(self.among)
        if self.kind is not None:
            yield _rows.kind == self.kind
        if not self.outliers:
            yield _rows.kind != "outlier"
        if self.active is not None:
            yield _rows.cleared.is_(None) if self.active else _rows.cleared.is_not(None)
        if self.start is not None:
            yield sa.or_(_rows.cleared.is_(None), _rows.cleared >= self.start)
        if self.end is not None:
            yield _rows.start <= self.end
        for column, wanted in (
            (_rows.acknowledged, self.acknowledged),
            (_rows.shelf, self.shelved),
        ):
            if wanted is not None:
                yield column.is_not(None) if wanted else column.is_(None)
        if self.after is not None and self.newest_first:
            raised, alarm_id = self.after
            yield _rows.raised <= raised
            yield sa.or_(_rows.raised < raised, _rows.id < sa.literal(alarm_id, sa.BigInteger))
        elif self.after is not None:
            raised, alarm_id = self.after
            yield _rows.raised >= raised
            yield sa.or_(_rows.raised > raised, _rows.id > alarm_id)


def _record(row: sa.Row[*tuple[Any, ...]]) -> AlarmRecord:
    record = {"id": row.id, "plant": row.plant, **orjson.loads(row.record)}
    if row.acknowledged is not None:
        at = row.acknowledged / MICROSECONDS
        record["acknowledged"] = {
            "by": row.acknowledged_by,
            "note": row.acknowledged_note,
            "at": at,
        }
    if row.until is not None:
        at, until = row.created / MICROSECONDS, row.until / MICROSECONDS
        record["shelved"] = {"by": row.author, "note": row.note, "at": at, "until": until}
    return record


def _row(plant: Plant, alarm: Alarm) -> dict[str, Any]:
    record = alarm.to_dict()
    return {
        "plant": plant.key,
        "number": record.pop("number"),
        "revision": plant.revision,
        "record": orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY).decode(),
        "kind": alarm.kind,
        "source": alarm.source and searchable(alarm.source),
        "start": microseconds(alarm.start),
        "raised": microseconds(alarm.raised),
        "cleared": None if alarm.cleared is None else microseconds(alarm.cleared),
        "size": alarm.size,
        "sigma": alarm.sigma,
        "message": searchable(alarm.message),
        "ended_by": alarm.ended_by,
    }


def save(connection: sa.Connection, plant: Plant, alarms: Sequence[Alarm]) -> list[int]:
    """Store new episodes and rewrite known ones. Returns their ids, in the same order."""
    return [connection.execute(_SAVE, _row(plant, alarm)).scalar_one() for alarm in alarms]


def acknowledge(
    connection: sa.Connection,
    plant: Plant,
    alarm_id: int,
    by: str | None,
    note: str | None,
    now: int,
) -> None:
    values = {"acknowledged": now, "acknowledged_by": by, "acknowledged_note": note}
    update = alarm_rows.update().where(_rows.id == alarm_id)
    connection.execute(update.values(revision=plant.revision, **values))


def set_shelf(connection: sa.Connection, plant: Plant, alarm_id: int, shelf: int | None) -> None:
    update = alarm_rows.update().where(_rows.id == alarm_id, _rows.shelf.is_distinct_from(shelf))
    connection.execute(update.values(revision=plant.revision, shelf=shelf))


def find(connection: sa.Connection, alarm_id: int) -> AlarmRecord | None:
    row = connection.execute(_SELECT.where(_rows.id == alarm_id)).first()
    return None if row is None else _record(row)


def unfinished(connection: sa.Connection, plant: Plant) -> list[Alarm]:
    """A plant's active alarms, as they were given to `save`."""
    query = sa.select(_rows.number, _rows.record)
    found = connection.execute(query.where(_rows.plant == plant.key, _rows.cleared.is_(None)))
    return [Alarm(number=number, **orjson.loads(record)) for number, record in sorted(found)]


def next_number(connection: sa.Connection, plant: Plant) -> int:
    query = sa.select(sa.func.max(_rows.number)).where(_rows.plant == plant.key, _rows.number > 0)
    return (connection.scalar(query) or 0) + 1


def page(connection: sa.Connection, chosen: AlarmFilter, limit: int) -> list[AlarmRecord]:
    query = _SELECT.where(*chosen.conditions()).limit(limit)
    if chosen.newest_first:
        query = query.order_by(None).order_by(_rows.raised.desc(), _rows.id.desc())
    return [_record(row) for row in connection.execute(query)]


def position(record: AlarmRecord) -> tuple[int, int]:
    return microseconds(record["raised"]), record["id"]


def active(
    connection: sa.Connection, keys: Collection[int] | None = None
) -> dict[str, list[AlarmRecord]]:
    """The active alarms of these plants, or of all, by plant id."""
    query = _SELECT.where(_rows.cleared.is_(None)).order_by(None)  # see `_CHANGED`
    if keys is not None:
        query = query.where(_rows.plant.in_(keys))
    by_plant: dict[str, list[AlarmRecord]] = {}
    for record in sorted(map(_record, connection.execute(query)), key=position):
        by_plant.setdefault(record["plant"], []).append(record)
    return by_plant


def changed_since(connection: sa.Connection, plant: Plant, revision: int) -> list[AlarmRecord]:
    found = connection.execute(_CHANGED, {"key": plant.key, "revision": revision})
    return sorted(map(_record, found), key=position)


def remove_cleared_before(connection: sa.Connection, plant: int, time: int, limit: int) -> int:
    old = sa.select(_rows.id).where(_rows.plant == plant, _rows.raised < time, _rows.cleared < time)
    return connection.execute(alarm_rows.delete().where(_rows.id.in_(old.limit(limit)))).rowcount
