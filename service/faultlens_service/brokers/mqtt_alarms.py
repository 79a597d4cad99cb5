"""Alarms back to MQTT.

The session is a webhook receiver, so its messages are owed in the transaction that changes the
alarm. It keeps that receiver's lease for ever, and so the HTTP sender never takes it.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

import orjson
from anyio.to_thread import run_sync

from faultlens_service import clock
from faultlens_service.brokers.mqtt_link import Link
from faultlens_service.brokers.topics import alarm_topic
from faultlens_service.errors import UnavailableError
from faultlens_service.notify import standard
from faultlens_service.store import brokers, deliveries, webhooks
from faultlens_service.store.columns import LATEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.deliveries import Delivery
from faultlens_service.store.webhooks import Target

POLL_SECONDS = 0.25
AT_ONCE = 100


class AlarmOutbox:
    def __init__(self, database: Database, client: str, topic: str) -> None:
        self._database = database
        self._url = f"mqtt://{client}"
        self._topic = topic

    def open(self) -> None:
        """From now on alarms are owed, whether or not the broker can be reached."""
        with self._database.write() as connection:
            brokers.claim(connection, self._url)  # a lock, for workers that start together
            receiver = self._receiver(connection)
            if receiver is None and self._topic:
                target, now = Target(self._url, "standard", None, None, None), clock.now()
                receiver = webhooks.add(connection, target, now, None).id
                webhooks.lease(connection, receiver, self._url, now, until=LATEST)
            elif receiver is not None and not self._topic:
                webhooks.remove(connection, receiver)

    async def publish_forever(self, link: Link) -> None:
        """A message is marked once the broker has it, so a crash may repeat but not lose it."""
        while self._topic:
            with suppress(UnavailableError):
                while owed := await run_sync(self._owed):
                    await link.publish([self._message(delivery) for delivery in owed])
                    await run_sync(self._settle, owed)
            await asyncio.sleep(POLL_SECONDS)

    def _receiver(self, connection: Connection) -> int | None:
        return next((w.id for w in webhooks.every(connection) if w.target.url == self._url), None)

    def _owed(self) -> list[Delivery]:
        with self._database.read() as connection:
            if (receiver := self._receiver(connection)) is None:
                return []
            return deliveries.page(connection, receiver, "pending", 0, AT_ONCE)

    def _message(self, delivery: Delivery) -> tuple[str, bytes]:
        body = orjson.dumps({"id": delivery.message_id, **standard.body(delivery)})
        plant_id = delivery.record.get("plant")  # a test has none
        return alarm_topic(self._topic, plant_id) if plant_id else self._topic, body

    def _settle(self, sent: Sequence[Delivery]) -> None:
        now = clock.now()
        with self._database.write() as connection:
            for delivery in sent:
                deliveries.record_attempt(connection, delivery, "delivered", None, now, now)
