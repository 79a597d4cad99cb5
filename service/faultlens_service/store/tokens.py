"""Access tokens, by their digests. A revoked one keeps its row, so the service stays closed."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any

import orjson
import sqlalchemy as sa

from faultlens_service.store.backend import backend_of
from faultlens_service.store.columns import Instant
from faultlens_service.store.tables import metadata

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("plants", sa.Text),  # a JSON list of ids, or null for all
    sa.Column("created", Instant, nullable=False),
    sa.Column("revoked", Instant),
    sa.Index(
        "live_token_names",
        "name",
        unique=True,
        sqlite_where=sa.text("revoked IS NULL"),
        postgresql_where=sa.text("revoked IS NULL"),
    ),
)

_LIVE = tokens.c.revoked.is_(None)
_BY_DIGEST = tokens.select().where(tokens.c.digest.in_(sa.bindparam("digests")), _LIVE)
_ANY = sa.select(tokens.c.digest).limit(1)


@dataclass(frozen=True, slots=True)
class Token:
    digest: str
    name: str
    role: str
    plants: list[str] | None
    created: int
    revoked: int | None = None


def _token(row: sa.Row[Any]) -> Token:
    return Token(**{**row._asdict(), "plants": row.plants and orjson.loads(row.plants)})


def add(connection: sa.Connection, token: Token) -> bool:
    """False if a live token has this name."""
    plants = None if token.plants is None else orjson.dumps(token.plants).decode()
    insert = backend_of(connection).insert(tokens).values({**asdict(token), "plants": plants})
    return connection.scalar(insert.on_conflict_do_nothing().returning(tokens.c.name)) is not None


def find_live(connection: sa.Connection, digests: Collection[str]) -> dict[str, Token]:
    found = connection.execute(_BY_DIGEST, {"digests": list(digests)}) if digests else ()
    return {row.digest: _token(row) for row in found}


def ever_made(connection: sa.Connection) -> bool:
    return connection.scalar(_ANY) is not None


def every(connection: sa.Connection) -> list[Token]:
    return [_token(row) for row in connection.execute(tokens.select().order_by(tokens.c.created))]


def revoke(connection: sa.Connection, name: str, now: int) -> bool:
    """False if no live token has this name."""
    update = tokens.update().where(tokens.c.name == name, _LIVE).values(revoked=now)
    return connection.execute(update).rowcount > 0
