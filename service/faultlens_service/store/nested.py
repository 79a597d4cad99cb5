"""A database inside a transaction that is already open."""

from collections.abc import Iterator
from contextlib import contextmanager

from faultlens_service.store.database import Connection, Database


class Nested(Database):
    """Its writes are savepoints: they commit with whatever else the transaction holds."""

    def __init__(self, database: Database, connection: Connection) -> None:
        vars(self).update(vars(database))
        self._connection = connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._outages():
            yield self._connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with self._outages(), self._connection.begin_nested():
            yield self._connection
