"""What differs between the two databases, behind one interface."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from faultlens.arrays import Integers, Matrix

WAIT_SECONDS = 30  # for a lock or a connection, before the request is turned away

RowQuery = sa.Select[*tuple[Any, ...]]
Rows = Sequence[tuple[Any, ...]]


class Filtered(NamedTuple):
    """Rows to store, of any plants whose samples and results are equally wide."""

    plants: Integers
    versions: Integers
    times: Integers
    signals: Matrix
    results: Matrix


class Backend(Protocol):
    reader: sa.Engine  # each transaction sees one snapshot
    writer: sa.Engine  # each commit is on disk when it returns

    def turn_to_write(self) -> AbstractContextManager[None]:
        """Held around each write transaction."""

    def migrating(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that no other migrating process can be in."""

    def insert(self, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that takes ON CONFLICT."""

    def append(self, connection: sa.Connection, filtered: Filtered) -> None:
        """Store filtered samples by the fastest way there is."""

    def update(
        self, connection: sa.Connection, table: sa.Table, columns: tuple[str, ...], rows: Rows
    ) -> None:
        """Change many rows at once. Each is given as its `key`, then these columns' values."""

    def at(self, query: RowQuery, times: Integers, variants: Integers) -> RowQuery:
        """Narrow a query of `sample_rows` to these positions, with one index look-up for each."""

    def pack(self, values: Matrix) -> Sequence[Any]:
        """Each row as the value of a `Numbers` column."""

    def packed(self, column: sa.Column[Any]) -> sa.ColumnElement[Any]:
        """What to select from a `Numbers` column for `unpack`."""

    def unpack(self, cells: Sequence[Any]) -> Matrix:
        """Cells of equal length as a matrix, bit for bit as they were stored."""


def backend_of(connection: sa.Connection) -> Backend:
    backend: Backend = connection.get_execution_options()["backend"]
    return backend
