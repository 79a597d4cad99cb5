"""Tokens, and what their holders may do."""

import hashlib
import secrets
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum

from faultlens.errors import FaultlensError
from faultlens_service.store import tokens
from faultlens_service.store.database import Database
from faultlens_service.store.tokens import Token

TOKEN_PREFIX = "faultlens_"  # lets a secret scanner, and our own log, recognise one
MAX_NAME_LENGTH = 100


class Role(IntEnum):
    """Each may do all that the one before may."""

    READER = 1
    WRITER = 2
    ADMIN = 3


class UnauthenticatedError(FaultlensError):
    """The caller has no token that works."""


class ForbiddenError(FaultlensError):
    """The caller may not do this."""


@dataclass(frozen=True, slots=True)
class Caller:
    name: str | None  # the token's; None on an open service
    role: Role
    plants: frozenset[str] | None  # None for all

    def require_role(self, role: Role) -> None:
        if self.role < role:
            raise ForbiddenError(
                f"This needs the role {role.name.lower()}, and the token {self.name!r} has the "
                f"role {self.role.name.lower()}."
            )

    def require_plant(self, plant_id: str) -> None:
        if self.plants is not None and plant_id not in self.plants:
            raise ForbiddenError(f"The token {self.name!r} is not for the plant {plant_id!r}.")


ANYONE = Caller(None, Role.ADMIN, None)


def identify(database: Database, offered: Sequence[str | None]) -> list[Caller | None]:
    """The holder of each secret, or `ANYONE` if no token was ever made. Nothing is cached."""
    digests = {secret: _digest(secret) for secret in set(offered) if secret}
    with database.read() as connection:
        live = tokens.find_live(connection, digests.values())
        if not live and not tokens.ever_made(connection):
            return [ANYONE] * len(offered)
    callers: dict[str | None, Caller] = {
        secret: _holder(live[digest]) for secret, digest in digests.items() if digest in live
    }
    return [callers.get(secret) for secret in offered]


def _holder(token: Token) -> Caller:
    plants = None if token.plants is None else frozenset(token.plants)
    return Caller(token.name, Role[token.role.upper()], plants)


def is_open(database: Database) -> bool:
    with database.read() as connection:
        return not tokens.ever_made(connection)


def create_token(database: Database, role: Role, name: str | None, plants: Collection[str]) -> str:
    """Returns the secret, which is stored nowhere. With no plants, it is for all of them."""
    role_name = role.name.lower()
    name = f"{role_name}-{secrets.token_hex(4)}" if name is None else name
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise FaultlensError(f"A token's name is 1 to {MAX_NAME_LENGTH} printable characters.")
    secret = TOKEN_PREFIX + secrets.token_hex(32)
    token = Token(_digest(secret), name, role_name, sorted(set(plants)) or None, _now())
    with database.write() as connection:
        if not tokens.add(connection, token):
            raise FaultlensError(f"A token named {name!r} exists. Revoke it, or use another name.")
    return secret


def list_tokens(database: Database) -> list[Token]:
    with database.read() as connection:
        return tokens.every(connection)


def revoke_token(database: Database, name_or_secret: str) -> str:
    """Returns the token's name."""
    with database.write() as connection:
        digest = _digest(name_or_secret)
        token = tokens.find_live(connection, [digest]).get(digest)
        name = token.name if token else name_or_secret
        if not (name.isprintable() and tokens.revoke(connection, name, _now())):
            raise FaultlensError("There is no such token in use. See `faultlens token list`.")
    return name


def _digest(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow or salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _now() -> int:
    return time.time_ns() // 1000
