"""Every error as an RFC 9457 problem document."""

import json
import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from faultlens.errors import CheckpointError, FaultlensError
from faultlens_service.access import ForbiddenError, UnauthenticatedError
from faultlens_service.api.schemas import Problem
from faultlens_service.errors import UnavailableError, UnknownPlantError, UnworkableModelError
from faultlens_service.limits import TooLargeError

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = 2
EXPECTED = (FaultlensError, UnavailableError, RequestValidationError, HTTPException)

_CONTENT = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request cannot be used. Nothing changed.", "content": _CONTENT},
    503: {"description": "Overloaded, or the database is down. Try again.", "content": _CONTENT},
}

log = logging.getLogger(__name__)


def describe(error: Exception) -> dict[str, Any]:
    match error:
        case UnauthenticatedError():
            return _problem(401, str(error))
        case ForbiddenError():
            return _problem(403, str(error))
        case UnknownPlantError():
            return _problem(404, str(error))
        case TooLargeError():
            return _problem(413, str(error))
        case CheckpointError():
            return _problem(409, f"The plant's stored checkpoint cannot be used. {error}")
        case FaultlensError():
            problems = error.problems if isinstance(error, UnworkableModelError) else None
            place = {"field": error.field, "row": error.row, "column": error.column}
            return _problem(422, str(error), **place, problems=problems)
        case RequestValidationError():
            first = error.errors()[0]
            field = str(first["loc"][min(1, len(first["loc"]) - 1)])
            return _problem(422, f"{field}: {first['msg']}.", field=field)
        case HTTPException():
            return _problem(error.status_code, error.detail)
        case ClientDisconnect():
            return _problem(400, "The request was cut off.")
        case UnavailableError():
            log.warning("The database failed: %s", error)
            return _problem(
                503,
                "The database is down, full or busy; the service's log has the cause. Send the "
                "same request again: a sample with a time is never stored twice.",
            )
    return _problem(500, "The service failed, and has logged why.")


def _problem(status: int, detail: str, **members: Any) -> dict[str, Any]:
    known = {name: value for name, value in members.items() if value is not None}
    title = HTTPStatus(status).phrase
    return {"type": "about:blank", "title": title, "status": status, "detail": detail, **known}


def _allowed_methods(request: Request) -> str:
    """Starlette names those of the first route with this path only."""
    for template, operations in request.app.openapi()["paths"].items():
        if compile_path(template)[0].match(request.scope["path"]):
            return ", ".join(operations).upper()
    return "GET"


def response(error: Exception) -> Response:
    problem = describe(error)
    headers = dict(error.headers or {}) if isinstance(error, HTTPException) else {}
    if problem["status"] == HTTPStatus.SERVICE_UNAVAILABLE:
        headers["Retry-After"] = str(RETRY_SECONDS)
    if problem["status"] == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    # Not orjson: the message may quote text that is not valid Unicode.
    return Response(json.dumps(problem), problem["status"], headers, MEDIA_TYPE)


async def _respond(request: Request, error: Exception) -> Response:
    answer = response(error)
    if answer.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
        answer.headers["Allow"] = _allowed_methods(request)
    return answer


def install(app: FastAPI) -> None:
    for kind in (*EXPECTED, ClientDisconnect):
        app.add_exception_handler(kind, _respond)
