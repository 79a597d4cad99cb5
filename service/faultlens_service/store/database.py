"""Transactions, and the one place where a database's trouble becomes `UnavailableError`."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psycopg
import sqlalchemy as sa
from sqlalchemy import Connection

from faultlens_service import clock
from faultlens_service.errors import SetupError, UnavailableError
from faultlens_service.store.backend import Backend
from faultlens_service.store.migrate import upgrade
from faultlens_service.store.postgres import Postgres
from faultlens_service.store.sqlite import Sqlite
from faultlens_service.store.tables import probes

__all__ = ["Connection", "Database"]

BACKENDS: dict[str, Callable[[sa.URL], Backend]] = {
    "sqlite": Sqlite,
    "postgresql": Postgres,
    "postgres": Postgres,
}
ROOM_BYTES = 1 << 20
DATABASE_ERRORS = (sa.exc.DBAPIError, sa.exc.TimeoutError, psycopg.Error, sqlite3.Error, OSError)
OUTAGES = (
    OSError,
    sa.exc.TimeoutError,
    sqlite3.OperationalError,
    psycopg.OperationalError,
    psycopg.InterfaceError,
    psycopg.InternalError,  # includes a server that has turned read-only
)


def _cause(error: Exception) -> BaseException:
    return getattr(error, "orig", None) or error


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0]


class Database:
    def __init__(self, url: str) -> None:
        self.last_outage = 0  # by the wall clock
        self._write_failed = False
        try:
            self._url = sa.make_url(url)
            kind = BACKENDS[self._url.get_backend_name()]
        except (sa.exc.ArgumentError, ValueError, KeyError):
            # The URL is not repeated, as it may hold a password.
            raise SetupError(
                "The database must be a URL like sqlite:///faultlens.db or "
                "postgresql://user:password@host/name."
            ) from None
        self._backend = kind(self._url)

    def migrate(self) -> None:
        """Bring the tables up to date. Of processes that start together, one does the work."""
        try:
            with self._backend.migrating() as connection:
                upgrade(connection)
        except DATABASE_ERRORS as error:
            name = self._url.set(query={}).render_as_string(hide_password=True)
            raise SetupError(f"Cannot open {name}: {_first_line(_cause(error))}") from error

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One snapshot of the database."""
        with self._outages(), self._backend.reader.begin() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or else raises."""
        try:
            with (
                self._outages(),
                self._backend.turn_to_write(),
                self._backend.writer.begin() as connection,
            ):
                yield connection
        except UnavailableError:
            self._write_failed = True
            self.last_outage = clock.now()
            raise

    def probe(self) -> None:
        """Raise unless a write works.

        A full disk may still take a few bytes, so after a failure ask for room for a batch.
        """
        padding = os.urandom(ROOM_BYTES if self._write_failed else 1)
        with self.write() as connection:
            connection.execute(probes.insert(), {"padding": padding})
        with self.write() as connection:
            connection.execute(probes.delete())
        self._write_failed = False

    def close(self) -> None:
        self._backend.reader.dispose()
        self._backend.writer.dispose()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
        except DATABASE_ERRORS as error:
            cause = _cause(error)
            if not isinstance(cause, OUTAGES):
                raise
            if isinstance(cause, psycopg.errors.ReadOnlySqlTransaction):
                self.close()  # after a failover, new connections reach the new primary
            self.last_outage = clock.now()
            raise UnavailableError(_first_line(cause)) from error
