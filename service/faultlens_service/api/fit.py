"""A model from healthy data."""

import json
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, Any

import anyio
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from faultlens.errors import DataError, FaultlensError
from faultlens_service import limits
from faultlens_service.api import problems, schemas
from faultlens_service.api.auth import Writer
from faultlens_service.api.common import Body, Running
from faultlens_service.api.reading import Options
from faultlens_service.fits.runner import BusyError, OnProgress

router = APIRouter(tags=["plants"])
log = logging.getLogger(__name__)

JSON_LINES = "application/x-ndjson"


class SignalQuality(BaseModel):
    name: str
    error: float | None = Field(description="RMS, one step ahead, on held-out rows.")
    explained: float | None = Field(description="1 − error² / the signal's variance.")
    remark: str


class TunedVariance(BaseModel):
    key: str
    name: str
    before: float
    after: float
    factor: float = Field(description="One standard error, as a factor.")


class FitReport(BaseModel):
    method: str
    rows: int
    signals: list[SignalQuality]
    dropped: dict[str, str] = Field(description="Each column that was left out, and why.")
    steady: dict[str, float] = Field(description="Each column that never moved, and its value.")
    angles: dict[str, float] = Field(description="Each angle's full turn.")
    stopped_rows: int = Field(description="Left out, since `running` did not hold.")
    missing: dict[str, dict[str, int]] = Field(description="By signal, each word's count.")
    sheets: dict[str, str] = Field(description="The sheet that was read, of each workbook.")
    false_alarm_share: float | None = Field(description="Of healthy samples, as expected.")
    warnings: list[str]
    variances: list[TunedVariance] = Field(description="Empty unless a model was given.")


class Predictions(BaseModel):
    """Up to 1,000 rows, for a plot."""

    time: list[float]
    measured: dict[str, list[float | None]]
    predicted: dict[str, list[float | None]]


class Fitted(BaseModel):
    model: dict[str, Any]
    yaml: str = Field(description="The model as a file.")
    report: FitReport
    predictions: Predictions


class Column(BaseModel):
    name: str
    unit: str | None = Field(description="As the file states it.")
    numeric: bool
    dropped: str | None = Field(description="Why it is of no use to a fit, or null.")


def _names(meaning: str) -> Any:
    return Query(description=f"{meaning} Between commas, or repeated.")


@router.post(
    "/fit",
    response_model=Fitted,
    responses={200: {"content": {JSON_LINES: {"schema": {"type": "string"}}}}},
    openapi_extra=schemas.SAMPLES_BODY,
)
async def fit_model(
    _: Writer,
    service: Running,
    body: Body,
    request: Request,
    reading: Options,
    inputs: Annotated[list[str] | None, _names("The columns that drive the plant.")] = None,
    outputs: Annotated[list[str] | None, _names("By default, all other numbers.")] = None,
    ignore: Annotated[list[str] | None, _names("Columns to leave out.")] = None,
    running: Annotated[str | None, Query(description="When the plant runs: `fan > 0`.")] = None,
    acts_on: Annotated[
        list[str] | None, Query(description="`VALVE:-OUTPUT` or `VALVE:+OUTPUT`. Repeat it.")
    ] = None,
    wraps: Annotated[
        list[str] | None, Query(description="An angle and its turn: `NAME=360`. Repeat it.")
    ] = None,
) -> Response:
    """Learn a model from healthy telemetry. Nothing is stored.

    For several records, or to tune a model's Q and R, send `{"records": […], "model": …}`. With
    `Accept: application/x-ndjson`, lines of progress come before the result.
    """
    _require_data(body)
    options: dict[str, Any]
    options = {"inputs": inputs, "outputs": outputs, "ignore": ignore, "reading": reading}
    options |= {"running": running, "acts_on": acts_on, "wraps": wraps}
    in_lines = JSON_LINES in request.headers.get("accept", "").lower()
    return _Reply(partial(service.fits.run, body, options), in_lines)


@router.post(
    "/fit/columns", response_model=schemas.Page[Column], openapi_extra=schemas.SAMPLES_BODY
)
async def list_columns(_: Writer, service: Running, body: Body, reading: Options) -> Response:
    """The columns of a file but for its time, to choose a fit's inputs and outputs from."""
    _require_data(body)
    options = {"only_columns": True, "reading": reading}
    return _Reply(partial(service.fits.run, body, options), in_lines=False)


def _require_data(body: bytes) -> None:
    if len(body) < limits.LEAST_FIT_BYTES:
        raise DataError(
            f"The body has only {len(body)} bytes. Send healthy telemetry as CSV or JSON: a few "
            "hundred rows or more."
        )


class _Reply(Response):
    """Does the work as it is sent, and only while the client is there."""

    def __init__(self, work: Callable[[OnProgress], Awaitable[bytes]], in_lines: bool) -> None:
        super().__init__()
        self._work, self._in_lines, self._begun = work, in_lines, False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        outcome = await self._outcome(receive, send)
        if isinstance(outcome, BusyError):
            limit = f"{limits.FITS} fits in progress"
            outcome = HTTPException(503, f"The service is at its limit of {limit}. Try again soon.")
        if isinstance(outcome, Exception):
            if not isinstance(outcome, FaultlensError | HTTPException):
                log.error("A fit failed.", exc_info=outcome)
            if self._begun:
                problem = {k: v for k, v in problems.describe(outcome).items() if k != "type"}
                await self._line(send, b"error", json.dumps(problem).encode(), last=True)
            else:
                await problems.response(outcome)(scope, receive, send)
        elif self._in_lines:
            await self._line(send, b"result", outcome, last=True)
        else:
            await Response(outcome, media_type="application/json")(scope, receive, send)

    async def _outcome(self, receive: Receive, send: Send) -> bytes | Exception:
        outcome: bytes | Exception = HTTPException(400, "The client went away.")

        async def on_progress(content: bytes) -> None:
            if self._in_lines:
                await self._line(send, b"progress", content)

        async def watch_client() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            tasks.cancel_scope.cancel()

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(watch_client)
            try:
                outcome = await self._work(on_progress)
            except Exception as error:
                outcome = error
            tasks.cancel_scope.cancel()
        return outcome

    async def _line(self, send: Send, kind: bytes, content: bytes, *, last: bool = False) -> None:
        if not self._begun:
            self._begun = True
            # nginx would hold the lines back until the end.
            headers = [(b"content-type", JSON_LINES.encode()), (b"x-accel-buffering", b"no")]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
        line = b'{"type":"%s",%s\n' % (kind, content[1:])
        await send({"type": "http.response.body", "body": line, "more_body": not last})
