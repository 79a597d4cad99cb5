"""Each plant's last checkpoint. Its samples from `replay_from` on came after it."""

from collections.abc import Mapping

import sqlalchemy as sa

from faultlens_service.store.tables import checkpoints

_FIND = sa.select(checkpoints.c.data).where(checkpoints.c.plant == sa.bindparam("plant"))
# As text, since SQLAlchemy's own ON CONFLICT takes milliseconds to build and compile.
_SAVE = sa.text(
    "INSERT INTO checkpoints (plant, data) VALUES (:plant, :data) "
    "ON CONFLICT (plant) DO UPDATE SET data = excluded.data"
)


def find(connection: sa.Connection, key: int) -> bytes | None:
    stored: bytes | None = connection.scalar(_FIND, {"plant": key})
    return stored


def save(connection: sa.Connection, by_key: Mapping[int, bytes]) -> None:
    if by_key:
        connection.execute(_SAVE, [{"plant": key, "data": data} for key, data in by_key.items()])
