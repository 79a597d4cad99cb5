"""Which workers are alive, so that each can work out its own share with no leader.

Two may disagree for a moment. That costs time but no data, since `Ledger` lets only one commit.
"""

import asyncio
import logging
import os
import socket
import uuid
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from anyio import CapacityLimiter
from anyio.to_thread import run_sync

from faultlens_service.errors import UnavailableError
from faultlens_service.store import brokers
from faultlens_service.store.database import Database

BEATS = 5  # in the time after which a worker counts as dead
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.1, 3.0
STEADY_SECONDS = 10.0
STOP_SECONDS = 1.0

Work = Coroutine[None, None, None]

log = logging.getLogger(__name__)


class BrokerError(Exception):
    """A broker is gone, or refuses. Connecting again may help."""


@dataclass(frozen=True, slots=True)
class Place:
    rank: int  # from 0, in the order of joining
    among: int


class Crew:
    def __init__(self, database: Database, name: str, takeover: float) -> None:
        self.period = takeover / BEATS
        self._database = database
        self._name = name
        self._takeover = takeover
        self._worker = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        self._thread = CapacityLimiter(1)  # its own, since under load all others are taken

    async def beat(self) -> Place | None:
        """None while the database is down. Nobody else can commit then, so carry on as before."""
        with suppress(UnavailableError):
            return await run_sync(self._beat, limiter=self._thread)
        return None

    @asynccontextmanager
    async def membership(self) -> AsyncIterator[None]:
        """On leaving, tell the others, so that they need not wait for the takeover."""
        try:
            yield
        finally:
            with suppress(UnavailableError):
                await run_sync(self._leave, limiter=self._thread)

    def _beat(self) -> Place:
        with self._database.write() as connection:
            alive = brokers.beat(connection, self._name, self._worker, self._takeover)
        return Place(alive.index(self._worker), len(alive))

    def _leave(self) -> None:
        with self._database.write() as connection:
            brokers.leave(connection, self._name, self._worker)


async def persist(what: str, attempt: Callable[[], Work]) -> None:
    """Try for ever. The same trouble is logged once while it lasts."""
    loop = asyncio.get_running_loop()
    pause, told = FIRST_RETRY_SECONDS, None
    while True:
        began = loop.time()
        try:
            await _stoppable(attempt())
        except Exception as error:
            if loop.time() - began > STEADY_SECONDS:
                pause, told = FIRST_RETRY_SECONDS, None
            cause: BaseException = error
            while isinstance(cause, BaseExceptionGroup):
                cause = cause.exceptions[0]
            if (text := str(cause).rstrip(".") or type(cause).__name__) != told:
                foreseen = isinstance(cause, BrokerError | UnavailableError | OSError)
                trace = None if foreseen else cause
                log.warning("%s: %s. Trying again.", what, text, exc_info=trace)
                told = text
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_RETRY_SECONDS)


async def _stoppable(work: Work) -> None:
    """The NATS client swallows a cancellation that comes with a message, so it is repeated."""
    task = asyncio.create_task(work)
    try:
        await asyncio.wait([task])
    finally:
        while task.cancel():
            await asyncio.wait([task], timeout=STOP_SECONDS)
        failure = BrokerError("it was cut short") if task.cancelled() else task.exception()
    if failure:
        raise failure
