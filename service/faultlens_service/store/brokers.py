"""The workers that read a broker, and how far they have read."""

import sqlalchemy as sa

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.store.backend import backend_of
from faultlens_service.store.columns import Instant
from faultlens_service.store.tables import metadata

broker_workers = sa.Table(
    "broker_workers",
    metadata,
    sa.Column("crew", sa.Text, primary_key=True),
    sa.Column("worker", sa.Text, primary_key=True),
    sa.Column("joined", Instant, nullable=False),
    sa.Column("alive_until", Instant, nullable=False),
)

# What a reader must know to take no message twice. It changes in the transaction of the samples.
broker_marks = sa.Table(
    "broker_marks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("turn", sa.BigInteger, nullable=False),  # counts the claims and the commits
    sa.Column("mark", sa.LargeBinary, nullable=False),
)

_workers, _marks = broker_workers.c, broker_marks.c
LONG_DEAD = 3600 * MICROSECONDS


def beat(connection: sa.Connection, crew: str, worker: str, seconds: float) -> list[str]:
    """Say that this worker is alive. Returns all that are, in the order of joining."""
    now = _now(connection)
    until = {"alive_until": now + round(seconds * MICROSECONDS)}
    mine = (_workers.crew == crew, _workers.worker == worker)
    renew = broker_workers.update().where(*mine, _workers.alive_until >= now).values(until)
    if not connection.execute(renew).rowcount:
        # One that was given up for dead joins at the back, like a new one.
        gone = sa.or_(sa.and_(*mine), _workers.alive_until < now - LONG_DEAD)
        connection.execute(broker_workers.delete().where(gone))
        row = {"crew": crew, "worker": worker, "joined": now, **until}
        connection.execute(broker_workers.insert().values(row))
    alive = sa.select(_workers.worker).where(_workers.crew == crew, _workers.alive_until >= now)
    return list(connection.scalars(alive.order_by(_workers.joined, _workers.worker)))


def leave(connection: sa.Connection, crew: str, worker: str) -> None:
    mine = (_workers.crew == crew, _workers.worker == worker)
    connection.execute(broker_workers.delete().where(*mine))


def claim(connection: sa.Connection, name: str) -> tuple[int, bytes]:
    """The turn and the mark. Whoever claimed it before can no longer `advance` it."""
    insert = backend_of(connection).insert(broker_marks).values(name=name, turn=0, mark=b"")
    upsert = insert.on_conflict_do_update(index_elements=["name"], set_={"turn": _marks.turn + 1})
    turn, mark = connection.execute(upsert.returning(_marks.turn, _marks.mark)).one()
    return turn, mark


def advance(connection: sa.Connection, name: str, turn: int, mark: bytes) -> bool:
    """False if the turn is over. Otherwise the next is `turn + 1`."""
    update = broker_marks.update().where(_marks.name == name, _marks.turn == turn)
    return connection.execute(update.values(turn=turn + 1, mark=mark)).rowcount > 0


def _now(connection: sa.Connection) -> int:
    """By one clock, since the workers' machines may disagree."""
    if connection.dialect.name == "sqlite":
        return clock.now()
    return connection.execute(sa.select(sa.func.clock_timestamp(type_=Instant))).scalar_one()
