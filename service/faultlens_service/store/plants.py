"""A plant's own row: its counters and settings. Locking it locks the plant."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from faultlens.diagnosis.health import Health
from faultlens_service.errors import UnknownPlantError
from faultlens_service.store import checkpoints
from faultlens_service.store.among import among, listed
from faultlens_service.store.backend import RowQuery, backend_of
from faultlens_service.store.tables import models, plants

_NO_ID = re.compile(r"[\x00\ud800-\udfff]")  # the drivers raise on these


@dataclass(slots=True)
class Counters:
    """Totals over a plant's life. They are stored as JSON, so a new one needs only a default."""

    accepted: int = 0
    duplicates: int = 0
    late: int = 0
    expired: int = 0
    rejected: int = 0
    alarms: dict[str, int] = field(default_factory=dict)  # raised, by kind
    latencies: dict[str, int] = field(default_factory=dict)  # batches, by upper bound in seconds
    latency_sum: float = 0.0

    @property
    def stored(self) -> int:
        return self.accepted + self.late - self.expired


@dataclass(slots=True)
class Pace:
    """What a plant's sender has shown of its habits. Stored as JSON, like `Counters`."""

    gap: float = 0.0  # seconds: the longest recent wait between batches
    lag: float = 0.0  # seconds: the age of the old data that it has sent since a silence


@dataclass(slots=True)
class Plant:
    """Change one that came from a locking query, then `save` it."""

    key: int
    id: str
    version: int
    revision: int
    last_time: int | None
    last_ingest: int | None
    silent_at: int | None
    pace: Pace
    dated: bool
    retention: float | None
    counters: Counters
    gathering: str | None
    gather_due: int | None
    stamp: int
    replay_from: int | None


class Edition(NamedTuple):
    """Which model a plant has."""

    key: int
    version: int
    fingerprint: str


class State(NamedTuple):
    """A plant's row with its monitor's part."""

    plant: Plant
    health: Health
    checkpoint: bytes | None  # None leaves the stored one


class Glance(NamedTuple):
    key: int
    id: str
    version: int
    last_time: int | None
    dated: bool
    samples: int
    advice: list[str]  # on the model, from its residuals


_SELECT = sa.select(*(plants.c[column.name] for column in fields(Plant)))
_BY_ID = _SELECT.where(plants.c.id == sa.bindparam("id"))
_LOCK_BY_ID = _BY_ID.with_for_update(key_share=True)
_THIS_PLANT = plants.c.key == sa.bindparam("plant")
_UPDATE = plants.update().where(_THIS_PLANT)
_SAVED = (
    *("version", "revision", "last_time", "last_ingest", "silent_at", "dated", "retention"),
    *("gathering", "gather_due", "stamp", "replay_from"),
)
_saved = attrgetter("key", *_SAVED)
_NAMES = tuple(column.name for column in fields(Plant))
_PACE, _COUNTERS = _NAMES.index("pace"), _NAMES.index("counters")
_LOCK_BY_KEYS = (
    _SELECT.where(among(plants.c.key), plants.c.id.is_not(None))
    .order_by(plants.c.key)
    .with_for_update(key_share=True)
)
_LOCK_IF_FREE = _LOCK_BY_KEYS.with_for_update(key_share=True, skip_locked=True)
_REVISIONS = sa.select(*plants.c["id", "key", "revision"]).where(among(plants.c.id))
_DONE_WAITING = sa.select(plants.c.key).where(plants.c.gather_due <= sa.bindparam("now"))
_EDITIONS = (
    sa.select(plants.c.id, plants.c.key, plants.c.version, models.c.fingerprint)
    .join(models, sa.and_(models.c.plant == plants.c.key, models.c.version == plants.c.version))
    .where(among(plants.c.id))
)


def _plant(row: Sequence[Any]) -> Plant:
    values = list(row)
    values[_COUNTERS] = Counters(**orjson.loads(values[_COUNTERS]))
    values[_PACE] = Pace(**orjson.loads(values[_PACE]))
    return Plant(*values)


def editions(connection: sa.Connection, ids: Collection[str]) -> dict[str, Edition]:
    """Of those of these plants that exist. Any text may be asked for."""
    possible = [name for name in ids if not _NO_ID.search(name)]
    found = connection.execute(_EDITIONS, listed(possible)).all()
    return {name: Edition(*edition) for name, *edition in found}


def lock_many(
    connection: sa.Connection, keys: Collection[int], *, wait: bool = True
) -> list[Plant]:
    """Those that still exist. Without `wait`, only those that nobody else has locked.

    Always locked in the order of their keys, so that no two callers can wait for each other.
    """
    query = _LOCK_BY_KEYS if wait else _LOCK_IF_FREE
    return [_plant(row) for row in connection.execute(query, listed(keys)).all()]


