"""Sending samples, and reading them and their results."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi import Query as Parameter
from fastapi.responses import StreamingResponse

from faultlens.fitting.columns import split_names
from faultlens.telemetry.records import is_json, read_json
from faultlens.telemetry.tables import read_csv
from faultlens.text import decode_text
from faultlens_service.api import schemas
from faultlens_service.api.auth import Reader, Writer
from faultlens_service.api.common import (
    DEFAULT_LIMIT,
    MAX_LIMIT,
    After,
    Body,
    End,
    PlantId,
    Running,
    Start,
    is_plant_id,
    reply,
)
from faultlens_service.api.reading import Options
from faultlens_service.api.shortcut import with_shortcut
from faultlens_service.history.reading import History, Query
from faultlens_service.ingest import submission as ingest

router = APIRouter(tags=["samples"])

_PLAINLY_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\{|\[\s*[-\d"{])')

ALSO_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


@dataclass(frozen=True, slots=True)
class HistoryQuery:
    """How much of a history to return, and as what."""

    limit: Annotated[
        int | None,
        Parameter(ge=1, le=MAX_LIMIT, description="By default 1,000 as JSON, and all as CSV."),
    ] = None
    points: Annotated[
        int | None,
        Parameter(ge=1, le=MAX_LIMIT, description="Thin to about this many, keeping extremes."),
    ] = None
    format: Literal["json", "csv"] = "json"
    fields: Annotated[
        list[str] | None,
        Parameter(
            description="Only these, and the time. Between commas, or repeated. Results also have "
            "`output.NAME`, an output's estimate, and `sample.NAME`, a signal as it was sent."
        ),
    ] = None

    def answer(self, history: History, query: Query) -> Response:
        if asked := split_names(self.fields):
            query = replace(query, fields=tuple(n for n in dict.fromkeys(asked) if n != "time"))
        if self.format == "csv":
            pieces = history.csv(query, self.points, self.limit)
            return StreamingResponse(pieces, media_type="text/csv")
        if self.points:
            return reply(history.thinned(query, self.points))
        return reply(history.page(query, self.limit or DEFAULT_LIMIT))


def reader_for(data: bytes, content_type: str = "") -> ingest.Reader:
    """Go by the stated type where it says, since curl states a form unless told otherwise."""
    if "csv" in content_type.lower():
        return read_csv
    if "json" in content_type.lower() or _PLAINLY_JSON.match(data):
        return read_json
    return read_json if is_json(decode_text(data[:1024])) else read_csv


async def post_samples(
    _: Writer, service: Running, plant_id: PlantId, body: Body, request: Request, options: Options
) -> Response:
    """Filter and store a batch, whole or not at all. The reply comes once it is on disk."""
    read = reader_for(body, request.headers.get("content-type", ""))
    receipt = await service.commits.submit(ingest.Submission(plant_id, body, read, options=options))
    return reply(receipt)


async def _post_plainly(request: Request) -> Response | None:
    plant_id, state = request.path_params["id"], request.state
    if request.scope["query_string"] or not is_plant_id(plant_id):
        return None
    body = await request.body()
    return await post_samples(state.caller, state.service, plant_id, body, request, {})


router.add_api_route(
    "/plants/{id}/samples",
    post_samples,
    methods=["POST"],
    response_model=schemas.Receipt,
    openapi_extra=schemas.SAMPLES_BODY,
    route_class_override=with_shortcut(_post_plainly),
)


@router.get(
    "/plants/{id}/results",
    response_model=schemas.Page[schemas.Result] | schemas.Page[schemas.Sample],
    responses=ALSO_CSV,
)
def list_results(
    _: Reader,
    service: Running,
    plant_id: PlantId,
    start: Start,
    end: End,
    after: After,
    form: Annotated[HistoryQuery, Depends()],
) -> Response:
    return form.answer(service.history, Query(plant_id, "result", start, end, None, after))


@router.get("/plants/{id}/samples", response_model=schemas.Page[schemas.Sample], responses=ALSO_CSV)
def list_samples(
    _: Reader,
    service: Running,
    plant_id: PlantId,
    start: Start,
    end: End,
    after: After,
    form: Annotated[HistoryQuery, Depends()],
    late: Annotated[bool | None, Parameter(description="Only late samples, or none.")] = None,
) -> Response:
    return form.answer(service.history, Query(plant_id, "signals", start, end, late, after))
