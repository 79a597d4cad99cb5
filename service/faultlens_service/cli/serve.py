"""`faultlens serve`."""

import os
import signal
from typing import Annotated, Literal

from typer import BadParameter, Option

HOST = "127.0.0.1"
PORT = 8000
DATABASE = "sqlite:///faultlens.db"

DatabaseUrl = Annotated[
    str, Option(envvar="FAULTLENS_DATABASE", metavar="URL", help="An SQLite or PostgreSQL URL.")
]


def _check_wait(seconds: float | None) -> float | None:
    if seconds is not None and not 0 <= seconds <= 86_400:
        raise BadParameter("It must be from 0 to 86400 seconds.")
    return seconds


def serve(
    host: Annotated[
        str,
        Option(
            envvar="FAULTLENS_HOST", help="The address to listen on. Beyond loopback needs a token."
        ),
    ] = HOST,
    port: Annotated[
        int, Option(envvar="FAULTLENS_PORT", min=0, max=65535, help="The port to listen on.")
    ] = PORT,
    database: DatabaseUrl = DATABASE,
    workers: Annotated[
        int, Option(envvar="FAULTLENS_WORKERS", min=1, help="How many processes serve requests.")
    ] = 1,
    mqtt: Annotated[
        str,
        Option(envvar="FAULTLENS_MQTT", metavar="URL", help="Take samples from this MQTT broker."),
    ] = "",
    nats: Annotated[
        str,
        Option(
            envvar="FAULTLENS_NATS",
            metavar="URL",
            help="Take samples from NATS JetStream, sharing the plants with other workers.",
        ),
    ] = "",
    webhook_allow: Annotated[
        str,
        Option(
            envvar="FAULTLENS_WEBHOOK_ALLOW",
            metavar="LIST",
            help="The only hosts and networks that webhooks may reach, between commas.",
        ),
    ] = "",
    gather_wait: Annotated[
        float | None,
        Option(
            envvar="FAULTLENS_GATHER_WAIT",
            metavar="SECONDS",
            callback=_check_wait,
            help="How long a sample waits for its other signals. By default, its period and 2 s.",
        ),
    ] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning"],
        Option(envvar="FAULTLENS_LOG_LEVEL", help="With debug, every request is logged."),
    ] = "info",
) -> None:
    """Run the service. It makes or migrates its tables, and the first start compiles."""
    # While it serves, uvicorn takes the signal, stops cleanly, and then passes it on to here.
    # Before that nothing needs tidying, and the compiler's callbacks would swallow an exception.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    from faultlens_service.api import server
    from faultlens_service.settings import Settings

    settings = Settings(
        database=database,
        webhook_allow=webhook_allow,
        gather_wait=gather_wait,
        mqtt=mqtt,
        nats=nats,
    )
    server.run(settings, host, port, workers, log_level)
