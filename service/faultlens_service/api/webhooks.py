"""Webhooks and their deliveries."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Path, Response
from pydantic import BaseModel, ConfigDict, Field

from faultlens.diagnosis.alarms.alarm import Kind
from faultlens_service.access import ForbiddenError
from faultlens_service.api import schemas
from faultlens_service.api.auth import Admin
from faultlens_service.api.common import (
    DEFAULT_LIMIT,
    ID_PATTERN,
    MAX_ID_LENGTH,
    After,
    Limit,
    Running,
    reply,
)
from faultlens_service.store.deliveries import Event, State
from faultlens_service.store.webhooks import FormatName, Target

router = APIRouter(tags=["webhooks"])

PlantName = Annotated[str, Field(max_length=MAX_ID_LENGTH, pattern=ID_PATTERN)]


class NewWebhook(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    url: str = Field(max_length=2_000, pattern="^https?://")
    format: FormatName = "standard"
    secret: str | None = Field(
        None, max_length=200, description="`whsec_` and base64. With none, nothing is signed."
    )
    plants: list[PlantName] | None = Field(
        None, min_length=1, max_length=1_000, description="Null is all, present and future."
    )
    kinds: list[Kind] | None = Field(
        None, min_length=1, max_length=20, description="Null is all but `outlier`."
    )


class Webhook(BaseModel):
    id: int
    url: str = Field(description="Without its credentials, its query, and for Slack its path.")
    format: FormatName
    signed: bool
    plants: list[str] | None
    kinds: list[Kind] | None
    created: float


class Delivery(BaseModel):
    id: int
    type: Event
    alarm: int | None
    plant: str | None
    created: float
    state: State
    attempts: int
    attempted: float | None = Field(description="When the last attempt ended.")
    error: str | None = Field(description="Why the last attempt failed.")


class Retried(BaseModel):
    retried: int


def _unknown(webhook_id: int) -> HTTPException:
    return HTTPException(404, f"There is no webhook {webhook_id}. GET /v1/webhooks lists them.")


def _callers_webhook(
    service: Running, caller: Admin, webhook_id: Annotated[int, Path(alias="id", ge=1, lt=2**53)]
) -> int:
    if not service.webhooks.exists(webhook_id, caller.plants):
        raise _unknown(webhook_id)
    return webhook_id


WebhookId = Annotated[int, Depends(_callers_webhook)]


@router.post("/webhooks", status_code=201, response_model=Webhook)
def add_webhook(service: Running, caller: Admin, new: NewWebhook) -> Response:
    """Send alarms to a URL, beginning with those that are active."""
    if caller.plants is not None and new.plants is None:
        raise ForbiddenError("This token is limited to some plants. Name them in plants.")
    for plant_id in new.plants or ():
        caller.require_plant(plant_id)
    return reply(service.webhooks.add(Target(**new.model_dump())), 201)


@router.get("/webhooks", response_model=schemas.Page[Webhook])
def list_webhooks(
    service: Running, caller: Admin, after: After, limit: Limit = DEFAULT_LIMIT
) -> Response:
    return reply(service.webhooks.page(caller.plants, after, limit))


@router.delete("/webhooks/{id}", status_code=204, response_class=Response)
def delete_webhook(service: Running, webhook_id: WebhookId) -> None:
    """Delete a webhook with its deliveries, also those not yet sent."""
    service.webhooks.remove(webhook_id)


@router.get("/webhooks/{id}/deliveries", response_model=schemas.Page[Delivery])
def list_deliveries(
    service: Running,
    webhook_id: WebhookId,
    after: After,
    state: State | None = None,
    order: Literal["oldest", "newest"] = "oldest",
    limit: Limit = DEFAULT_LIMIT,
) -> Response:
    return reply(service.webhooks.deliveries(webhook_id, state, after, limit, order == "newest"))


@router.post("/webhooks/{id}/retry")
def retry_deliveries(service: Running, webhook_id: WebhookId) -> Retried:
    """Send the failed deliveries again, and the pending ones without further wait."""
    return Retried(retried=service.webhooks.retry(webhook_id))


@router.post("/webhooks/{id}/test", status_code=202, response_model=Delivery)
def send_test(service: Running, webhook_id: WebhookId) -> Response:
    """Send a test message, once. The list of deliveries shows how it went."""
    delivery = service.webhooks.test(webhook_id)
    if delivery is None:
        raise _unknown(webhook_id)
    return reply(delivery, 202)
