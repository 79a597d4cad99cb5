"""What the people and programs that run the service look at."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

from faultlens_service.api.auth import Reader
from faultlens_service.api.common import Running
from faultlens_service.metrics import exposition

router = APIRouter(tags=["operations"])
probes = APIRouter(tags=["operations"])


@probes.get("/healthz", openapi_extra={"security": []})
async def health() -> dict[str, str]:
    """The process is alive. A restart would not mend the database, so this does not ask it."""
    return {"status": "ok"}


@probes.get("/readyz", openapi_extra={"security": []})
def readiness(service: Running) -> dict[str, str]:
    """The database takes writes."""
    service.database.probe()
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: Running, caller: Reader) -> Response:
    """Every plant's metrics, for Prometheus."""
    return Response(exposition(service.database), media_type="text/plain; version=0.0.4")


@router.get("/", include_in_schema=False)
async def home(_: Reader) -> Response:
    return RedirectResponse("docs")
