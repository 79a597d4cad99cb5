"""Parameters that several routes take, and the way they reply."""

import re
from typing import Annotated, Any

import orjson
from fastapi import Depends, Path, Query, Request, Response
from starlette.requests import HTTPConnection

from faultlens.errors import DataError
from faultlens.telemetry.times import parse_time
from faultlens_service.paging import parse_cursor
from faultlens_service.service import Service

DEFAULT_LIMIT = 1_000
MAX_LIMIT = 10_000
MAX_ID_LENGTH = 200
ID_PATTERN = r"^[^\x00/]+$"
PROBES = ("/healthz", "/readyz", "/ping", "/health")
INFLUX_WRITE = "/api/v2/write"
WITH_BODY = ("POST", "PUT", "PATCH")

_TIME = "RFC 3339, or a number as in a sample. This time is included."


def reply(content: Any, status: int = 200) -> Response:
    """JSON, with NaN as null. A route that is not async calls this off the event loop."""
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, media_type="application/json")


def is_plant_id(text: str) -> bool:
    return len(text) <= MAX_ID_LENGTH and re.match(ID_PATTERN, text) is not None


# The dependencies are async only to spare each a trip to a thread.
async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.state.service
    return service


async def _body(request: Request) -> bytes:
    return await request.body()


def _time(name: str, text: str | None) -> int | None:
    if text is None:
        return None
    # An unescaped plus sign in a URL arrives as a space.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", text)
    try:
        return parse_time(text)
    except DataError as error:
        raise DataError(f"{name}: {error}", field=name) from None


async def _start(
    text: Annotated[str | None, Query(alias="from", description=_TIME)] = None,
) -> int | None:
    return _time("from", text)


async def _end(
    text: Annotated[str | None, Query(alias="to", description=_TIME)] = None,
) -> int | None:
    return _time("to", text)


async def _after(
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> tuple[int, int] | None:
    return None if cursor is None else parse_cursor(cursor)


Running = Annotated[Service, Depends(_service)]
Body = Annotated[bytes, Depends(_body)]
PlantId = Annotated[str, Path(alias="id", max_length=MAX_ID_LENGTH, pattern=ID_PATTERN)]
Start = Annotated[int | None, Depends(_start)]
End = Annotated[int | None, Depends(_end)]
After = Annotated[tuple[int, int] | None, Depends(_after)]
Limit = Annotated[int, Query(ge=1, le=MAX_LIMIT)]
