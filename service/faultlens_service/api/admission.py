"""Turns away what is too much for this worker, and reads bodies within their limits."""

import asyncio
from collections import Counter

from anyio.to_thread import run_sync
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from faultlens.errors import DataError
from faultlens_service import limits
from faultlens_service.api import problems
from faultlens_service.api.common import PROBES, WITH_BODY


class Admission:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._load: Counter[str] = Counter()  # "http", "websocket" and "bytes"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        kind = scope["type"]
        if kind == "lifespan" or scope["path"] in PROBES:
            return await self._app(scope, receive, send)
        if excess := self._excess(scope):
            refusal = problems.response(_overloaded(excess))
            refusal.headers["Connection"] = "close"
            return await refusal(scope, receive, send)
        body = _Body(scope, receive, self._load)
        self._load[kind] += 1
        try:
            await self._app(scope, body.receive, send)
        finally:
            self._load[kind] -= 1
            self._load["bytes"] -= body.held

    def _excess(self, scope: Scope) -> str | None:
        if scope["state"].get("crowded"):
            return f"{limits.CONNECTIONS:,} connections"
        if scope["type"] == "websocket" and self._load["websocket"] >= limits.SUBSCRIBERS:
            return f"{limits.SUBSCRIBERS:,} WebSockets"
        if scope["type"] == "http" and self._load["http"] >= limits.REQUESTS:
            return f"{limits.REQUESTS:,} requests in progress"
        return None


class _Body:
    """Gives a route its body whole and unzipped, and reads none of it until the route asks."""

    def __init__(self, scope: Scope, receive: Receive, load: Counter[str]) -> None:
        self._scope = scope
        self._receive = receive
        self._load = load
        self._unread = scope.get("method") in WITH_BODY
        self._deadline = 0.0
        self.held = 0

    async def receive(self) -> Message:
        if not self._unread:
            return await self._receive()
        self._unread = False
        # FastAPI turns any error but an HTTPException into a bare 400.
        try:
            return {"type": "http.request", "body": await self._read()}
        except DataError as error:
            raise HTTPException(problems.describe(error)["status"], str(error)) from None
        except TimeoutError:
            raise HTTPException(
                408,
                f"The body paused for {limits.STALL_SECONDS:g} seconds, or took more than "
                f"{limits.BODY_SECONDS:g} in all.",
                {"Connection": "close"},
            ) from None

    async def _read(self) -> bytes:
        request = Request(self._scope, self._next_piece)
        self._deadline = asyncio.get_running_loop().time() + limits.BODY_SECONDS
        is_settings = self._scope["route"].body_field is not None
        most = limits.SETTINGS_BYTES if is_settings else limits.BODY_BYTES
        encoding = request.headers.get("content-encoding", "").lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            detail = f"Content-Encoding {encoding!r} is not supported. Use gzip, or none."
            raise HTTPException(415, detail, {"Accept-Encoding": "gzip"})
        _check_size(int(request.headers.get("content-length", 0)), most)
        pieces = []
        async for piece in request.stream():
            _check_size(self.held + len(piece), most)
            self._hold(len(piece))
            pieces.append(piece)
        body = b"".join(pieces)
        if encoding.endswith("gzip"):
            body = await run_sync(limits.gunzip, body, most)
            self._hold(len(body) - self.held)
        if is_settings:
            limits.json_structure(body)
        return body

    async def _next_piece(self) -> Message:
        stalled = asyncio.get_running_loop().time() + limits.STALL_SECONDS
        async with asyncio.timeout_at(min(stalled, self._deadline)):
            return await self._receive()

    def _hold(self, size: int) -> None:
        self.held += size
        self._load["bytes"] += size
        if self._load["bytes"] > limits.HELD_BYTES and self.held > limits.SMALL_BODY_BYTES:
            raise _overloaded(f"{limits.HELD_BYTES / limits.MIB:g} MiB of uploads in progress")


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise limits.TooLargeError(f"The body is over {most / limits.MIB:g} MiB. Send it in parts.")


def _overloaded(limit: str) -> HTTPException:
    return HTTPException(503, f"The service is at its limit of {limit}. Send the request again.")
