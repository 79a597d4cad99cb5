"""As much of InfluxDB's API as its writers need."""

import json
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from faultlens_service.api import problems
from faultlens_service.api.auth import Writer
from faultlens_service.api.common import INFLUX_WRITE, Body, Running
from faultlens_service.api.shortcut import with_shortcut
from faultlens_service.ingest import line_writes

CODES = {
    400: "invalid",
    401: "unauthorized",
    403: "forbidden",
    405: "method not allowed",
    408: "invalid",
    413: "request too large",
    415: "unsupported media type",
    422: "unprocessable entity",
    503: "unavailable",
}
API_VERSION = "2.0"  # of the API that is spoken, for clients that ask
Precision = Literal["ns", "us", "ms", "s"]

router = APIRouter(tags=["line protocol"])
probes = APIRouter(tags=["line protocol"])


class InfluxError(BaseModel):
    code: str
    message: str


_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "With 422, every usable line was taken.", "model": InfluxError},
    503: {"description": "Overloaded, or the database is down. Try again.", "model": InfluxError},
}
_LINES = {"requestBody": {"content": {"text/plain": {"schema": {"type": "string"}}}}}


async def write_lines(
    caller: Writer,
    service: Running,
    body: Body,
    precision: Annotated[Precision, Query()] = "ns",
) -> Response:
    """InfluxDB line protocol: the measurement is the plant, and the fields are its signals."""
    if refused := await line_writes.write(
        service.commits, service.database, caller, body, precision
    ):
        raise HTTPException(422, refused)
    return Response(status_code=204)


async def _write_plainly(request: Request) -> Response | None:
    precision: Any = request.query_params.get("precision", "ns")
    if precision not in get_args(Precision):
        return None
    body = await request.body()
    return await write_lines(request.state.caller, request.state.service, body, precision)


router.add_api_route(
    INFLUX_WRITE,
    write_lines,
    methods=["POST"],
    status_code=204,
    responses=_RESPONSES,
    openapi_extra=_LINES,
    route_class_override=with_shortcut(_write_plainly),
)


@probes.head("/ping", include_in_schema=False)
@probes.get("/ping", status_code=204, openapi_extra={"security": []})
async def ping() -> Response:
    """The process is alive, as InfluxDB would say it."""
    return Response(status_code=204, headers={"X-Influxdb-Version": API_VERSION})


@probes.get("/health", openapi_extra={"security": []})
async def influx_health() -> dict[str, str]:
    """The process is alive, as InfluxDB would say it."""
    return {"name": "faultlens", "status": "pass"}


class InfluxErrors:
    """Rewords the write route's problem documents, whichever layer made them."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != INFLUX_WRITE:
            return await self._app(scope, receive, send)
        held: list[Message] = []

        async def reword(message: Message) -> None:
            if message["type"] == "http.response.start":
                if MutableHeaders(scope=message).get("content-type") == problems.MEDIA_TYPE:
                    return held.append(message)
            elif held:
                start, problem = held.pop(), json.loads(message["body"])
                code = CODES.get(problem["status"], "internal error")
                body = json.dumps({"code": code, "message": problem["detail"]}).encode()
                MutableHeaders(scope=start).update(
                    {"content-type": "application/json", "content-length": str(len(body))}
                )
                await send(start)
                message = {**message, "body": body}
            return await send(message)

        return await self._app(scope, receive, reword)
