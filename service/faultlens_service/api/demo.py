"""The demo's buttons. No other service has these routes."""

from collections.abc import Sequence
from typing import Protocol

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, ConfigDict

from faultlens_service.api import schemas
from faultlens_service.api.auth import Reader, Writer

router = APIRouter(tags=["demo"])


class Switch(Protocol):
    """One fault of a simulated plant."""

    plant: str
    name: str
    label: str
    active: bool


class DemoFault(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    plant: str
    name: str
    label: str
    active: bool


class Setting(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    active: bool


@router.get("/demo/faults")
async def list_demo_faults(_: Reader, request: Request) -> schemas.Page[DemoFault]:
    faults = [DemoFault.model_validate(switch) for switch in request.app.state.switches]
    return schemas.Page(items=faults, next=None)


@router.put("/demo/faults/{plant}/{name}")
async def set_demo_fault(
    _: Writer, request: Request, plant: str, name: str, setting: Setting
) -> DemoFault:
    """Inject a fault into a simulated plant, or remove it."""
    switches: Sequence[Switch] = request.app.state.switches
    for switch in switches:
        if (switch.plant, switch.name) == (plant, name):
            switch.active = setting.active
            return DemoFault.model_validate(switch)
    raise HTTPException(404, "There is no such fault. GET /v1/demo/faults lists them.")
