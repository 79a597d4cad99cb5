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
        bool, Option("--once", help="Stream a flight and an air handler at full speed, and exit.")
    ] = False,
) -> None:
    """Start a service, with simulated plants to watch in its console."""
    print("Starting. The first start compiles the estimators, and takes longer.", flush=True)
    import httpx

    from faultlens_service.api import server
    from faultlens_service.demo import flight, live
    from faultlens_service.demo.cast import cast, learned_air_handler
    from faultlens_service.errors import SetupError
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
        members = [] if once else cast()
        faults = [fault for member in members for fault in member.rig.faults]
        # A proxy in the environment cannot reach this machine's loopback address.
        client = httpx.Client(base_url=address, trust_env=False, timeout=None)
        with server.in_background(settings, listener, faults), client:
            print(f"The service is at {address}, on a throw-away database.", flush=True)
            if once:
                flight.fly(client)
                live.report(client, learned_air_handler())
            else:
                live.stream(client, members, address)
