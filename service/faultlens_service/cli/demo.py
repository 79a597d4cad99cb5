"""`faultlens demo`."""

import signal
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from faultlens_service.cli.serve import HOST, PORT


def demo(
    port: Annotated[
        int | None,
        Option(min=0, max=65535, help=f"The port to listen on. By default {PORT}, or a free one."),
    ] = None,
    once: Annotated[
        bool, Option("--once", help="Stream one flight at full speed and exit.")
    ] = False,
) -> None:
    """Start a service, and stream a flight with faults through it."""
    print("Starting. The first start compiles the estimators, and takes longer.", flush=True)
    from faultlens_service.api import server
    from faultlens_service.errors import SetupError
    from faultlens_service.flight_demo import fly
    from faultlens_service.settings import Settings

    try:
        listener = server.listen(HOST, PORT if port is None else port)
    except SetupError:
        if port is not None:
            raise
        listener = server.listen(HOST, 0)
    address = f"http://{HOST}:{listener.getsockname()[1]}"
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it tidies up, too
    with suppress(KeyboardInterrupt), listener, TemporaryDirectory(prefix="faultlens-") as folder:
        settings = Settings(database=f"sqlite:///{Path(folder, 'demo.db')}")
        with server.in_background(settings, listener, []):
            print(f"The service is at {address}, on a throw-away database.", flush=True)
            fly(address, once=once)
