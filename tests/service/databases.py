"""Throw-away databases, and a way to cut one off."""

import os
import socket
import sqlite3
import threading
import uuid
from contextlib import closing, contextmanager, suppress

import psycopg
import pytest
import sqlalchemy as sa

POSTGRES = os.environ.get("FAULTLENS_TEST_POSTGRES", "postgresql://postgres@127.0.0.1/postgres")
KINDS = ("sqlite", "postgresql")


def engine(url):
    url = sa.make_url(url)
    if url.drivername != "sqlite":
        url = url.set(drivername="postgresql+psycopg")
    return sa.create_engine(url, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT")


def sql(url, statement, **parameters):
    """Run one statement as an outside program would, and return its rows."""
    with engine(url).connect() as connection:
        result = connection.execute(sa.text(statement), parameters)
        return [tuple(row) for row in result] if result.returns_rows else None


def restore(url, dump):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(dump)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(dump)


def damage_checkpoint(url, plant_id):
    """With another stamp, so that no worker goes on from the monitor in its memory."""
    own = "plant = (SELECT key FROM plants WHERE id = :id)"
    sql(url, f"UPDATE checkpoints SET data = :junk WHERE {own}", junk=b"?", id=plant_id)
    sql(url, "UPDATE plants SET stamp = -1 WHERE id = :id", id=plant_id)


@contextmanager
def empty_database(kind, folder):
    name = f"faultlens_test_{uuid.uuid4().hex}"
    if kind == "sqlite":
        yield f"sqlite:///{folder / name}.db"
        return
    try:
        sql(POSTGRES, f"CREATE DATABASE {name}")
    except sa.exc.OperationalError as error:
        pytest.skip(f"no PostgreSQL server: set FAULTLENS_TEST_POSTGRES ({error.orig})")
    try:
        yield sa.make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
    finally:
        sql(POSTGRES, f"DROP DATABASE {name} WITH (FORCE)")


class Cable:
    """A loopback relay to a PostgreSQL server. Pulling it ends every connection through it."""

    def __init__(self, url):
        url = sa.make_url(url)
        self._target = (url.host or "127.0.0.1", url.port or 5432)
        self._listener = socket.create_server(("127.0.0.1", 0))
        relayed = url.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.url = relayed.render_as_string(hide_password=False)
        self._plugged = True
        self._ends = []
        threading.Thread(target=self._accept, daemon=True).start()

    def pull(self):
        self._plugged = False
        while self._ends:
            _hang_up(self._ends.pop())

    def plug(self):
        self._plugged = True

    def close(self):
        self.pull()
        _hang_up(self._listener)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if not self._plugged:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=_relay, args=ends, daemon=True).start()


def _relay(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    _hang_up(sink)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
