"""`faultlens serve`."""

from typing import Annotated

from typer import Option

HOST = "127.0.0.1"
PORT = 8000


def serve(
    host: Annotated[str, Option(envvar="FAULTLENS_HOST", help="The address to listen on.")] = HOST,
    port: Annotated[
        int, Option(envvar="FAULTLENS_PORT", min=0, max=65535, help="The port to listen on.")
    ] = PORT,
    database: Annotated[
        str,
        Option(envvar="FAULTLENS_DATABASE", metavar="URL", help="An SQLite or PostgreSQL URL."),
    ] = "sqlite:///faultlens.db",
    workers: Annotated[
        int, Option(envvar="FAULTLENS_WORKERS", min=1, help="How many processes serve requests.")
    ] = 1,
) -> None:
    """Run the service. It makes or migrates its tables, and the first start compiles."""
    from faultlens_service.api import server
    from faultlens_service.settings import Settings

    server.run(Settings(database=database), host, port, workers)
