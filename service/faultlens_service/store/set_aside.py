"""Messages from a broker that could not be taken."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, fields

import sqlalchemy as sa

from faultlens_service.store.backend import backend_of
from faultlens_service.store.columns import Instant, Serial
from faultlens_service.store.tables import metadata, plants

KEPT = 100_000
KEPT_A_TOPIC = 1_000  # so that one broken sender does not push out the evidence of the others
NO_PLANT = 0

set_aside = sa.Table(
    "set_aside",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("received", Instant, nullable=False),
    sa.Column("broker", sa.Text, nullable=False),
    sa.Column("topic", sa.Text, nullable=False),
    sa.Column("plant", sa.Text),  # as the topic names it; it may not exist
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Index("set_aside_by_topic", "topic", "id"),
    sqlite_autoincrement=True,
)

set_aside_totals = sa.Table(
    "set_aside_totals",
    metadata,
    sa.Column("plant", sa.Integer, primary_key=True, autoincrement=False),  # a key, or NO_PLANT
    sa.Column("total", sa.BigInteger, nullable=False),
)

_rows, _totals = set_aside.c, set_aside_totals.c


@dataclass(frozen=True, slots=True)
class Refusal:
    received: int
    broker: str
    topic: str
    plant: str | None
    reason: str
    payload: bytes  # its beginning
    size: int


def add(connection: sa.Connection, refusals: Sequence[Refusal]) -> None:
    connection.execute(set_aside.insert(), [asdict(refusal) for refusal in refusals])
    for topic in sorted({refusal.topic for refusal in refusals}):
        newest = sa.select(_rows.id).where(_rows.topic == topic).order_by(_rows.id.desc())
        edge = newest.offset(KEPT_A_TOPIC).limit(1).scalar_subquery()
        _remove(connection, _rows.topic == topic, _rows.id <= edge)
    _remove(connection, _rows.id <= sa.select(sa.func.max(_rows.id)).scalar_subquery() - KEPT)

    named = plants.c.id.in_({refusal.plant for refusal in refusals} - {None})
    found = connection.execute(sa.select(plants.c.id, plants.c.key).where(named))
    keys = {row.id: row.key for row in found}
    counts = Counter(keys.get(refusal.plant, NO_PLANT) for refusal in refusals)
    insert = backend_of(connection).insert(set_aside_totals)
    added = {"total": _totals.total + insert.excluded.total}
    upsert = insert.on_conflict_do_update(index_elements=["plant"], set_=added)
    connection.execute(upsert, [{"plant": key, "total": counts[key]} for key in sorted(counts)])


def _remove(connection: sa.Connection, *old: sa.ColumnElement[bool]) -> None:
    free = sa.select(_rows.id).where(*old).with_for_update(skip_locked=True)
    connection.execute(set_aside.delete().where(_rows.id.in_(free)))


def page(
    connection: sa.Connection, among: Collection[str] | None, after: int, limit: int
) -> dict[int, Refusal]:
    query = sa.select(_rows.id, *(_rows[column.name] for column in fields(Refusal)))
    if among is not None:
        query = query.where(_rows.plant.in_(among))
    later = _rows.id > sa.literal(after, sa.BigInteger)
    rows = connection.execute(query.where(later).order_by(_rows.id).limit(limit))
    return {row.id: Refusal(*row[1:]) for row in rows}


def totals(connection: sa.Connection) -> dict[int, int]:
    return {row.plant: row.total for row in connection.execute(sa.select(set_aside_totals))}
