"""Plants and their models."""

from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Query, Response

from faultlens import check
from faultlens.model import parse_model
from faultlens_service.api import schemas
from faultlens_service.api.auth import Admin, Reader
from faultlens_service.api.common import DEFAULT_LIMIT, After, Body, Limit, PlantId, Running, reply
from faultlens_service.limits import FORECAST_STEPS

router = APIRouter(tags=["plants"])

Steps = Annotated[int, Query(ge=1, le=FORECAST_STEPS, description="How many sample periods ahead.")]


@router.put(
    "/plants/{id}",
    response_model=schemas.Registration,
    responses={201: {"model": schemas.Registration}},
    openapi_extra=schemas.MODEL_BODY,
)
def put_plant(_: Admin, service: Running, plant_id: PlantId, body: Body) -> Response:
    """Make a plant, or change its model. A changed model is a new version, and history stays."""
    registration, created = service.fleet.put(plant_id, parse_model(body))
    return reply(registration, 201 if created else 200)


@router.get("/plants", response_model=schemas.Page[schemas.Status] | schemas.Page[schemas.Brief])
def list_plants(
    caller: Reader,
    service: Running,
    after: After,
    limit: Limit = DEFAULT_LIMIT,
    brief: Annotated[bool, Query(description="A light form, for polling.")] = False,
) -> Response:
    source = service.overview if brief else service.fleet
    return reply(source.page(after, limit, caller.plants))


@router.get("/plants/{id}", response_model=schemas.Status)
def get_plant(_: Reader, service: Running, plant_id: PlantId) -> Response:
    return reply(service.fleet.status(plant_id))


@router.delete("/plants/{id}", status_code=204, response_class=Response)
async def delete_plant(_: Admin, service: Running, plant_id: PlantId) -> None:
    """Delete a plant with all its samples, results and alarms."""
    await run_sync(service.fleet.delete, plant_id)
    service.sweeper.hurry()


@router.post("/plants/{id}/reset", response_model=schemas.Status)
def reset_plant(_: Admin, service: Running, plant_id: PlantId) -> Response:
    """Restart the estimator and clear the active alarms. History stays."""
    return reply(service.fleet.reset(plant_id))


@router.get("/plants/{id}/forecast", response_model=schemas.Page[schemas.Forecast])
def get_forecast(_: Reader, service: Running, plant_id: PlantId, steps: Steps = 1) -> Response:
    """The states and outputs to come, if inputs, parameters and faults stay as they last were."""
    return reply(service.forecasts.ahead(plant_id, steps))


@router.put("/plants/{id}/retention")
async def set_retention(
    _: Admin, service: Running, plant_id: PlantId, retention: schemas.Retention
) -> schemas.Retention:
    """Remove samples, results and cleared alarms past this age, now and from now on."""
    await run_sync(service.fleet.set_retention, plant_id, retention.seconds)
    service.sweeper.hurry()
    return retention


@router.post("/check", response_model=schemas.CheckReport, openapi_extra=schemas.MODEL_BODY)
def check_model(_: Reader, body: Body) -> Response:
    """What a model can detect, or why it cannot work. Nothing is stored."""
    return reply(check(parse_model(body)).to_dict())
