"""Commits a broker's messages exactly once, though the broker may deliver them again.

One transaction holds the samples, the messages set aside and the reader's mark, from which it knows
a repeat. Only the last to claim a mark can move it, so a stalled worker that wakes commits nothing.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from anyio import CapacityLimiter
from anyio.to_thread import run_sync

from faultlens.errors import FaultlensError
from faultlens_service.brokers.crew import BrokerError
from faultlens_service.brokers.messages import Message, UndatedRetainedError
from faultlens_service.errors import UnavailableError
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.ingest.submission import Ingest, Receipt, Submission
from faultlens_service.store import brokers, set_aside
from faultlens_service.store.columns import searchable
from faultlens_service.store.database import Database
from faultlens_service.store.nested import Nested
from faultlens_service.store.set_aside import Refusal

MESSAGES_A_COMMIT = 256
KEPT_BYTES = 16 * 1024
KEPT_CHARACTERS = 500  # of a topic, which must fit in an index
THREADS = 2  # one computes while the other waits for the database
RETRY_SECONDS = 0.5

Broker = Literal["mqtt", "nats"]

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Claim:
    name: str
    turn: int
    mark: bytes


@dataclass(frozen=True, slots=True)
class Plumbing:
    """What it takes to make an `Ingest`."""

    database: Database
    monitors: Monitors
    announce: Callable[[str], None]
    gather_wait: float | None


class Ledger:
    def __init__(self, broker: Broker, plumbing: Plumbing, *, stamps: bool) -> None:
        self.database = plumbing.database
        self._broker = broker
        self._plumbing = plumbing
        self._stamps = stamps
        self._threads = CapacityLimiter(THREADS)
        self._waiting = False

    async def claim(self, name: str) -> Claim:
        return await run_sync(self._claim, f"{self._broker}/{name}", limiter=self._threads)

    async def commit(self, claim: Claim, messages: Sequence[Message], mark: bytes) -> None:
        """Returns once all is on disk, however long the database is down."""
        while True:
            try:
                await run_sync(self._commit, claim, messages, mark, limiter=self._threads)
            except UnavailableError as error:
                if not self._waiting:
                    log.warning("Messages wait at the broker. The database failed: %s", error)
                self._waiting = True
                await asyncio.sleep(RETRY_SECONDS)
            else:
                self._waiting = False
                claim.turn, claim.mark = claim.turn + 1, mark
                return

    def _claim(self, name: str) -> Claim:
        with self.database.write() as connection:
            return Claim(name, *brokers.claim(connection, name))

    def _commit(self, claim: Claim, messages: Sequence[Message], mark: bytes) -> None:
        submissions: dict[int, Submission] = {}
        errors: dict[int, FaultlensError] = {}
        for index, message in enumerate(messages):
            try:
                submissions[index] = message.submission(stamp=self._stamps)
            except FaultlensError as error:
                errors[index] = error
        changed: list[str] = []
        with self.database.write() as connection:
            # This also ends the retry of a commit that worked, but whose answer was lost.
            if not brokers.advance(connection, claim.name, claim.turn, mark):
                raise BrokerError(f"another worker has taken {claim.name}")
            nested, parts = Nested(self.database, connection), self._plumbing
            ingest = Ingest(nested, parts.monitors, changed.append, parts.gather_wait)
            outcomes = _submit(ingest, list(submissions.values())) if submissions else []
            for index, outcome in zip(submissions, outcomes, strict=True):
                if isinstance(outcome, FaultlensError):
                    errors[index] = outcome
            refusals = [
                self._refusal(messages[index], errors[index])
                for index in sorted(errors)
                if not isinstance(errors[index], UndatedRetainedError)
            ]
            if refusals:
                set_aside.add(connection, refusals)
        for plant_id in changed:
            self._plumbing.announce(plant_id)
        for refusal in refusals:
            log.debug("A message on %r was set aside. %s", refusal.topic, refusal.reason)

    def _refusal(self, message: Message, error: FaultlensError) -> Refusal:
        return Refusal(
            received=message.received,
            broker=self._broker,
            topic=_storable(message.topic[:KEPT_CHARACTERS]),
            plant=message.plant and _storable(message.plant[:KEPT_CHARACTERS]),
            reason=_storable(str(error)[:KEPT_BYTES]),
            payload=message.payload[:KEPT_BYTES],
            size=len(message.payload),
        )


def _submit(ingest: Ingest, submissions: list[Submission]) -> list[Receipt | FaultlensError]:
    """A plant whose stored model no longer loads fails the whole call, and must not block it."""
    try:
        return ingest.submit_many(submissions)
    except FaultlensError as error:
        if len(submissions) == 1:
            return [error]
        return [outcome for submission in submissions for outcome in _submit(ingest, [submission])]


def _storable(text: str) -> str:
    return searchable(text.encode(errors="replace").decode())
