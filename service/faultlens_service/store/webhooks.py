"""Receivers, what each has been told, and the lease under which one worker sends to it.

A transaction that changes a webhook's row and its deliveries takes the row first, as deleting does.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal

import orjson
import sqlalchemy as sa

from faultlens_service.store import deliveries
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.backend import backend_of
from faultlens_service.store.plants import Plant
from faultlens_service.store.tables import alarm_rows, told, webhooks

FormatName = Literal["standard", "alertmanager", "slack"]

_rows = webhooks.c
_SELECT = sa.select(webhooks).order_by(_rows.id)


@dataclass(frozen=True, slots=True)
class Target:
    """Where to send, how, and which alarms."""

    url: str = field(repr=False)
    format: FormatName
    secret: str | None = field(repr=False)
    plants: list[str] | None
    kinds: list[str] | None

    def wants(self, alarm: AlarmRecord) -> bool:
        if self.plants is not None and alarm["plant"] not in self.plants:
            return False
        return alarm["kind"] != "outlier" if self.kinds is None else alarm["kind"] in self.kinds


@dataclass(frozen=True, slots=True)
class Webhook:
    id: int
    target: Target
    created: int
    paused_until: int
    repeat_at: int | None


def _webhook(row: sa.Row[*tuple[Any, ...]]) -> Webhook:
    chosen = orjson.loads(row.plants), orjson.loads(row.kinds)
    target = Target(row.url, row.format, row.secret, *chosen)
    return Webhook(row.id, target, row.created, row.paused_until, row.repeat_at)


def add(connection: sa.Connection, target: Target, now: int, repeat_at: int | None) -> Webhook:
    insert = webhooks.insert().values(
        url=target.url,
        format=target.format,
        secret=target.secret,
        plants=orjson.dumps(target.plants).decode(),
        kinds=orjson.dumps(target.kinds).decode(),
        created=now,
        leased_until=0,
        paused_until=0,
        repeat_at=repeat_at,
    )
    return _webhook(connection.execute(insert.returning(webhooks)).one())


def every(connection: sa.Connection, *, keep: bool = False) -> list[Webhook]:
    """With `keep`, none can be deleted before the transaction ends."""
    query = _SELECT.with_for_update(read=True, key_share=True) if keep else _SELECT
    return [_webhook(row) for row in connection.execute(query)]


def find(connection: sa.Connection, webhook_id: int) -> Webhook | None:
    row = connection.execute(_SELECT.where(_rows.id == webhook_id)).first()
    return None if row is None else _webhook(row)


def remove(connection: sa.Connection, webhook_id: int) -> None:
    connection.execute(webhooks.delete().where(_rows.id == webhook_id))


def pause(connection: sa.Connection, webhook_id: int, until: int) -> bool:
    """Returns whether the webhook still exists."""
    update = webhooks.update().where(_rows.id == webhook_id).values(paused_until=until)
    return connection.execute(update).rowcount > 0


def repeat_at(connection: sa.Connection, webhook_id: int, time: int) -> None:
    connection.execute(webhooks.update().where(_rows.id == webhook_id).values(repeat_at=time))


def with_work(connection: sa.Connection, now: int) -> list[int]:
    """Those that have something due, and that no worker holds."""
    firing = sa.exists().where(told.c.webhook == _rows.id, ~told.c.shelved)
    work = sa.or_(deliveries.ready(_rows.id, now).exists(), (_rows.repeat_at <= now) & firing)
    query = sa.select(_rows.id).where(_rows.leased_until <= now, _rows.paused_until <= now, work)
    return list(connection.scalars(query))


def lease(connection: sa.Connection, webhook_id: int, holder: str, now: int, until: int) -> bool:
    """Take a lease that has run out, or move the end of one's own."""
    free = sa.or_(_rows.leased_until <= now, _rows.holder == holder)
    update = webhooks.update().where(_rows.id == webhook_id, free)
    return connection.execute(update.values(holder=holder, leased_until=until)).rowcount > 0


def told_of(connection: sa.Connection, plant: Plant) -> dict[tuple[int, int], AlarmRecord]:
    """By the ids of the webhook and the alarm."""
    owner = sa.select(alarm_rows.c.plant).where(alarm_rows.c.id == told.c.alarm)
    # As a subquery, it keeps the planner from walking all of the plant's alarms.
    query = sa.select(told).where(owner.scalar_subquery() == plant.key)
    return {(row.webhook, row.alarm): orjson.loads(row.record) for row in connection.execute(query)}


def firing(connection: sa.Connection, webhook_id: int) -> set[int]:
    """The alarms that this receiver should hold to be active."""
    query = sa.select(told.c.alarm).where(told.c.webhook == webhook_id, ~told.c.shelved)
    return set(connection.scalars(query))


def remember(connection: sa.Connection, webhook_id: int, alarm: AlarmRecord) -> None:
    values = {"record": orjson.dumps(alarm).decode(), "shelved": "shelved" in alarm}
    insert = backend_of(connection).insert(told)
    insert = insert.values(alarm=alarm["id"], webhook=webhook_id, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=told.primary_key, set_=values))


def forget(connection: sa.Connection, alarm_ids: Collection[int]) -> None:
    connection.execute(told.delete().where(told.c.alarm.in_(alarm_ids)))
