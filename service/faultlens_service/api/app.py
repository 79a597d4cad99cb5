"""The ASGI application."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI

from faultlens_service.api import (
    alarms,
    demo,
    fit,
    influx,
    me,
    operations,
    plants,
    problems,
    samples,
    set_aside,
    stream,
    webhooks,
)
from faultlens_service.api.admission import Admission
from faultlens_service.api.auth import authorize
from faultlens_service.api.console import Console
from faultlens_service.api.guard import Guard
from faultlens_service.api.tracing import Tracing
from faultlens_service.service import Service, running
from faultlens_service.settings import Settings


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Tokens are read by `Guard`, which FastAPI cannot see."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
        return schema


def create_app(
    settings: Settings | None = None, switches: Sequence[demo.Switch] | None = None
) -> FastAPI:
    """The application, on a database that `service.prepare` has migrated.

    switches: the faults that can be injected, if this is the demo.
    """

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Service]]:
        async with running(settings or Settings()) as service:
            yield {"service": service}

    app = _Application(
        title="faultlens",
        version=version("faultlens"),
        description="Send a plant's model and telemetry, and read its estimates and alarms. "
        "Live results come from the WebSocket at `/v1/plants/{id}/stream`.",
        lifespan=lifespan,
        docs_url=None,  # FastAPI's pages load from other hosts; the console has its own
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    problems.install(app)
    for layer in (Guard, Admission, Tracing, influx.InfluxErrors, Console):  # from the innermost
        app.add_middleware(layer)
    guarded = [Depends(authorize)]
    app.state.switches = switches
    resources = (me, plants, fit, samples, set_aside, stream, alarms, webhooks)
    for resource in resources if switches is None else (*resources, demo):
        app.include_router(
            resource.router, prefix="/v1", dependencies=guarded, responses=problems.RESPONSES
        )
    app.include_router(operations.router, dependencies=guarded, responses=problems.RESPONSES)
    app.include_router(operations.probes, responses=problems.RESPONSES)
    app.include_router(influx.router, dependencies=guarded)
    app.include_router(influx.probes, responses=problems.RESPONSES)
    return app
