"""Summaries of stretches of a plant's rows. They only save time: any may be deleted.

Filtered and late samples have their own, since only the late ones can gain a row in the middle.
Those of one kind never overlap. Whatever changes a stretch's rows deletes its summary in the same
transaction, under the plant's lock.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from faultlens_service.store.columns import EARLIEST
from faultlens_service.store.tables import summaries

_rows = summaries.c
_INSERT = summaries.insert()
_LAST_END = (
    sa.select(_rows.end)
    .where(_rows.plant == sa.bindparam("plant"), _rows.late == sa.bindparam("late"))
    .order_by(_rows.start.desc())
    .limit(1)
)


class Kind(NamedTuple):
    plant: int
    late: bool


class Stretch(NamedTuple):
    """All rows of one kind from `start` to `end`, both included."""

    start: int
    end: int
    version: int
    rows: int


class Summary(NamedTuple):
    stretch: Stretch
    coarse: bytes  # one cell
    fine: bytes  # many


def _of(kind: Kind) -> sa.ColumnElement[bool]:
    return sa.and_(_rows.plant == kind.plant, _rows.late == kind.late)


def _overlapping(kind: Kind, start: int, end: int) -> sa.ColumnElement[bool]:
    earlier = sa.select(_rows.start).where(_of(kind), _rows.start <= start)
    nearest = earlier.order_by(_rows.start.desc()).limit(1).correlate(None).scalar_subquery()
    first = sa.func.coalesce(nearest, sa.literal(start, sa.BigInteger))
    return sa.and_(_of(kind), _rows.start.between(first, end), _rows.end >= start)


def add(connection: sa.Connection, kind: Kind, new: Sequence[Summary]) -> None:
    rows = [
        {**kind._asdict(), **stretch._asdict(), "coarse": coarse, "fine": fine}
        for stretch, coarse, fine in new
    ]
    if rows:
        connection.execute(_INSERT, rows)


def stretches(connection: sa.Connection, kind: Kind, start: int, end: int) -> list[Stretch]:
    """Those that overlap a range, in order."""
    query = sa.select(*_rows[Stretch._fields]).where(_overlapping(kind, start, end))
    return list(map(Stretch._make, connection.execute(query.order_by(_rows.start)).all()))


def frontier(connection: sa.Connection, kind: Kind) -> int:
    """The first time after the last summary."""
    end: int | None = connection.scalar(_LAST_END, kind._asdict())
    return EARLIEST if end is None else end + 1


def cells(connection: sa.Connection, kind: Kind, run: Sequence[Stretch], *, fine: bool) -> bytes:
    """Those of consecutive summaries."""
    query = sa.select(_rows.fine if fine else _rows.coarse)
    query = query.where(_of(kind), _rows.start.between(run[0].start, run[-1].start))
    return b"".join(connection.scalars(query).all())


def forget(connection: sa.Connection, kind: Kind, start: int, end: int) -> None:
    connection.execute(summaries.delete().where(_overlapping(kind, start, end)))
