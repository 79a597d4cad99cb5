"""Messages from a broker that could not be taken."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from faultlens_service.api import schemas
from faultlens_service.api.auth import Reader
from faultlens_service.api.common import ID_PATTERN, After, Limit, Running, reply
from faultlens_service.brokers import set_aside

router = APIRouter(tags=["samples"])


class SetAside(BaseModel):
    id: int
    received: float
    broker: Literal["mqtt", "nats", "influx"]
    topic: str
    plant: str | None = Field(description="As the topic names it. It may not exist.")
    reason: str
    payload: str = Field(description="The first 16 KiB.")
    encoding: Literal["utf-8", "base64"]
    size: int = Field(description="Of the whole payload, in bytes.")


@router.get("/set-aside", response_model=schemas.Page[SetAside])
def list_set_aside(
    service: Running,
    caller: Reader,
    after: After,
    plant: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
    limit: Limit = 100,
) -> Response:
    """Messages from brokers, and lines of line protocol, that could not be taken, and why."""
    if plant is not None:
        caller.require_plant(plant)
    among = caller.plants if plant is None else [plant]
    return reply(set_aside.page(service.database, among, after, limit))
