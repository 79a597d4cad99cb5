"""Column types that are stored differently in the two databases."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from faultlens.telemetry.batch import MICROSECONDS

# Within 2³³ seconds of 1970 (the years 1698 to 2242), a double tells microseconds apart.
LATEST = 2**33 * MICROSECONDS - 1
EARLIEST = -LATEST

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def microseconds(seconds: float) -> int:
    """The exact inverse of dividing by a million."""
    fraction, whole = math.modf(seconds)
    return int(whole) * MICROSECONDS + round(fraction * MICROSECONDS)


def searchable(text: str) -> str:
    """Text for a column that only SQL readers see. PostgreSQL cannot hold NUL."""
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}")


class Instant(sa.TypeDecorator[int]):
    """Microseconds in Python; timestamptz in PostgreSQL; seconds in SQLite.

    The views show the stored value as it is, so that a filter on it can use the index.
    """

    impl = sa.Double
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return sa.Double() if dialect.name == "sqlite" else sa.DateTime(timezone=True)

    def process_bind_param(self, value: int | None, dialect: sa.Dialect) -> float | datetime | None:
        if value is None:
            return None
        value = min(max(value, EARLIEST), LATEST)  # users' bounds may lie beyond all stored times
        return value / MICROSECONDS if dialect.name == "sqlite" else _EPOCH + value * _MICROSECOND

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> int | None:
        if value is None:
            return None
        return microseconds(value) if dialect.name == "sqlite" else (value - _EPOCH) // _MICROSECOND


Numbers = sa.Text().with_variant(ARRAY(sa.Double), "postgresql")
# SQLite counts up by itself only in a column declared INTEGER, which has 64 bits there.
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
