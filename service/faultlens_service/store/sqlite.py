"""SQLite: a write-ahead log, one writer at a time, and numbers as JSON text."""

import sqlite3
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import Insert

from faultlens.arrays import Integers, Matrix
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.errors import SetupError, UnavailableError
from faultlens_service.store.backend import WAIT_SECONDS, Filtered, RowQuery, Rows
from faultlens_service.store.columns import Instant
from faultlens_service.store.tables import sample_rows

if sys.platform != "win32":
    import fcntl


ROWS_A_STATEMENT = (1000, 100, 10, 1)  # few sizes, so that each stays prepared


def _listed(values: Matrix) -> list[str]:
    """Each row as JSON, without its brackets."""
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return text.decode()[2:-2].split("],[")


@cache
def _insert(rows: int) -> str:
    values = ", ".join(["(?, ?, ?, 0, '[' || ? || ']', '[' || ? || ']')"] * rows)
    # OR FAIL needs no journal of the statement, and any failure ends the transaction anyway.
    columns = "plant, version, time, variant, signals, result"
    return f"INSERT OR FAIL INTO sample_rows ({columns}) VALUES {values}"


@cache
def _update(table: sa.Table, columns: tuple[str, ...]) -> str:
    changes = (
        f"{name} = ?{place}" + " / 1e6" * isinstance(table.c[name].type, Instant)
        for place, name in enumerate(columns, 2)
    )
    return f"UPDATE {table.name} SET {', '.join(changes)} WHERE key = ?1"


class Sqlite:
    def __init__(self, url: sa.URL) -> None:
        if not url.database or url.database == ":memory:" or url.query:
            raise SetupError("An SQLite URL must name just a file, as in sqlite:///faultlens.db.")
        self._path = Path(url.database).resolve()
        self._writing = threading.Lock()
        self.reader = self._engine("BEGIN", connections=8)
        # A plain BEGIN that reads first fails at once if another process writes in between.
        self.writer = self._engine("BEGIN IMMEDIATE", connections=1)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self._path, timeout=WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )
        connection.executescript(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;"
            "PRAGMA journal_size_limit = 67108864"
        )
        return connection

    def _engine(self, begin: str, connections: int) -> sa.Engine:
        engine = sa.create_engine(
            "sqlite://",
            creator=self._connect,
            poolclass=sa.QueuePool,
            pool_size=connections,
            max_overflow=0,
            pool_timeout=WAIT_SECONDS,
            hide_parameters=True,  # an error's text must not quote a webhook's secrets
            execution_options={"backend": self},
        )
        sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
        return engine

    @contextmanager
    def turn_to_write(self) -> Iterator[None]:
        """Queue the writers of all threads and processes.

        SQLite's own lock is polled, so it can starve a worker. And before 3.51.3, a write during
        another connection's checkpoint could corrupt the file.
        """
        if not self._writing.acquire(timeout=WAIT_SECONDS):
            raise UnavailableError(f"no turn to write came within {WAIT_SECONDS} seconds")
        try:
            with open(f"{self._path}-lock", "ab") as lock:
                if sys.platform != "win32":
                    fcntl.flock(lock, fcntl.LOCK_EX)
                yield
        finally:
            self._writing.release()

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        with self.turn_to_write():
            with self.writer.begin() as connection:
                yield connection
            # Last, so that a refused database stays untouched. A restored copy needs it too.
            with closing(self._connect()) as plain:
                plain.execute("PRAGMA journal_mode = WAL")

    def insert(self, table: sa.Table) -> Insert:
        return Insert(table)

    def append(self, connection: sa.Connection, filtered: Filtered) -> None:
        values: list[Any] = [None] * (5 * len(filtered.times))
        values[0::5], values[1::5] = filtered.plants.tolist(), filtered.versions.tolist()
        values[2::5] = (filtered.times / MICROSECONDS).tolist()
        values[3::5], values[4::5] = _listed(filtered.signals), _listed(filtered.results)
        # Many rows to a statement: after each, this thread must wait for its turn to run Python.
        with closing(connection.connection.cursor()) as cursor:
            done = 0
            for rows in ROWS_A_STATEMENT:
                while done + 5 * rows <= len(values):
                    cursor.execute(_insert(rows), values[done : done + 5 * rows])
                    done += 5 * rows

    def update(
        self, connection: sa.Connection, table: sa.Table, columns: tuple[str, ...], rows: Rows
    ) -> None:
        connection.exec_driver_sql(_update(table, columns), list(rows))

    def at(self, query: RowQuery, times: Integers, variants: Integers) -> RowQuery:
        places = list(zip(times.tolist(), variants.tolist(), strict=True))
        return query.where(
            sample_rows.c.time.in_(times.tolist()),  # the pairs alone would not use the index
            sa.tuple_(sample_rows.c.time, sample_rows.c.variant).in_(places),
        )

    def pack(self, values: Matrix) -> Sequence[str]:
        return [f"[{numbers}]" for numbers in _listed(values)]

    def packed(self, column: sa.Column[Any]) -> sa.ColumnElement[Any]:
        return column

    def unpack(self, cells: Sequence[str]) -> Matrix:
        return np.array(orjson.loads(f"[{','.join(cells)}]"), dtype=np.float64)  # null becomes NaN
