"""Gives each request an id and a line in the log, and answers one that failed."""

import asyncio
import logging
import random
import re
import time

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from faultlens_service.api import problems
from faultlens_service.api.common import INFLUX_WRITE, PROBES
from faultlens_service.logs import request_id

_OWN_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_ANSWERS = ("http.response.start", "websocket.http.response.start", "websocket.accept")
_LONGEST_PATH = 500

log = logging.getLogger(__name__)


class Tracing:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        this_id = offered if _OWN_ID.fullmatch(offered) else random.randbytes(8).hex()
        request_id.set(this_id)
        began = time.perf_counter()
        status = None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] in _ANSWERS:
                status = message.get("status", 101)
                headers = [*message.get("headers", ()), (b"x-request-id", this_id.encode())]
                message = {**message, "headers": headers}
                _log_answer(scope, status, time.perf_counter() - began)
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except asyncio.CancelledError:  # the time to stop has run out
            if status is None:
                stopping = HTTPException(503, "The service is stopping. Send the request again.")
                await problems.response(stopping)(scope, receive, send_with_id)
        except Exception as error:
            if status is not None:
                raise  # the server logs it, and cuts the reply short
            log.exception("A request failed.")
            await problems.response(error)(scope, receive, send_with_id)


def _log_answer(scope: Scope, status: int, seconds: float) -> None:
    method, path = scope.get("method", "WS"), scope["path"][:_LONGEST_PATH]
    # A year of these would bury everything else.
    posted = method == "POST" and path.endswith("/samples")
    routine = posted or path in (*PROBES, "/metrics", INFLUX_WRITE)
    level = logging.DEBUG if routine and status < 400 else logging.INFO
    level = logging.WARNING if status >= 500 else level
    if not log.isEnabledFor(level):
        return
    caller = scope["state"].get("caller")
    fields = {
        "method": method,
        "path": path,
        "status": status,
        "seconds": round(seconds, 4),
        "client": scope["client"] and scope["client"][0],
        "caller": caller and caller.name,
    }
    log.log(level, "%s %s %d", method, path, status, extra=fields)
