"""SQLite: a write-ahead log, one writer at a time, and numbers as JSON text."""

import sqlite3
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import Insert

from faultlens.arrays import Integers, Matrix
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.errors import SetupError, UnavailableError
from faultlens_service.store.backend import WAIT_SECONDS, Filtered, RowQuery
from faultlens_service.store.tables import sample_rows

if sys.platform != "win32":
    import fcntl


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
        columns = (
            filtered.plants.tolist(),
            filtered.versions.tolist(),
            (filtered.times / MICROSECONDS).tolist(),
            self.pack(filtered.signals),
            self.pack(filtered.results),
        )
        connection.exec_driver_sql(
            "INSERT INTO sample_rows (plant, version, time, variant, signals, result) "
            "VALUES (?, ?, ?, 0, ?, ?)",
            list(zip(*columns, strict=True)),
        )

    def at(self, query: RowQuery, times: Integers, variants: Integers) -> RowQuery:
        places = list(zip(times.tolist(), variants.tolist(), strict=True))
        return query.where(
            sample_rows.c.time.in_(times.tolist()),  # the pairs alone would not use the index
            sa.tuple_(sample_rows.c.time, sample_rows.c.variant).in_(places),
        )

    def pack(self, values: Matrix) -> Sequence[str]:
        text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        return text[1:-1].replace(b"],[", b"] [").decode().split(" ")

    def packed(self, column: sa.Column[Any]) -> sa.ColumnElement[Any]:
        return column

    def unpack(self, cells: Sequence[str]) -> Matrix:
        return np.array(orjson.loads(f"[{','.join(cells)}]"), dtype=np.float64)  # null becomes NaN
