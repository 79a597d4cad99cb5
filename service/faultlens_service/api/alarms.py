"""Alarms of all plants, and what operators do with them."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from faultlens.diagnosis.alarms.alarm import Kind
from faultlens_service.api import schemas
from faultlens_service.api.auth import Caller, Reader, Writer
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
from faultlens_service.service import Service
from faultlens_service.store.alarms import AlarmFilter, AlarmRecord

LONGEST_SHELF = 30 * 86_400
NO_NUL = r"^[^\x00]*$"

AlarmId = Annotated[int, Path(alias="id", ge=1, lt=2**53)]

router = APIRouter(tags=["alarms"])


class Signature(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    by: str | None = Field(
        default=None,
        max_length=200,
        pattern=NO_NUL,
        description="Who. A token's name takes its place.",
    )


class Acknowledgement(Signature):
    note: str | None = Field(default=None, max_length=2_000, pattern=NO_NUL, description="Why.")


class Shelving(Acknowledgement):
    seconds: float = Field(gt=0, le=LONGEST_SHELF)


@router.get("/alarms", response_model=schemas.Page[schemas.Alarm])
def list_alarms(
    service: Running,
    caller: Reader,
    start: Start,
    end: End,
    after: After,
    plant: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
    kind: Kind | None = None,
    active: bool | None = None,
    acknowledged: bool | None = None,
    shelved: bool | None = None,
    outliers: Annotated[bool, Query(description="False leaves them out.")] = True,
    order: Literal["oldest", "newest"] = "oldest",
    limit: Limit = DEFAULT_LIMIT,
) -> Response:
    """Episodes that overlap `from` and `to`, in the order in which they were raised."""
    if plant is not None:
        caller.require_plant(plant)
    chosen = AlarmFilter(
        plant,
        kind,
        active,
        start,
        end,
        after,
        caller.plants,
        acknowledged,
        shelved,
        order == "newest",
        outliers,
    )
    return reply(service.history.alarms(chosen, limit))


@router.get("/alarms/{id}", response_model=schemas.Alarm)
def get_alarm(service: Running, caller: Reader, alarm_id: AlarmId) -> Response:
    return reply(_require_alarm(service, caller, alarm_id))


@router.post("/alarms/{id}/acknowledge", response_model=schemas.Alarm)
def acknowledge_alarm(
    service: Running, caller: Writer, alarm_id: AlarmId, body: Acknowledgement | None = None
) -> Response:
    """Record that somebody has seen the alarm. It stays active, and is still sent."""
    _require_alarm(service, caller, alarm_id)
    body = body or Acknowledgement()
    alarm = service.desk.acknowledge(alarm_id, caller.name or body.by, body.note)
    return reply(_found(alarm, alarm_id))


@router.post("/alarms/{id}/shelve", response_model=schemas.Alarm)
def shelve_alarm(service: Running, caller: Writer, alarm_id: AlarmId, body: Shelving) -> Response:
    """For a while, record but do not send this alarm, or the same trouble if it comes back."""
    _require_alarm(service, caller, alarm_id)
    alarm = service.desk.shelve(alarm_id, body.seconds, caller.name or body.by, body.note)
    return reply(_found(alarm, alarm_id))


@router.post("/alarms/{id}/unshelve", response_model=schemas.Alarm)
def unshelve_alarm(
    service: Running, caller: Writer, alarm_id: AlarmId, body: Signature | None = None
) -> Response:
    """End the shelf early. Whatever is still active under it is sent."""
    _require_alarm(service, caller, alarm_id)
    alarm = service.desk.unshelve(alarm_id, caller.name or (body or Signature()).by)
    return reply(_found(alarm, alarm_id))


def _require_alarm(service: Service, caller: Caller, alarm_id: int) -> AlarmRecord:
    """Another plant's alarm is answered as if there were none, so as not to name that plant."""
    alarm = _found(service.desk.find(alarm_id), alarm_id)
    if caller.plants is not None and alarm["plant"] not in caller.plants:
        raise _unknown(alarm_id)
    return alarm


def _found(alarm: AlarmRecord | None, alarm_id: int) -> AlarmRecord:
    if alarm is None:
        raise _unknown(alarm_id)
    return alarm


def _unknown(alarm_id: int) -> HTTPException:
    return HTTPException(404, f"There is no alarm {alarm_id}. GET /v1/alarms lists them.")
