"""What the people and programs that run the service look at."""

from anyio import CapacityLimiter
from anyio.to_thread import run_sync
from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from faultlens_service.api.auth import Reader
from faultlens_service.api.common import Running
from faultlens_service.metrics import exposition

router = APIRouter(tags=["operations"])
probes = APIRouter(tags=["operations"])

_probing = CapacityLimiter(2)  # threads of its own, since under load all others are taken


@probes.get("/healthz", openapi_extra={"security": []})
async def health() -> dict[str, str]:
    """The process is alive. A restart would not mend the database, so this does not ask it."""
    return {"status": "ok"}


@probes.get("/readyz", openapi_extra={"security": []})
async def readiness(service: Running) -> dict[str, str]:
    """The database takes writes."""
    await run_sync(service.database.probe, limiter=_probing)
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: Running, caller: Reader) -> Response:
    """The metrics of the caller's plants, for Prometheus."""
    return Response(
        exposition(service.database, caller.plants), media_type="text/plain; version=0.0.4"
    )
