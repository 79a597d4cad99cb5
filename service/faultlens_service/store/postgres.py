"""PostgreSQL: a lock for each plant, and numbers as float8[] in its binary format."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, cast

import numpy as np
import orjson
import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import Insert

from faultlens.arrays import Integers, Matrix
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.store.backend import WAIT_SECONDS, Filtered, RowQuery, Rows
from faultlens_service.store.columns import Instant
from faultlens_service.store.tables import sample_rows

# Notice within seconds that the server has gone. The URL's own settings win.
CONNECTION = {
    "application_name": "faultlens",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
SESSION = f"""
SET timezone = 'UTC';
SET lock_timeout = '{WAIT_SECONDS}s';
-- A replica that vanishes must not keep its plant locked for ever.
SET idle_in_transaction_session_timeout = '5min';
-- With stale statistics, the planner would sort a plant's whole history to get one page.
SET enable_bitmapscan = off;
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off';
"""
MIGRATION_LOCK = int.from_bytes(b"faultlen")

COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
FLOAT8_OID = 701
YEAR_2000 = 946_684_800 * MICROSECONDS  # where a binary timestamptz counts from


def _array_type(length: int) -> np.dtype[np.void]:
    """A float8[] on the wire: a header, then each number after its size in bytes."""
    return np.dtype([("header", ">i4", 5), ("items", [("size", ">i4"), ("value", ">f8")], length)])


def _binary_arrays(values: Matrix) -> np.ndarray[Any, np.dtype[np.void]]:
    arrays = np.empty(len(values), _array_type(values.shape[1]))
    # Dimensions, has nulls, element type, length, first index.
    arrays["header"] = (1, 0, FLOAT8_OID, values.shape[1], 1)
    arrays["items"]["size"] = 8
    arrays["items"]["value"] = values
    return arrays


@cache
def _update(table: sa.Table, columns: tuple[str, ...]) -> str:
    def value(place: int, kind: sa.types.TypeEngine[Any]) -> str:
        if isinstance(kind, Instant):
            return f"timestamptz 'epoch' + (new ->> {place})::bigint * interval '1 microsecond'"
        return f"(new ->> {place})::{kind}".replace("DOUBLE", "float8")

    changes = (f"{name} = {value(at, table.c[name].type)}" for at, name in enumerate(columns, 1))
    return (
        f"UPDATE {table.name} SET {', '.join(changes)} FROM jsonb_array_elements(%s::jsonb) new "
        "WHERE key = (new ->> 0)::integer AND key = ANY(%s::integer[])"
    )


def _start_session(connection: psycopg.Connection[Any], _: object) -> None:
    connection.execute(SESSION)
    connection.commit()


class Postgres:
    reader: sa.Engine

    def __init__(self, url: sa.URL) -> None:
        self.writer = sa.create_engine(
            url.set(drivername="postgresql+psycopg", query={**CONNECTION, **url.query}),
            isolation_level="READ COMMITTED",
            pool_size=10,
            max_overflow=0,
            pool_timeout=WAIT_SECONDS,
            pool_pre_ping=True,
            pool_use_lifo=True,  # the session that was used last has warm caches
            hide_parameters=True,  # an error's text must not quote a webhook's secrets
            execution_options={"backend": self},
        )
        sa.event.listen(self.writer, "connect", _start_session)
        self.reader = self.writer.execution_options(isolation_level="REPEATABLE READ")

    def turn_to_write(self) -> AbstractContextManager[None]:
        return nullcontext()

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        with self.writer.begin() as connection:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({MIGRATION_LOCK})")
            yield connection

    def insert(self, table: sa.Table) -> Insert:
        return Insert(table)

    def append(self, connection: sa.Connection, filtered: Filtered) -> None:
        columns: dict[str, np.ndarray[Any, Any]] = {
            "plant": filtered.plants.astype(">i4"),
            "version": filtered.versions.astype(">i4"),
            "time": (filtered.times - YEAR_2000).astype(">i8"),
            "variant": np.array(0, ">i8"),
            "signals": _binary_arrays(filtered.signals),
            "result": _binary_arrays(filtered.results),
        }
        # A row on the wire: the number of columns, then each after its size in bytes.
        layout = [(name, [("size", ">i4"), ("value", c.dtype)]) for name, c in columns.items()]
        rows = np.empty(len(filtered.times), [("count", ">i2"), *layout])
        rows["count"] = len(columns)
        for name, column in columns.items():
            rows[name]["size"] = column.itemsize
            rows[name]["value"] = column

        driver = cast("psycopg.Connection[Any]", connection.connection.driver_connection)
        statement = f"COPY sample_rows ({', '.join(columns)}) FROM STDIN (FORMAT BINARY)"
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            copy.write(COPY_HEADER + rows.tobytes() + COPY_TRAILER)

    def update(
        self, connection: sa.Connection, table: sa.Table, columns: tuple[str, ...], rows: Rows
    ) -> None:
        # As one JSON text: the driver takes longer over each parameter than the server over a row.
        keys = f"{{{','.join(str(row[0]) for row in rows)}}}"
        connection.exec_driver_sql(_update(table, columns), (orjson.dumps(rows).decode(), keys))

    def at(self, query: RowQuery, times: Integers, variants: Integers) -> RowQuery:
        # Given a list after IN, the planner walks the whole history of a plant it thinks is small.
        wanted = sa.func.unnest(
            sa.literal(times.tolist(), sa.ARRAY(Instant)),
            sa.literal(variants.tolist(), sa.ARRAY(sa.BigInteger)),
        )
        places = wanted.table_valued("time", "variant").render_derived()
        same = (sample_rows.c.time == places.c.time, sample_rows.c.variant == places.c.variant)
        row = query.where(*same).limit(1).lateral()
        return sa.select(row).join_from(places, row, sa.true())

    def pack(self, values: Matrix) -> Sequence[list[float]]:
        rows: list[list[float]] = values.tolist()
        return rows

    def packed(self, column: sa.Column[Any]) -> sa.ColumnElement[Any]:
        return sa.func.array_send(column)

    def unpack(self, cells: Sequence[bytes]) -> Matrix:
        length = int.from_bytes(cells[0][12:16])
        arrays = np.frombuffer(b"".join(cells), _array_type(length))
        return np.array(arrays["items"]["value"], dtype=np.float64)
