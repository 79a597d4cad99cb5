"""The WebSocket: samples in; acknowledgements, results and alarms out."""

import asyncio
import json
import logging
import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import fields

import orjson
from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status

from faultlens.telemetry.records import read_json
from faultlens_service.access import Caller, ForbiddenError, Role, UnauthenticatedError
from faultlens_service.api import guard, problems
from faultlens_service.api.auth import Reader
from faultlens_service.api.common import PlantId, Running
from faultlens_service.errors import UnavailableError, UnknownPlantError
from faultlens_service.ingest.commits import SMALL_BYTES
from faultlens_service.ingest.submission import Receipt, Submission
from faultlens_service.plants.feed import Subscription
from faultlens_service.service import Service

STALL_SECONDS = 10
FAREWELL_SECONDS = 60
RECHECK_SECONDS = 2
UNREAD_ANSWERS = 10_000
READ_AHEAD = 32  # messages
SUBPROTOCOL = "faultlens"  # a browser that offers its token as one needs another chosen
SHUT_OUT = (UnauthenticatedError, ForbiddenError)
CLOSED = (WebSocketDisconnect, RuntimeError)  # what sending on a closed socket raises
_ACKNOWLEDGED = tuple(field.name for field in fields(Receipt))

router = APIRouter()
log = logging.getLogger(__name__)


@router.websocket("/plants/{id}/stream")
async def stream(socket: WebSocket, caller: Reader, service: Running, plant_id: PlantId) -> None:
    subprotocol = SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None
    with suppress(*CLOSED, TimeoutError):
        try:
            # Before the handshake ends, so that nothing sent after it can be missed.
            subscription = await service.feed.subscribe(plant_id)
        except (UnknownPlantError, UnavailableError) as error:
            await socket.accept(subprotocol)
            await _close(socket, error)
            return
        await socket.accept(subprotocol)
        try:
            with service.feed.watching(subscription):
                await _Session(socket, caller, service, subscription).run()
        except (UnknownPlantError, TimeoutError, *SHUT_OUT) as error:
            await _close(socket, error)


class _Session:
    def __init__(
        self, socket: WebSocket, caller: Caller, service: Service, subscription: Subscription
    ) -> None:
        self._socket = socket
        self._caller = caller
        self._service = service
        self._subscription = subscription
        self._answers: deque[str] = deque()
        self._room = asyncio.Semaphore(UNREAD_ANSWERS)
        self._waiting: list[bytes] = []
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()
        self._left = False
        self._sending_since = math.inf

    async def run(self) -> None:
        jobs = (self._receive, self._take, self._give, self._recheck)
        tasks = [asyncio.create_task(job()) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        done.pop().result()

    async def _recheck(self) -> None:
        """Raises once the client stalls, its token is revoked, or an open service gets one."""
        secret = guard.secret_of(self._socket)
        while True:
            # All at the same instant, so that they share one look-up.
            await asyncio.sleep(RECHECK_SECONDS - time.monotonic() % RECHECK_SECONDS)
            if time.monotonic() - self._sending_since > STALL_SECONDS:
                raise TimeoutError
            with suppress(UnavailableError):  # nothing is read or stored meanwhile
                if await self._service.callers.ask(secret) is None:
                    await guard.identify(self._socket)

    async def _receive(self) -> None:
        """Reads ahead, so that a backlog shares its commits and costs less the longer it is."""
        waiting = self._waiting
        while (message := await self._socket.receive())["type"] == "websocket.receive":
            await self._room.acquire()
            waiting.append(message.get("bytes") or (message.get("text") or "").encode())
            self._arrived.set()
            if len(waiting) >= READ_AHEAD or sum(map(len, waiting)) > SMALL_BYTES:
                self._taken.clear()
                await self._taken.wait()
        self._left = True
        self._arrived.set()
        await asyncio.Future()  # `_take` ends the session, once it has stored what was sent

    async def _take(self) -> None:
        while self._waiting or not self._left:
            await self._arrived.wait()
            self._arrived.clear()
            messages, self._waiting[:] = self._waiting.copy(), ()
            self._taken.set()
            if messages:
                self._answers += map(_answer, await self._submit(messages))
                self._subscription.news.set()

    async def _submit(self, messages: list[bytes]) -> list[Receipt | Exception]:
        try:
            self._caller.require_role(Role.WRITER)
        except ForbiddenError as error:
            return [error] * len(messages)
        items = [Submission(self._subscription.plant_id, data, read_json) for data in messages]
        return await self._service.commits.submit_each(items)

    async def _give(self) -> None:
        subscription = self._subscription
        while True:
            if not subscription.behind:
                await subscription.news.wait()
            subscription.news.clear()
            while self._answers:
                await self._send(self._answers.popleft())
                self._room.release()
            try:
                messages = await subscription.read()
            except UnavailableError:
                await asyncio.sleep(problems.RETRY_SECONDS)
                continue
            for message in messages:
                await self._send(message)

    async def _send(self, message: str) -> None:
        # A client may leave before its answers. What it had sent is still taken.
        self._sending_since = time.monotonic()
        with suppress(*CLOSED):
            await self._socket.send_text(message)
        self._sending_since = math.inf


def _answer(outcome: Receipt | Exception) -> str:
    if isinstance(outcome, Exception):
        if not isinstance(outcome, problems.EXPECTED):
            log.error("A message on the stream failed.", exc_info=outcome)
        return _error_message(outcome)
    members = {name: getattr(outcome, name) for name in _ACKNOWLEDGED}
    return orjson.dumps({"type": "ack", **members}).decode()


def _error_message(error: Exception) -> str:
    return json.dumps({**problems.describe(error), "type": "error"})


async def _close(socket: WebSocket, error: Exception) -> None:
    # A stalled client gets the reason only when it reads again, so wait a while for that.
    async with asyncio.timeout(FAREWELL_SECONDS):
        if isinstance(error, TimeoutError):
            reason = f"Too slow: nothing was read for {STALL_SECONDS} seconds."
            log.warning("Dropped a subscriber of %r. %s", socket.path_params["id"], reason)
            await socket.close(status.WS_1008_POLICY_VIOLATION, reason)
            return
        await socket.send_text(_error_message(error))
        if isinstance(error, UnavailableError):
            await socket.close(status.WS_1013_TRY_AGAIN_LATER, "The database is unavailable.")
        elif isinstance(error, SHUT_OUT):
            await socket.close(status.WS_1008_POLICY_VIOLATION, "This needs a valid token.")
        else:
            await socket.close(status.WS_1008_POLICY_VIOLATION, "There is no such plant.")
