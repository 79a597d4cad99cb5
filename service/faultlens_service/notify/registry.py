"""Adding, showing and removing webhooks and their deliveries. No secret leaves this module."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import httpx

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.errors import UnknownPlantError
from faultlens_service.notify import alertmanager, outbox, standard
from faultlens_service.notify.guard import TargetGuard, host_of, parse_url
from faultlens_service.paging import Page
from faultlens_service.store import alarms, deliveries, plants, webhooks
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.deliveries import Delivery, Message, State
from faultlens_service.store.webhooks import Target, Webhook

TEST = {"message": "This is a test from faultlens. Nothing is wrong."}

Shown = dict[str, Any]
Scope = Collection[str] | None  # the plants that the caller is limited to


class Registry:
    def __init__(self, database: Database, guard: TargetGuard) -> None:
        self._database = database
        self._guard = guard

    def add(self, target: Target) -> Shown:
        if target.secret is not None:
            standard.signing_key(target.secret)
        url = parse_url(target.url)
        self._guard.admit(url)
        repeat_at = None
        if target.format == "alertmanager":
            repeat_at = clock.after(alertmanager.REPEAT_SECONDS)
            url = url.copy_with(path=alertmanager.PATH) if url.path == "/" else url
        with self._database.write() as connection:
            target = replace(target, url=str(url))
            webhook = webhooks.add(connection, target, clock.now(), repeat_at)
        self._catch_up(target)
        return _shown(webhook)

    def _catch_up(self, target: Target) -> None:
        """Tell a new receiver what is active. One plant at a time, so that ingest goes on."""
        with self._database.read() as connection:
            active = alarms.active(connection)
        for plant_id in (name for name, some in active.items() if any(map(target.wants, some))):
            with suppress(UnknownPlantError), self._database.write() as connection:
                _owe_active(connection, plant_id)

    def exists(self, webhook_id: int, scope: Scope) -> bool:
        with self._database.read() as connection:
            webhook = webhooks.find(connection, webhook_id)
        return webhook is not None and _within(webhook, scope)

    def page(self, scope: Scope, after: tuple[int, int] | None, limit: int) -> Page[Shown]:
        with self._database.read() as connection:
            every = webhooks.every(connection)
        found = [w for w in every if _within(w, scope) and (after is None or w.id > after[0])]
        return _page([_shown(webhook) for webhook in found], limit)

    def remove(self, webhook_id: int) -> None:
        with self._database.write() as connection:
            webhooks.remove(connection, webhook_id)

    def deliveries(
        self,
        webhook_id: int,
        state: State | None,
        after: tuple[int, int] | None,
        limit: int,
        newest_first: bool,
    ) -> Page[Shown]:
        with self._database.read() as connection:
            start = after[0] if after else None
            found = deliveries.page(connection, webhook_id, state, start, limit + 1, newest_first)
        return _page([_shown_delivery(delivery) for delivery in found], limit)

    def retry(self, webhook_id: int) -> int:
        with self._database.write() as connection:
            webhooks.pause(connection, webhook_id, until=0)
            expires = clock.after(outbox.TRY_FOR_SECONDS)
            return deliveries.retry(connection, webhook_id, clock.now(), expires)

    def test(self, webhook_id: int) -> Shown | None:
        """Owe a message that is tried once. None if there is no such webhook."""
        with self._database.write() as connection:
            if not webhooks.pause(connection, webhook_id, until=0):
                return None
            message, now = Message(webhook_id, "test", TEST, None), clock.now()
            return _shown_delivery(deliveries.add(connection, message, now, expires=now))


def _owe_active(connection: Connection, plant_id: str) -> None:
    plant = plants.find(connection, plant_id, lock=True)
    outbox.owe(connection, plant, alarms.active(connection, [plant.key]).get(plant_id, []))


def _within(webhook: Webhook, scope: Scope) -> bool:
    chosen = webhook.target.plants
    return scope is None or (chosen is not None and all(plant in scope for plant in chosen))


def _page(found: list[Shown], limit: int) -> Page[Shown]:
    last = (found[limit - 1]["id"], 0) if len(found) > limit else None
    return Page.ending_at(found[:limit], last)


def _shown(webhook: Webhook) -> Shown:
    target = webhook.target
    url = httpx.URL(target.url)
    # A Slack URL's path is its password, even if it was given another format by mistake.
    secret_path = target.format == "slack" or host_of(url) == "hooks.slack.com"
    path = "/***" if secret_path else url.raw_path.partition(b"?")[0].decode()
    return {
        "id": webhook.id,
        "url": f"{url.scheme}://{url.netloc.decode()}{path}",
        "format": target.format,
        "signed": target.secret is not None,
        "plants": target.plants,
        "kinds": target.kinds,
        "created": webhook.created / MICROSECONDS,
    }


def _shown_delivery(delivery: Delivery) -> Shown:
    return {
        "id": delivery.id,
        "type": delivery.event,
        "alarm": delivery.alarm,
        "plant": delivery.record.get("plant"),
        "created": delivery.created / MICROSECONDS,
        "state": delivery.state,
        "attempts": delivery.attempts,
        "attempted": delivery.attempted and delivery.attempted / MICROSECONDS,
        "error": delivery.error,
    }
