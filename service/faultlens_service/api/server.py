"""Running the application on uvicorn."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from faultlens_service.api.app import create_app
from faultlens_service.errors import SetupError
from faultlens_service.service import prepare
from faultlens_service.settings import Settings

SHUTDOWN_SECONDS = 10  # for requests in progress; a stalled client must not keep the process


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise SetupError(f"Cannot listen on {host}, port {port}: {cause}.") from None


def run(settings: Settings, host: str, port: int, workers: int) -> None:
    """Serve until a signal comes."""
    listen(host, port).close()  # a busy port is told at once, before the database is touched
    prepare(settings)
    settings.export()
    uvicorn.run(
        f"{create_app.__module__}:{create_app.__name__}",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        access_log=False,
        ws_per_message_deflate=False,  # compression would run on the event loop
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        timeout_worker_healthcheck=60,  # a worker that is parsing a large upload is not hung
    )


@contextmanager
def in_background(settings: Settings, listener: socket.socket) -> Iterator[None]:
    """Serve from a thread of this process, until the block ends."""
    prepare(settings)
    config = uvicorn.Config(create_app(settings), log_level="warning", timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not server.started:
            thread.join(0.02)
        if not server.started:
            raise SetupError("The service did not start.")
        yield
    finally:
        server.should_exit = True
        thread.join()
