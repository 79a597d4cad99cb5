"""Commits that are shared, and checkpoints that are written only now and then."""

import asyncio
import json
import time
from contextlib import closing, contextmanager
from uuid import uuid4

import pytest

import faultlens
from faultlens.errors import CheckpointError, DataError
from faultlens.telemetry.records import read_json
from faultlens_service.errors import UnknownPlantError
from faultlens_service.ingest import monitors
from faultlens_service.ingest import submission as ingest
from faultlens_service.ingest.commits import Commits
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.ingest.submission import Ingest, Submission
from faultlens_service.plants.feed import POLL_SECONDS, Feed
from faultlens_service.plants.fleet import Fleet
from faultlens_service.plants.forecasts import Forecasts
from faultlens_service.plants.sweeper import Sweeper
from faultlens_service.store import alarms, checkpoints, plants
from faultlens_service.store.database import Database
from tests.service.databases import KINDS, empty_database, sql
from tests.service.streams import FLIGHT_FILE, PUMP, TANK, cut, flight, level


@pytest.fixture(scope="module", params=KINDS)
def url(request, tmp_path_factory):
    with empty_database(request.param, tmp_path_factory.mktemp("commits")) as url:
        yield url


@pytest.fixture(scope="module")
def database(url):
    with closing(Database(url)) as opened:
        opened.migrate()
        yield opened


class Worker:
    def __init__(self, database):
        self.database, self.monitors = database, Monitors()
        parts = database, self.monitors, lambda _: None
        self.fleet, self.ingest = Fleet(*parts), Ingest(*parts)

    def plant(self, model=TANK):
        return self.fleet.put(uuid4().hex, faultlens.load_model(model))[0].id

    def send(self, plant, rows):
        return self.ingest.submit(delivery(plant, rows))

    def restored(self, plant_id):
        """The state that a worker with nothing in its memory would go on from."""
        with self.database.read() as connection:
            plant = plants.find(connection, plant_id)
            model = self.monitors.model(connection, plant)
            return monitors.restore(connection, plant, model)

    def checkpoint(self, plant_id):
        with self.database.read() as connection:
            return checkpoints.find(connection, plants.find(connection, plant_id).key)


@pytest.fixture
def worker(database):
    return Worker(database)


def delivery(plant, rows):
    return Submission(plant, json.dumps(rows).encode(), read_json)


def goes_on_alike(restored, model, before, after):
    expected = faultlens.Monitor(faultlens.load_model(model))
    expected.run(before)
    ours, theirs = restored.run(after), expected.run(after)
    return (ours.table.tobytes(), ours.alarms) == (theirs.table.tobytes(), theirs.alarms)


def test_a_replay_gives_the_librarys_monitor_whatever_came_late(worker):
    rows, plant, sent = flight(), worker.plant(str(FLIGHT_FILE)), 0
    for piece in cut(rows[:330], 6):
        worker.send(plant, [*piece, {**piece[-1], "elevator": 99}])
        sent += len(piece)
        assert goes_on_alike(worker.restored(plant), str(FLIGHT_FILE), rows[:sent], rows[sent:])


def test_a_healthy_plant_writes_one_checkpoint_in_64_samples(worker):
    plant = worker.plant(PUMP)
    rows, seen = level(range(70), speed=3), {worker.checkpoint(plant)}
    for row in rows[:64]:
        worker.send(plant, row)
        seen.add(worker.checkpoint(plant))
    assert len(seen) == 2
    assert goes_on_alike(worker.restored(plant), PUMP, rows[:64], rows[64:])


def test_a_forecast_starts_from_the_last_sample(worker):
    plant = worker.plant()
    for row in level(range(3)):
        worker.send(plant, row)
    [ahead] = Forecasts(worker.database, Monitors()).ahead(plant, 1).items
    assert ahead["time"] == 3


def test_retention_removes_nothing_that_a_replay_needs(worker):
    plant, rows = worker.plant(), level(range(20), a=0.1)
    for count, row in enumerate(rows[:12], 1):
        worker.send(plant, row)
        if count == 6:
            worker.fleet.set_retention(plant, 2)
        Sweeper(worker.database)._expire(plant)
        assert goes_on_alike(worker.restored(plant), TANK, rows[:count], rows[count:])
    assert worker.fleet.status(plant).samples == 3


def test_a_replay_that_lacks_its_samples_is_refused_and_a_reset_mends_it(worker, url, monkeypatch):
    monkeypatch.setattr(monitors, "CHECKPOINT_SAMPLES", 10**9)
    plant = worker.plant()
    worker.send(plant, level(range(3)))
    own = "plant = (SELECT key FROM plants WHERE id = :id)"
    sql(url, f"DELETE FROM sample_rows WHERE {own}", id=plant)
    other = Worker(worker.database)
    with pytest.raises(CheckpointError, match="missing"):
        other.send(plant, level([3]))
    other.fleet.reset(plant)
    assert other.send(plant, level([3])).accepted == 1


