"""A plant from which nothing arrives."""

import asyncio
import time
from contextlib import closing

import pytest

from faultlens import load_model
from faultlens.telemetry.records import read_json
from faultlens_service import clock
from faultlens_service.alarms import silence
from faultlens_service.errors import UnavailableError
from faultlens_service.ingest.submission import Submission
from faultlens_service.service import Service
from faultlens_service.settings import Settings
from faultlens_service.store.plants import Pace
from tests.service.databases import sql
from tests.service.receivers import Hook
from tests.service.servers import eventually, ok
from tests.service.streams import TANK, level

HASTY_TANK = {**TANK, "alarms": {"no_data_after": 0.3}}


def test_a_silence_is_raised_once_sent_and_cleared_without_touching_the_monitor(
    kind, new_database, start, cleanup
):
    database = new_database(kind)
    server, _rival = start(database).ready(), start(database).ready()
    plant, unborn, witness = (server.plant(HASTY_TANK) for _ in range(3))
    hook = Hook(plant, cleanup)
    plant.send(level(range(5)))
    query = "SELECT stamp, data FROM plants JOIN checkpoints ON plant = key WHERE id = :id"
    checkpoint = sql(server.database, query, id=plant.id)

    [alarm] = eventually(plant.alarms)
    assert (alarm["kind"], alarm["source"], alarm["start"]) == ("no_data", None, 4)
    assert sql(server.database, query, id=plant.id) == checkpoint
    assert plant.send(level([2, 2.5]))["alarms"] == []
    assert ok(plant.request("POST", "/reset"))["active_alarms"] == [alarm]
    witness.send(level([0]))
    eventually(witness.alarms)
    assert (plant.alarms(), unborn.alarms()) == ([alarm], [])
    assert plant.metrics()["faultlens_alarms_total", "no_data"] == 1

    receipt = plant.send(level([1000]))
    assert [(a["id"], a["cleared"]) for a in receipt["alarms"]] == [(alarm["id"], 1000)]
    assert receipt["latest"]["alarm"] == 0
    again = eventually(lambda: plant.alarms(active=True))[0]["id"]
    plant.request("DELETE")
    assert hook.settled().events() == [
        (change, number) for number in (alarm["id"], again) for change in ("raised", "cleared")
    ]


def test_a_replay_that_keeps_pausing_is_raised_once_and_live_data_is_watched_again(server):
    plant, witness = server.plant(HASTY_TANK), server.plant(HASTY_TANK)
    plant.send(level([1.7e9]))
    eventually(plant.alarms)
    for step in (1, 2):
        plant.send(level([1.7e9 + step]))
        witness.send(level([step]))
        eventually(lambda: witness.alarms(active=True))
    assert len(plant.alarms()) == 1
    plant.send(level([time.time() + 600]))
    eventually(lambda: plant.alarms(active=True))


@pytest.mark.parametrize("downtime", ["restart", "database outage"])
def test_the_services_own_downtime_is_no_plants_silence(kind, new_database, monkeypatch, downtime):
    settings, seconds = Settings(database=new_database(kind)), [time.time()]
    monkeypatch.setattr(clock, "now", lambda: round(seconds[0] * 1e6))

    async def started():
        return Service(settings)

    def alarms_after(service, wait):
        for _ in range(wait):
            seconds[0] += 1
            service.watchdog.look()
        return len(service.fleet.status("tank").active_alarms)

    service = asyncio.run(started())
    with closing(service.database):
        service.database.migrate()
        service.fleet.put("tank", load_model(TANK))
        service.ingest.submit(Submission("tank", b'{"a": 0}', read_json))
        assert alarms_after(service, 8) == 0
        if downtime == "restart":
            seconds[0] += 600
            service.database.close()
            service = asyncio.run(started())
        else:
            with pytest.raises(UnavailableError), service.database.write():
                raise OSError("disk full")
    with closing(service.database):
        assert alarms_after(service, 8) == 0
        assert alarms_after(service, 4) == 1


def silences(waits, *, held_back, model=TANK, age=0):
    """Which of a sender's waits between batches raise the alarm."""
    model, pace, raised = load_model(model), Pace(), []
    for index, waited in enumerate(waits):
        if waited > silence.limit(model, pace):
            raised.append(index)
        pace = silence.learn(
            model, pace, waited=waited, skipped=1 if held_back else waited, age=age
        )
    return raised


@pytest.mark.parametrize(
    ("change", "limit"),
    [({"sample_period": 0.01}, 10), ({"sample_period": 60}, 600), (HASTY_TANK, 0.3)],
)
def test_the_limit_is_the_models_or_ten_periods_and_at_least_ten_seconds(change, limit):
    assert silence.limit(load_model({**TANK, **change}), Pace()) == limit


def test_a_sender_of_rare_batches_is_raised_once_and_again_when_it_really_stops():
    bursts = [300, 0.1, 0.1, 0.1, 120, 400, 0.1] * 20
    assert silences([*bursts, 3000], held_back=True) == [0, len(bursts)]


def test_a_sender_that_samples_more_rarely_than_its_model_is_soon_believed():
    assert silences([60] * 50, held_back=False) == [0, 1]


def test_an_outage_does_not_hide_the_next():
    assert silences([1, 3600, 1, 1, 60], held_back=False) == [1, 4]
    assert silences([1, 3600, *[1] * 600, 15], held_back=True) == [1, 602]


def test_the_models_own_limit_is_not_stretched_for_batches():
    assert silences([5] * 3, held_back=True, model=HASTY_TANK) == [0, 1, 2]


def test_a_back_fill_with_ever_longer_pauses_is_raised_once():
    assert silences([1, 20, 1, 200, 5000], held_back=False, age=1e7) == [1]
