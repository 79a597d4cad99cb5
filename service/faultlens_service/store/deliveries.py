"""The outbox: each message that a receiver is owed, and what became of it."""

import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import orjson
import sqlalchemy as sa

from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.backend import RowQuery
from faultlens_service.store.tables import deliveries

Event = Literal["alarm.raised", "alarm.revised", "alarm.cleared", "alarm.shelved", "test"]
State = Literal["pending", "delivered", "failed", "superseded"]

_rows = deliveries.c


@dataclass(frozen=True, slots=True)
class Message:
    webhook: int
    event: Event
    record: AlarmRecord  # a test's has only a `message`
    previous: AlarmRecord | None  # the alarm as this receiver was last told of it


@dataclass(frozen=True, slots=True)
class Delivery(Message):
    id: int
    alarm: int | None
    message_id: str
    created: int
    state: State
    attempts: int
    attempted: int | None
    error: str | None
    expires: int


_SELECT = sa.select(*(_rows[column.name] for column in fields(Delivery)))


def _delivery(row: sa.Row[*tuple[Any, ...]]) -> Delivery:
    record, previous = orjson.loads(row.record), orjson.loads(row.previous)
    return Delivery(**{**row._asdict(), "record": record, "previous": previous})


def _row(message: Message, now: int, expires: int) -> dict[str, Any]:
    return {
        "webhook": message.webhook,
        "alarm": message.record.get("id"),
        "message_id": f"msg_{uuid.uuid4().hex}",
        "event": message.event,
        "record": orjson.dumps(message.record).decode(),
        "previous": orjson.dumps(message.previous).decode(),
        "created": now,
        "state": "pending",
        "attempts": 0,
        "due": now,
        "expires": expires,
    }


def add_all(connection: sa.Connection, messages: Sequence[Message], now: int, expires: int) -> None:
    """Ids rise in this order. The plant's lock keeps that so for each alarm."""
    connection.execute(deliveries.insert(), [_row(message, now, expires) for message in messages])


def add(connection: sa.Connection, message: Message, now: int, expires: int) -> Delivery:
    insert = deliveries.insert().values(_row(message, now, expires))
    return _delivery(connection.execute(insert.returning(*_SELECT.selected_columns)).one())


def ready(webhook: int | sa.ColumnElement[int], now: int) -> RowQuery:
    """Those that are due, and wait for no earlier message about their alarm."""
    earlier = deliveries.alias().c
    waiting = sa.exists().where(
        earlier.webhook == _rows.webhook,
        earlier.alarm == _rows.alarm,
        earlier.state == "pending",
        earlier.id < _rows.id,
    )
    due = (_rows.webhook == webhook, _rows.state == "pending", _rows.due <= now)
    return _SELECT.where(*due, ~waiting)


def next_ready(connection: sa.Connection, webhook_id: int, now: int) -> Delivery | None:
    query = ready(webhook_id, now).order_by(_rows.due, _rows.id).limit(1)
    row = connection.execute(query).first()
    return None if row is None else _delivery(row)


def record_attempt(
    connection: sa.Connection,
    delivery: Delivery,
    state: State,
    error: str | None,
    now: int,
    due: int,
) -> None:
    update = deliveries.update().where(_rows.id == delivery.id, _rows.state == "pending")
    values = {"state": state, "error": error, "attempted": now, "due": due}
    connection.execute(update.values(attempts=_rows.attempts + 1, **values))
    if state == "delivered" and delivery.alarm is not None:
        # Sent after this one, an earlier message could raise again what is cleared.
        overtaken = deliveries.update().where(
            _rows.webhook == delivery.webhook,
            _rows.alarm == delivery.alarm,
            _rows.state.in_(("pending", "failed")),
            _rows.id < delivery.id,
        )
        connection.execute(overtaken.values(state="superseded"))


def retry(connection: sa.Connection, webhook_id: int, now: int, expires: int) -> int:
    """Make all failed and waiting messages about alarms due, and count them."""
    unsent = (_rows.state.in_(("pending", "failed")), _rows.alarm.is_not(None))
    update = deliveries.update().where(_rows.webhook == webhook_id, *unsent)
    return connection.execute(update.values(state="pending", due=now, expires=expires)).rowcount


def page(
    connection: sa.Connection,
    webhook_id: int,
    state: State | None,
    after: int | None,
    limit: int,
    newest_first: bool = False,
) -> list[Delivery]:
    query = _SELECT.where(_rows.webhook == webhook_id)
    if after is not None:
        query = query.where(_rows.id < after if newest_first else _rows.id > after)
    if state is not None:
        query = query.where(_rows.state == state)
    query = query.order_by(_rows.id.desc() if newest_first else _rows.id)
    return [_delivery(row) for row in connection.execute(query.limit(limit))]


def old(connection: sa.Connection, before: int, limit: int) -> list[int]:
    """One that is still owed is never old."""
    query = sa.select(_rows.id).where(_rows.created < before, _rows.state != "pending")
    return list(connection.scalars(query.limit(limit)))


def remove(connection: sa.Connection, ids: Collection[int]) -> None:
    connection.execute(deliveries.delete().where(_rows.id.in_(ids), _rows.state != "pending"))
