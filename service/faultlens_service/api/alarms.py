"""Alarms of all plants."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from faultlens.diagnosis.alarm import Kind
from faultlens_service.api import schemas
from faultlens_service.api.common import (
    DEFAULT_LIMIT,
    ID_PATTERN,
    After,
    End,
    Limit,
    Running,
    Start,
    reply,
)
from faultlens_service.store.alarms import AlarmFilter

router = APIRouter(tags=["alarms"])


@router.get("/alarms", response_model=schemas.Page[schemas.Alarm])
def list_alarms(
    service: Running,
    start: Start,
    end: End,
    after: After,
    plant: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
    kind: Kind | None = None,
    active: bool | None = None,
    limit: Limit = DEFAULT_LIMIT,
) -> Response:
    """Episodes that overlap `from` and `to`, in the order in which they were raised."""
    chosen = AlarmFilter(plant, kind, active, start, end, after)
    return reply(service.history.alarms(chosen, limit))
