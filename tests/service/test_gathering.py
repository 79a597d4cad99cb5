"""Many plants in one transaction, and signals that arrive apart: on real databases, in process."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from uuid import uuid4

import pytest

import faultlens
from faultlens.errors import DataError
from faultlens.telemetry.records import read_json
from faultlens_service import clock
from faultlens_service.alarms import alarming
from faultlens_service.errors import UnknownPlantError
from faultlens_service.ingest import gathering
from faultlens_service.ingest.flusher import Flusher
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.ingest.submission import Ingest, Submission
from faultlens_service.plants.fleet import Fleet
from faultlens_service.store import plants, samples
from faultlens_service.store.database import Database
from tests.service.databases import KINDS, damage_checkpoint, empty_database, sql
from tests.service.streams import FLIGHT_FILE, PUMP, TANK, by_the_library, cut, flight, level

WAIT = 5


class Replica:
    """The parts of a worker that gathering needs, with no server around them."""

    def __init__(self, database):
        self.database = database
        parts = database, Monitors(), lambda _: None
        self.fleet, self.ingest = Fleet(*parts), Ingest(*parts, WAIT)
        self.flusher = Flusher(*parts, WAIT)

    def plant(self, model=TANK):
        return self.fleet.put(uuid4().hex, faultlens.load_model(model))[0].id

    def send(self, plant, *requests):
        return self.ingest.submit_many([delivery(plant, rows, gather=True) for rows in requests])

    def blocks(self, plant, part, late):
        with self.database.read() as connection:
            key = plants.find(connection, plant).key
            return samples.read(connection, samples.Selection(key, part, late=late), 10_000)

    def rows(self, plant, late=False):
        found = [row for block in self.blocks(plant, "signals", late) for row in block.samples()]
        return [tuple(x if x == x else None for x in row.values()) for row in found]

    def results(self, plant):
        found = [row for block in self.blocks(plant, "result", False) for row in block.results()]
        return [{name: x if x == x else None for name, x in row.items()} for row in found]


def delivery(plant, rows, gather=False):
    return Submission(plant, json.dumps(rows).encode(), read_json, gather)


def pieces(text):
    """ "a0=1 b0.2=3" is the signal a at time 0, and b at 0.2."""
    parts = [(word[0], *word[1:].split("=")) for word in text.split()]
    return [{"time": float(t) if t else None, name: float(x)} for name, t, x in parts]


@pytest.fixture(scope="module", params=KINDS)
def url(request, tmp_path_factory):
    with empty_database(request.param, tmp_path_factory.mktemp("gathering")) as url:
        yield url


@pytest.fixture(scope="module")
def database(url):
    with closing(Database(url)) as database:
        database.migrate()
        yield database


@pytest.fixture
def replica(database):
    return Replica(database)


@pytest.fixture
def pass_time(monkeypatch, replica):
    now = [clock.now()]
    monkeypatch.setattr(clock, "now", lambda: now[0])

    def pass_time(seconds):
        now[0] += round(seconds * 1e6)
        replica.flusher.look()

    return pass_time


def test_a_bad_item_costs_no_other(replica):
    tank, pump = replica.plant(), replica.plant(PUMP)
    outcomes = replica.ingest.submit_many(
        [
            delivery(tank, level([0, 1])),
            delivery("no\0such", level([0])),
            delivery(pump, level([0], speed=2)),
            delivery(tank, level([2], a="open")),
            delivery(pump, level([1, 2, 3], speed=-1)),
            delivery(tank, level([1, 2]) + level([0], a=1)),
            delivery(pump, level([1], speed=3)),
        ]
    )
    errors = {index: type(x) for index, x in enumerate(outcomes) if isinstance(x, Exception)}
    assert errors == {1: UnknownPlantError, 3: DataError, 4: DataError}
    assert (outcomes[5].accepted, outcomes[5].duplicates, outcomes[5].late) == (1, 1, 1)
    assert replica.results(tank) == by_the_library(level(range(3)), TANK)[0]
    good = level([0], speed=2) + level([1], speed=3)
    assert replica.results(pump) == by_the_library(good, PUMP)[0]


def test_an_item_that_fails_halfway_leaves_nothing_and_costs_no_other(replica, monkeypatch):
    good, doomed, publish = replica.plant(), replica.plant(), alarming.publish
    items = [delivery(good, level([0])), delivery(doomed, level([0])), delivery(good, level([1]))]
    with monkeypatch.context() as patch:
        patch.setattr(
            alarming, "publish", lambda c, p, a: publish(c, p, a) if p.id == good else 1 / 0
        )
        first, failed, last = replica.ingest.submit_many(items)
    assert (first.accepted, last.accepted, replica.rows(doomed)) == (1, 1, [])
    assert "has logged why" in str(failed)
    assert replica.results(good) == by_the_library(level([0, 1]), TANK)[0]
    assert replica.ingest.submit_many([items[1]])[0].accepted == 1


def test_replicas_that_name_plants_in_opposite_orders_do_not_deadlock(replica, database):
    ids = [replica.plant() for _ in range(6)]

    def feed(order):
        ingest = Replica(database).ingest
        for time in range(5):
            ingest.submit_many([delivery(plant, level([time])) for plant in order])

    with ThreadPoolExecutor() as pool:
        list(pool.map(feed, [ids, ids[::-1]]))
    assert [replica.results(plant) for plant in ids] == [
        by_the_library(level(range(5)), TANK)[0]
    ] * 6


@pytest.mark.parametrize("requests", [1, 30])
def test_pieces_give_the_librarys_results_however_cut_and_repeated(
    replica, database, pass_time, requests
):
    rows, chance = flight()[:20], random.Random(requests)
    del rows[-1]["pitch_rate"]
    apart = []
    for row in rows:  # a millisecond apart, in any order
        values = [(name, x) for name, x in row.items() if name != "time" and x is not None]
        own = [{"time": row["time"] + n / 1000, name: x} for n, (name, x) in enumerate(values)]
        apart += chance.sample(own, len(own))
    rows[-1]["pitch_rate"] = None
    plant, replicas = replica.plant(str(FLIGHT_FILE)), [replica, Replica(database)]
    for part in cut(apart, requests):
        chance.choice(replicas).send(plant, part, part[-2:])
    expected = by_the_library(rows)[0]
    assert replica.results(plant) == expected[:-1]
    pass_time(WAIT)
    [again] = replica.send(plant, apart)
    pass_time(WAIT)
    assert (again.accepted, again.duplicates, again.late) == (0, len(apart), 0)
    assert (replica.results(plant), replica.rows(plant, late=True)) == (expected, [])


@pytest.mark.parametrize(
    ("sent", "filtered", "late"),
    [
        ("a0=1 a1=4 b0=2 b1=5 c0=3 c1=6", [(0, 1, 2, 3), (1, 4, 5, 6)], []),
        ("a0.6=1 b1=2 c1.4=3 a1.6=4", [(0.6, 1, 2, 3), (1.6, 4, None, None)], []),
        ("b0.1=2 c0.1=3 a1=4 b1.1=5 c1.1=6", [(0.1, None, 2, 3), (1, 4, 5, 6)], []),
        ("a0=1 b0.5=2 c1=3", [(0, 1, 2, None), (1, None, None, 3)], []),
        ("a0=1 a0.4=4 b0.3=2", [(0, 1, None, None), (0.3, 4, 2, None)], []),
        ("a0=1 a0=9 b0=2 c0=3", [(0, 1, 2, 3)], [(0, 9, None, None)]),
        ("a=1 b=2 a=4 c=6 b=5", [(0, 1, 2, None), (1, 4, 5, 6)], []),
    ],
    ids=["by signal", "spread", "no slip", "a period", "nearest", "first wins", "no times"],
)
def test_which_pieces_make_one_sample(replica, pass_time, sent, filtered, late):
    together, singly = replica.plant(), replica.plant()
    replica.send(together, pieces(sent))
    replica.send(singly, *([piece] for piece in pieces(sent)))
    pass_time(WAIT)
    for plant in (together, singly):
        assert (replica.rows(plant), replica.rows(plant, late=True)) == (filtered, late)


def test_a_signal_that_never_comes_holds_each_sample_for_just_the_wait(replica, pass_time):
    plant = replica.plant()
    for second in range(8):
        replica.send(plant, pieces(f"a{second}=1 b{second}=2"))
        pass_time(1)
        assert len(replica.rows(plant)) == max(0, second + 2 - WAIT)


def test_a_straggler_is_stored_once_and_is_no_sample_of_its_own(replica, pass_time):
    plant = replica.plant()
    replica.send(plant, pieces("a0=1 b0.1=2"))
    pass_time(WAIT)
    replica.send(plant, pieces("c0.5=3"), pieces("a0.9=4"), pieces("c0.5=3 b0.1=2"))
    pass_time(WAIT)
    assert replica.rows(plant) == [(0, 1, 2, None), (0.9, 4, None, None)]
    assert replica.rows(plant, late=True) == [(0.5, None, None, 3)]


def test_an_outage_does_not_count_as_waiting(replica, pass_time, monkeypatch):
    plant = replica.plant()
    replica.send(plant, pieces("a0=1"))
    monkeypatch.setattr(replica.database, "last_outage", clock.after(60))
    pass_time(61)
    replica.send(plant, pieces("b0=2 c0=3"))
    assert replica.rows(plant) == [(0, 1, 2, 3)]


def test_past_the_limit_the_oldest_stop_waiting(replica, monkeypatch):
    monkeypatch.setattr(gathering, "MOST_SAMPLES", 2)
    plant = replica.plant()
    replica.send(plant, pieces("a0=1 a1=2 a2=3"))
    assert replica.rows(plant) == [(0, 1, None, None)]


def test_a_whole_batch_goes_behind_what_waits(replica):
    plant = replica.plant()
    replica.send(plant, pieces("a0=1"))
    assert replica.ingest.submit_many([delivery(plant, level([1]))])[0].accepted == 1
    assert replica.rows(plant) == [(0, 1, None, None), (1, 0, 0, 0)]


def test_a_sample_that_the_model_refuses_is_kept_and_blocks_nothing(replica):
    plant = replica.plant({**PUMP, "C": [1, "sqrt(speed)", 1], "A": 0.9})
    rows = level([0, 1], speed=2) + level([2], speed=-1) + level([3, 4], speed=2)
    [receipt] = replica.send(plant, rows)
    assert (receipt.accepted, receipt.late) == (4, 1)
    assert "sqrt" in receipt.refusals[0]
    assert [row[0] for row in replica.rows(plant, late=True)] == [2]


def test_reset_and_a_new_model_filter_what_waits_and_delete_drops_it(replica, pass_time):
    plant = replica.plant()
    replica.send(plant, pieces("a0=1 b0.1=2"))
    assert replica.fleet.reset(plant).samples == 1
    replica.send(plant, pieces("b0.1=2 a1=3 b1.1=4"))
    replica.fleet.put(plant, faultlens.load_model({**TANK, "outputs": ["b", "d"], "C": [1, 1]}))
    replica.send(plant, pieces("b1.1=4 d2=6 b2=5 b3=7"))
    assert replica.rows(plant) == [(0, 1, 2, None), (1, 3, 4, None), (2, 5, 6)]
    assert replica.rows(plant, late=True) == []
    replica.fleet.delete(plant)
    replica.fleet.put(plant, faultlens.load_model(TANK))
    pass_time(WAIT)
    assert replica.rows(plant) == []


def test_what_waits_behind_a_damaged_checkpoint_is_still_stored(replica, url, pass_time):
    plant = replica.plant()
    replica.send(plant, pieces("a0=1"))
    damage_checkpoint(url, plant)
    pass_time(WAIT)
    assert replica.rows(plant, late=True) == [(0, 1, None, None)]


def test_a_stored_model_that_cannot_be_read_costs_no_other_plant(replica, database, url):
    good, unreadable = replica.plant(), replica.plant()
    own = "plant = (SELECT key FROM plants WHERE id = :id)"
    sql(url, f"UPDATE models SET document = '{{}}' WHERE {own}", id=unreadable)
    items = [delivery(plant, level([0])) for plant in (unreadable, good)]
    error, receipt = Replica(database).ingest.submit_many(items)
    assert (type(error), receipt.accepted) == (faultlens.ModelError, 1)


def test_a_repeated_piece_of_a_refused_sample_changes_nothing(replica, pass_time):
    plant = replica.plant({**PUMP, "C": [1, "sqrt(speed)", 1], "A": 0.9})
    apart = [*pieces("a0=1 b0=2 c0=3"), {"time": 0, "speed": -1}]
    replica.send(plant, apart, apart[:3])
    pass_time(WAIT)
    assert (replica.rows(plant), len(replica.rows(plant, late=True))) == ([], 1)


def test_late_pieces_of_a_steady_signal_are_all_kept(replica):
    plant = replica.plant()
    replica.send(plant, level([5]), pieces("a0=1"), pieces("a0.9=1"))
    assert [row[0] for row in replica.rows(plant, late=True)] == [0, 0.9]
