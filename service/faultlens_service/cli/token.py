"""`faultlens token`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from faultlens.errors import FaultlensError
from faultlens_service.cli.serve import DATABASE, DatabaseUrl

if TYPE_CHECKING:
    from faultlens_service.store.database import Database

app = Typer(help="Make, list and revoke access tokens.", no_args_is_help=True)


@app.command()
def create(
    role: Annotated[
        Literal["admin", "writer", "reader"],
        Option(help="A reader reads, a writer also sends samples, and an admin does everything."),
    ],
    name: Annotated[
        str | None, Option(help="Who holds it, as logs and acknowledgements will say.")
    ] = None,
    plant: Annotated[
        list[str] | None, Option(metavar="ID", help="Limit it to this plant. Repeatable.")
    ] = None,
    database: DatabaseUrl = DATABASE,
) -> None:
    """Print a new token, once. From the first one on, every request needs a token."""
    from faultlens_service.access import Role, create_token

    for plant_id in plant or ():
        if not re.fullmatch(r"[^/\ud800-\udfff]{1,200}", plant_id):
            raise FaultlensError(f"--plant {plant_id!r}: an id is 1 to 200 characters, no slash.")
    with _opened(database) as opened:
        print(create_token(opened, Role[role.upper()], name, plant or ()))


@app.command("list")
def list_all(database: DatabaseUrl = DATABASE) -> None:
    """Show each token's name, role and plants. The tokens themselves are not stored."""
    from rich.table import Column, Table

    from faultlens_service.access import list_tokens
    from faultlens_service.cli.terminal import plain_console

    with _opened(database) as opened:
        tokens = list_tokens(opened)
    headings = ("name", "role", "plants", "created", "revoked")
    table = Table(*(Column(text, overflow="fold") for text in headings), box=None, pad_edge=False)
    for token in tokens:
        plants = "all" if token.plants is None else ", ".join(map(repr, token.plants))
        table.add_row(token.name, token.role, plants, _date(token.created), _date(token.revoked))
    plain_console().print(
        table if tokens else "No token was made: the service is open on loopback."
    )


@app.command()
def revoke(
    name: Annotated[str, Argument(metavar="NAME", help="The token's name, or the token itself.")],
    database: DatabaseUrl = DATABASE,
) -> None:
    """Stop a token from working, on running servers too."""
    from faultlens_service.access import revoke_token

    with _opened(database) as opened:
        print(f"Revoked {revoke_token(opened, name)}.")


@contextmanager
def _opened(url: str) -> Iterator[Database]:
    from faultlens_service.errors import SetupError, UnavailableError
    from faultlens_service.store.database import Database

    with closing(Database(url)) as database:
        database.migrate()
        try:
            yield database
        except UnavailableError as error:
            raise SetupError(f"The database is down, full or busy: {error}") from None


def _date(microseconds: int | None) -> str:
    if microseconds is None:
        return ""
    return f"{datetime.fromtimestamp(microseconds / 1e6, UTC):%Y-%m-%dT%H:%M:%SZ}"
