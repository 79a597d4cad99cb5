"""Running the application on uvicorn."""

import socket
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import uvicorn

from faultlens_service import access, limits, logs
from faultlens_service.api.app import create_app
from faultlens_service.api.connection import LimitedConnection
from faultlens_service.api.demo import Switch
from faultlens_service.api.guard import is_loopback
from faultlens_service.errors import SetupError
from faultlens_service.service import prepare
from faultlens_service.settings import Settings
from faultlens_service.store.database import Database

SHUTDOWN_SECONDS = 25  # for requests in progress; a stalled client must not keep the process

_PROTOCOLS: dict[str, Any] = {
    "http": LimitedConnection,
    "access_log": False,
    "server_header": False,
    "timeout_keep_alive": limits.IDLE_SECONDS,
    "ws_max_size": limits.MESSAGE_BYTES,
    # A pong waits behind the client's own backlog. TCP notices a peer that has gone.
    "ws_ping_timeout": None,
    "ws_per_message_deflate": False,  # compression would run on the event loop
}


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise SetupError(f"Cannot listen on {host}, port {port}: {cause}.") from None


def run(settings: Settings, host: str, port: int, workers: int, log_level: str) -> None:
    """Serve until a signal comes."""
    if not is_loopback(host):
        _require_token(settings, host)
    listen(host, port).close()  # a busy port is told at once, before anything is compiled
    prepare(settings)
    settings.export()
    _allow_open_files(2 * limits.CONNECTIONS)
    uvicorn.run(
        f"{create_app.__module__}:{create_app.__name__}",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        log_config=logs.configuration(log_level),
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        timeout_worker_healthcheck=60,  # a worker that is parsing a large upload is not hung
        **_PROTOCOLS,
    )


def _require_token(settings: Settings, host: str) -> None:
    with closing(Database(settings.database)) as database:
        database.migrate()
        if access.is_open(database):
            raise SetupError(
                f"With no token made, anyone who reaches {host!r} could change anything. First run "
                "`faultlens token create --role admin` on this database, or listen on 127.0.0.1."
            )


def _allow_open_files(wanted: int) -> None:
    """The usual 1,024 would run out before our own limit, and leave the database none."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < wanted:  # below 0 is no limit
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard)
            )


@contextmanager
def in_background(
    settings: Settings, listener: socket.socket, switches: Sequence[Switch] | None = None
) -> Iterator[None]:
    """Serve from a thread of this process, until the block ends."""
    prepare(settings)
    config = uvicorn.Config(
        create_app(settings, switches),
        log_level="warning",
        timeout_graceful_shutdown=1,
        **_PROTOCOLS,
    )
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
