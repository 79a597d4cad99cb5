"""Empties the outbox.

Each receiver has a task of its own, so a dead one delays no other. The task holds a short lease,
which it keeps renewing: one worker at a time sends to a receiver, and a killed one is soon
replaced. A message is marked only once it is answered, so a crash may repeat it but not lose it.
"""

import asyncio
import logging
import random
import time
import uuid
from contextlib import suppress

from anyio.to_thread import run_sync

from faultlens_service import clock
from faultlens_service.errors import UnavailableError
from faultlens_service.notify import alertmanager
from faultlens_service.notify.formats import FORMATS
from faultlens_service.notify.guard import TargetGuard
from faultlens_service.notify.posting import Failure, Poster
from faultlens_service.store import alarms, deliveries, webhooks
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.database import Database
from faultlens_service.store.deliveries import Delivery, State
from faultlens_service.store.webhooks import Target

POLL_SECONDS = 0.25
LEASE_SECONDS = 5
RENEW_SECONDS = 1
PAUSE_SECONDS = 1  # after a failure, so that a long queue does not hammer a dead receiver
LONGEST_BACKOFF = 60

log = logging.getLogger(__name__)


def backoff(failures: int) -> float:
    """Seconds until the next attempt."""
    return min(2.0 ** min(failures - 1, 30), LONGEST_BACKOFF) * random.uniform(0.8, 1)


class Sender:
    def __init__(self, database: Database, guard: TargetGuard) -> None:
        self._database = database
        self._poster = Poster(guard)

    async def send_forever(self) -> None:
        turns: dict[int, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as group:
            while True:
                turns = {key: task for key, task in turns.items() if not task.done()}
                for webhook_id in await run_sync(self._with_work):
                    if webhook_id not in turns:
                        turn = _Turn(self._database, self._poster, webhook_id)
                        turns[webhook_id] = group.create_task(turn.take())
                await asyncio.sleep(POLL_SECONDS)

    def _with_work(self) -> list[int]:
        try:
            with self._database.read() as connection:
                return webhooks.with_work(connection, clock.now())
        except UnavailableError:
            pass  # what is owed stays owed
        except Exception:
            log.exception("Looking for webhooks to send failed.")
        return []


class _Turn:
    """One worker's turn at one receiver, until nothing is due."""

    def __init__(self, database: Database, poster: Poster, webhook_id: int) -> None:
        self._database = database
        self._poster = poster
        self._id = webhook_id
        self._holder = uuid.uuid4().hex

    async def take(self) -> None:
        try:
            if (end := await run_sync(self._lease, LEASE_SECONDS)) is None:
                return
            # Stop as the lease ends, even in mid-request, so as never to follow the next holder.
            async with asyncio.timeout(end - time.monotonic()) as lease:
                renewing = asyncio.create_task(self._keep(lease))
                try:
                    while await self._send_next():
                        pass
                finally:
                    renewing.cancel()
            await run_sync(self._lease, 0)
        except (UnavailableError, TimeoutError):
            log.warning("Sending to webhook %d stopped, as its lease could not be kept.", self._id)
            await asyncio.sleep(LEASE_SECONDS)
        except Exception:
            log.exception("Sending to webhook %d failed.", self._id)

    async def _keep(self, lease: asyncio.Timeout) -> None:
        while True:
            await asyncio.sleep(RENEW_SECONDS)
            with suppress(UnavailableError):
                end = await run_sync(self._lease, LEASE_SECONDS)
                if lease.expired():
                    return
                left = 0 if end is None else end - time.monotonic()
                lease.reschedule(asyncio.get_running_loop().time() + left)

    def _lease(self, seconds: float) -> float | None:
        """When the lease ends, on the monotonic clock. None if it is another's."""
        with self._database.write() as connection:
            # Counted from here: the wait for a turn to write may be longer than a lease.
            end = time.monotonic() + seconds
            now, until = clock.now(), clock.after(seconds)
            return end if webhooks.lease(connection, self._id, self._holder, now, until) else None

    async def _send_next(self) -> bool:
        match await run_sync(self._next):
            case Target() as target, Delivery() as delivery:
                body = FORMATS[target.format].body(delivery)
                failure = await self._poster.post(target, delivery.message_id, body)
                await run_sync(self._settle, delivery, failure)
            case Target() as target, list() as active:
                body = alertmanager.repeat(active)
                failure = await self._poster.post(target, f"msg_{uuid.uuid4().hex}", body)
                await run_sync(self._settle_repeat, failure)
            case _:
                return False
        return True

    def _next(self) -> tuple[Target, Delivery | list[AlarmRecord]] | None:
        """The active alarms if it is time to repeat them, or else a delivery."""
        now = clock.now()
        with self._database.read() as connection:
            webhook = webhooks.find(connection, self._id)
            if webhook is None or webhook.paused_until > now:
                return None
            repeat_due = webhook.repeat_at is not None and webhook.repeat_at <= now
            if repeat_due and (firing := webhooks.firing(connection, self._id)):
                active = alarms.active(connection).values()
                return webhook.target, [a for some in active for a in some if a["id"] in firing]
            delivery = deliveries.next_ready(connection, self._id, now)
            return (webhook.target, delivery) if delivery else None

    def _settle(self, delivery: Delivery, failure: Failure | None) -> None:
        now, attempts = clock.now(), delivery.attempts + 1
        state: State = "delivered"
        with self._database.write() as connection:
            if failure:
                state = "failed" if failure.permanent or now >= delivery.expires else "pending"
                webhooks.pause(connection, self._id, _resume(failure))
            due = clock.after(backoff(attempts))
            reason = failure.reason if failure else None
            deliveries.record_attempt(connection, delivery, state, reason, now, due)
        if failure and (attempts == 1 or state == "failed"):
            outcome = "has failed" if state == "failed" else "will be tried again"
            log.warning(
                "Delivery %d to webhook %d %s. %s", delivery.id, self._id, outcome, failure.reason
            )

    def _settle_repeat(self, failure: Failure | None) -> None:
        with self._database.write() as connection:
            webhooks.repeat_at(connection, self._id, clock.after(alertmanager.REPEAT_SECONDS))
            if failure:
                webhooks.pause(connection, self._id, _resume(failure))
        if failure:
            log.warning(
                "Active alarms were not repeated to webhook %d. %s", self._id, failure.reason
            )


def _resume(failure: Failure) -> int:
    return clock.after(max(PAUSE_SECONDS, failure.retry_after))