def test_an_alarm_that_only_a_replay_finds_is_stored(worker, url, monkeypatch):
    """As when a later release judges the samples since the checkpoint differently."""
    monkeypatch.setattr(monitors, "CHECKPOINT_SAMPLES", 10**9)
    plant = worker.plant()
    worker.send(plant, level(range(40)))
    faulty = "UPDATE sample_rows SET signals = '{}' WHERE time >= {} AND plant = :key".format(
        *(("[5,0,0]", 20) if url.startswith("sqlite") else ("{5,0,0}", "to_timestamp(20)"))
    )
    sql(url, faulty, key=sql(url, "SELECT key FROM plants WHERE id = :id", id=plant)[0][0])
    Worker(worker.database).send(plant, level([40], a=5))
    with worker.database.read() as connection:
        assert [alarm["source"] for alarm in alarms.active(connection)[plant]] == ["a"]


def test_an_idle_plant_leaves_memory_and_comes_back(worker, monkeypatch):
    idle, busy = worker.plant(), worker.plant()
    worker.send(idle, level([0]))
    now = monitors.time.monotonic() + monitors.IDLE_SECONDS + 1
    with monkeypatch.context() as patch:
        patch.setattr(monitors.time, "monotonic", lambda: now)
        worker.send(busy, level([0]))
    assert list(worker.monitors._idle) == list(worker.monitors._models) == [busy]
    assert worker.send(idle, level([0, 1])).duplicates == 1


@pytest.mark.parametrize("overtaken", [False, True])
def test_a_batch_filtered_before_the_lock_counts_only_if_nothing_came_between(
    worker, monkeypatch, overtaken
):
    plant, rows, other = worker.plant(), level(range(40), a=0.1), Worker(worker.database)
    rehearse = worker.ingest._rehearse

    def rehearse_and_wait(job):
        rehearse(job)
        assert job.rehearsal
        if overtaken:
            other.send(plant, rows[:1])

    monkeypatch.setattr(ingest, "HEAVY", 200)
    monkeypatch.setattr(worker.ingest, "_rehearse", rehearse_and_wait)
    assert worker.send(plant, rows[1:30]).accepted == 29
    before = rows[0 if overtaken else 1 : 30]
    expected = faultlens.Monitor(faultlens.load_model(TANK)).run([*before, rows[30]]).record(-1)
    assert worker.send(plant, rows[30]).latest == expected


def test_requests_that_arrive_together_share_a_commit_and_fail_apart(worker, monkeypatch):
    good, writes, write = [worker.plant() for _ in range(4)], [], worker.database.write
    monkeypatch.setattr(worker.database, "write", lambda: writes.append(1) or write())
    items = [delivery(plant, level(range(count))) for count, plant in enumerate(good, 1)]
    items[1:1] = [delivery("nobody", level([0])), delivery(good[0], {"time": "soon", "a": 0})]

    async def together():
        submit = Commits(worker.ingest).submit
        return await asyncio.gather(*map(submit, items), return_exceptions=True)

    first, unknown, bad, *rest = asyncio.run(together())
    assert (type(unknown), type(bad)) == (UnknownPlantError, DataError)
    assert [receipt.accepted for receipt in (first, *rest)] == [1, 2, 3, 4]
    assert len(writes) == 1


def test_a_heavy_batch_is_left_out_of_a_shared_commit(worker):
    items = [delivery(worker.plant(), level(range(count))) for count in (5000, 1)]
    heavy, light = worker.ingest.submit_quick(items)
    assert (heavy, light.accepted) == (None, 1)


def test_no_batch_overtakes_a_heavy_one_of_its_plant(worker):
    plant = worker.plant()
    items = [delivery(plant, {"a": [first] * count}) for first, count in enumerate((1, 5000, 2))]
    receipts = asyncio.run(Commits(worker.ingest).submit_each(items))
    assert [receipt.latest["time"] for receipt in receipts] == [0, 5000, 5002]


def test_a_poll_during_its_own_commit_sends_no_subscriber_to_the_database(worker, monkeypatch):
    plant, write = worker.plant(), worker.database.write

    @contextmanager
    def slow_to_return():
        with write() as connection:
            yield connection
        time.sleep(5 * POLL_SECONDS)

    async def follow():
        feed = Feed(worker.database)
        own = Ingest(worker.database, worker.monitors, feed.announce, None, feed.telling)
        subscription, polling = (
            await feed.subscribe(plant),
            asyncio.create_task(feed.poll_forever()),
        )
        with feed.watching(subscription):
            await asyncio.to_thread(own.submit, delivery(plant, level([0])))
            assert not subscription.behind
            messages = await subscription.read()
            subscription.news.clear()
            await asyncio.to_thread(worker.send, plant, level([1]))  # as by another worker
            await asyncio.wait_for(subscription.news.wait(), 30)
            messages += await subscription.read()
        polling.cancel()
        return [item["time"] for message in messages for item in json.loads(message)["items"]]

    monkeypatch.setattr(worker.database, "write", slow_to_return)
    assert asyncio.run(follow()) == [0, 1]


@pytest.mark.parametrize("url", ["postgresql"], indirect=True)  # SQLite has one lock for all
def test_a_locked_plant_holds_up_no_other(worker, url):
    locked, free = worker.plant(), worker.plant()

    async def together():
        submit = Commits(worker.ingest).submit
        with worker.database.write() as connection:
            plants.find(connection, locked, lock=True)
            waiting = asyncio.create_task(submit(delivery(locked, level([0]))))
            assert (await asyncio.create_task(submit(delivery(free, level([0]))))).accepted == 1
            assert not waiting.done()
        assert (await waiting).accepted == 1

    asyncio.run(together())