def find(connection: sa.Connection, plant_id: str, *, lock: bool = False) -> Plant:
    row = connection.execute(_LOCK_BY_ID if lock else _BY_ID, {"id": plant_id}).first()
    if row is None:
        raise UnknownPlantError(plant_id)
    return _plant(row)


def lock_or_create(connection: sa.Connection, plant_id: str) -> Plant:
    """The plant, locked. A new one has version 0 until it is given a model."""
    insert = backend_of(connection).insert(plants)
    insert = insert.values(
        id=plant_id, version=0, revision=0, dated=False, counters="{}", pace="{}"
    )
    # The update changes nothing, but takes the lock on a plant that exists.
    upsert = insert.on_conflict_do_update(index_elements=["id"], set_={"dated": plants.c.dated})
    return _plant(connection.execute(upsert.returning(*_SELECT.selected_columns)).one())


def page(
    connection: sa.Connection,
    after: int = 0,
    limit: int | None = None,
    only: Collection[str] | None = None,
) -> list[Plant]:
    return [_plant(row) for row in connection.execute(_paged(after, limit, only))]


def glances(
    connection: sa.Connection, after: int, limit: int, only: Collection[str] | None
) -> list[Glance]:
    columns = plants.c["key", "id", "version", "last_time", "dated", "counters", "health"]
    found = connection.execute(_paged(after, limit, only).with_only_columns(*columns)).all()
    return [
        Glance._make((*row, Counters(**orjson.loads(counts)).stored, orjson.loads(text)["advice"]))
        for *row, counts, text in found
    ]


def _paged(after: int, limit: int | None, only: Collection[str] | None) -> RowQuery:
    later = plants.c.key > sa.literal(after, sa.BigInteger)  # a cursor may hold any number
    chosen = plants.c.id.is_not(None) if only is None else plants.c.id.in_(only)
    return _SELECT.where(chosen, later).order_by(plants.c.key).limit(limit)


def health(connection: sa.Connection, keys: Collection[int]) -> dict[int, dict[str, Any]]:
    query = sa.select(plants.c.key, plants.c.health).where(plants.c.key.in_(keys))
    return {key: orjson.loads(text) for key, text in connection.execute(query)}


def _json(value: object) -> str:
    return orjson.dumps(value).decode()


def _values(plant: Plant) -> tuple[Any, ...]:
    return *_saved(plant), _json(plant.counters), _json(plant.pace)


def save(connection: sa.Connection, *changed: Plant) -> None:
    if changed:
        rows = [_values(plant) for plant in changed]
        backend_of(connection).update(connection, plants, (*_SAVED, "counters", "pace"), rows)


def save_states(connection: sa.Connection, states: Sequence[State]) -> None:
    if states:
        rows = [(*_values(plant), _json(health)) for plant, health, _ in states]
        columns = (*_SAVED, "counters", "pace", "health")
        backend_of(connection).update(connection, plants, columns, rows)
        checkpoints.save(connection, {plant.key: data for plant, _, data in states if data})


def revisions(connection: sa.Connection, ids: Collection[str]) -> dict[str, tuple[int, int]]:
    """The key and revision of each of these plants that exists."""
    found = connection.execute(_REVISIONS, listed(ids)).all()
    return {name: (key, revision) for name, key, revision in found}


def with_retention(connection: sa.Connection) -> list[str]:
    query = sa.select(plants.c.id).where(plants.c.id.is_not(None), plants.c.retention.is_not(None))
    return list(connection.scalars(query))


def overdue(connection: sa.Connection, now: int) -> list[Plant]:
    query = _SELECT.where(plants.c.id.is_not(None), plants.c.silent_at <= now)
    return [_plant(row) for row in connection.execute(query)]


def done_waiting(connection: sa.Connection, now: int) -> list[int]:
    """The keys of the plants with a sample that has waited long enough for its other signals."""
    return list(connection.scalars(_DONE_WAITING, {"now": now}))


def mark_deleted(connection: sa.Connection, plant: Plant) -> None:
    """Hide the plant and free its id at once. Removing a long history here would stall ingest."""
    connection.execute(
        _UPDATE, {"plant": plant.key, **dict.fromkeys(("id", "gathering", "gather_due"))}
    )


def deleted(connection: sa.Connection) -> list[int]:
    return list(connection.scalars(sa.select(plants.c.key).where(plants.c.id.is_(None))))


def lock_deleted(connection: sa.Connection, key: int) -> None:
    connection.execute(sa.select(plants.c.key).where(plants.c.key == key).with_for_update())


def remove(connection: sa.Connection, key: int) -> None:
    """Remove a deleted plant whose samples are gone, with its models and alarms."""
    connection.execute(plants.delete().where(plants.c.key == key))
