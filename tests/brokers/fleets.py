"""Many plants' messages, and what must be stored once they are all in."""

import itertools
from contextlib import contextmanager

import numpy as np
import sqlalchemy as sa

from tests.service.databases import engine, sql
from tests.service.servers import eventually
from tests.service.streams import TANK, as_rows, by_the_library, episodes

# An outage in a test must not raise a silence, which the library would know nothing of.
PATIENT_TANK = TANK | {"alarms": {"no_data_after": 3600}}
ROWS_A_MESSAGE = 3
STREAMS = 22  # that differ; plants share them, which saves working out 200


class Fleet:
    """Every other plant sends no times, so a repeat or a swap would change its results."""

    def __init__(self, plants, rounds):
        self.rounds = rounds
        self.total = plants * rounds * ROWS_A_MESSAGE
        streams = [_rows(n, rounds * ROWS_A_MESSAGE) for n in range(min(plants, STREAMS))]
        self._expected = [by_the_library(rows, PATIENT_TANK) for rows in streams]
        self.rows = {f"tank{n}": streams[n % len(streams)] for n in range(plants)}

    def create(self, server):
        for plant_id in self.rows:
            server.plant(PATIENT_TANK, plant_id)

    def messages(self, broker, first, last):
        return [
            (broker.topic(plant_id), rows[turn * ROWS_A_MESSAGE :][:ROWS_A_MESSAGE])
            for turn in range(first, last)
            for plant_id, rows in self.rows.items()
        ]

    def check(self, server):
        eventually(lambda: count(server.database) >= self.total)
        alarms = server.pages("/v1/alarms")
        assert len(alarms) >= len(self.rows) // 7
        for plant_id, expected in zip(self.rows, itertools.cycle(self._expected)):
            own = episodes(alarm for alarm in alarms if alarm["plant"] == plant_id)
            results = server.plant(plant_id=plant_id).results()
            assert (results, own) == expected, plant_id
        totals = {(p["samples"], p["late"], p["duplicates"]) for p in server.pages("/v1/plants")}
        assert totals == {(self.rounds * ROWS_A_MESSAGE, 0, 0)}
        assert server.pages("/v1/set-aside") == []


def _rows(number, length):
    noise = np.random.default_rng(number).normal(0, 0.2, (3, length))
    if number % 7 == 0:
        noise[number % 3, length // 2 :] += 5
    times = {"time": 1_700_000_000.0 + np.arange(length)} if number % 2 else {}
    return as_rows(times | dict(zip("abc", noise, strict=True)))


def count(database):
    return sql(database, "SELECT count(*) FROM sample_rows")[0][0]


@contextmanager
def commits_held(database):
    """No sample is stored meanwhile. Gives a function that waits until a worker is held up."""
    held = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'sample_rows'::regclass"
    here = " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    with engine(database).connect() as connection:
        connection.execute(sa.text("BEGIN; LOCK sample_rows IN SHARE MODE"))
        yield lambda: eventually(lambda: sql(database, held + here))
