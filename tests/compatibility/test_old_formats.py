"""What each released format stored still opens whole, and goes on where it stopped."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

import faultlens
from faultlens import checkpoint
from tests.compatibility.record import HOOK
from tests.service.databases import KINDS, empty_database
from tests.service.servers import Server, ok

FORMATS = sorted(Path(__file__).parent.glob("format-*"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def stored(request):
    return lambda name: gzip.decompress((request.param / f"{name}.gz").read_bytes())


def endings(alarms):
    return [(alarm["source"], alarm["start"], alarm["cleared"]) for alarm in alarms]


def assert_holds(new, old):
    """Later versions may add fields."""
    assert [{key: now[key] for key in was} for now, was in zip(new, old, strict=True)] == old


def test_the_present_format_has_been_recorded():
    assert f"format-{checkpoint.VERSION}" in [folder.name for folder in FORMATS]


def test_a_checkpoint_goes_on(stored):
    facts = json.loads(stored("facts.json"))
    monitor = faultlens.Monitor(faultlens.load_model(facts["model"]), stored("checkpoint"))
    assert [alarm.source for alarm in monitor.active_alarms] == ["f0", "y2", "y0"]
    results = monitor.run(facts["next_samples"])
    assert results["state.x0"] == pytest.approx(facts["next_states"], abs=1e-6)
    assert endings(alarm.to_dict() for alarm in results.alarms) == endings(facts["next_alarms"])


@pytest.mark.parametrize("kind", KINDS)
def test_a_database_opens_whole_and_goes_on(stored, kind, tmp_path):
    facts, script = json.loads(stored("facts.json")), stored(f"{kind}.sql").decode()
    with empty_database(kind, tmp_path) as url:
        if kind == "sqlite":
            with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
                connection.executescript(script)
        else:
            with psycopg.connect(url) as connection:
                connection.execute(script)
        server = Server(url, tmp_path, token=facts[kind]["token"])
        try:
            plant = server.ready().plant(plant_id="plant")
            assert_holds(plant.results(), facts[kind]["results"])
            assert_holds(plant.samples(), facts[kind]["samples"])
            alarms = [alarm for alarm in plant.alarms() if alarm["kind"] != "no_data"]
            assert_holds(alarms, facts[kind]["alarms"])
            assert ok(server.http.get("/v1/webhooks"))["items"][0]["plants"] == HOOK["plants"]

            receipt = plant.send(facts["next_samples"])
            assert receipt["latest"]["state.x0"] == pytest.approx(
                facts["next_states"][-1], abs=1e-6
            )
            assert plant.status()["active_alarms"] == []
        finally:
            server.stop()
