"""What each released format stored still opens whole, and goes on where it stopped."""

import gzip
import json
from pathlib import Path

import pytest

import faultlens
from faultlens import checkpoint
from tests.compatibility.record import HOOK, LONG_WAIT, write_pieces
from tests.compatibility.stories import EARLY, TAGS
from tests.library.plants import lasting
from tests.service.databases import KINDS, empty_database, restore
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


def test_every_checkpoint_goes_on(stored):
    for name, facts in json.loads(stored("facts.json"))["monitors"].items():
        model = faultlens.load_model(facts["model"])
        monitor = faultlens.Monitor(model, stored(f"{name}.checkpoint"))
        assert_holds([alarm.to_dict() for alarm in monitor.active_alarms], facts["active_alarms"])
        results = monitor.run(facts["next_samples"])
        assert results[facts["state"]] == pytest.approx(facts["next_states"], abs=1e-6), name
        alarms = [alarm.to_dict() for alarm in results.alarms]
        assert endings(alarms) == endings(facts["next_alarms"]), name


def alarms_of(plant):
    """Time has passed since the recording, so the plant may count as silent."""
    return [alarm for alarm in plant.alarms() if alarm["kind"] != "no_data"]


def assert_goes_on(plant, samples, facts):
    latest = plant.send(samples)["latest"]
    assert latest[facts["state"]] == pytest.approx(facts["next_states"][-1], abs=1e-6)
    assert plant.status()["active_alarms"] == []


def check_written(server, was, facts):
    plant = server.plant(plant_id="plant")
    assert_holds(plant.results(), was["results"])
    assert_holds(plant.samples(), was["samples"])
    assert_holds(alarms_of(plant), was["alarms"])
    assert ok(server.http.get("/v1/webhooks"))["items"][0]["plants"] == HOOK["plants"]
    assert_goes_on(plant, facts["next_samples"], facts)


def check_fitted(server, was, facts):
    plant = server.plant(plant_id="fitted")
    results, state = plant.results(), facts["state"]
    assert_holds(results[::50], was["results"])
    assert_holds(alarms_of(plant), was["alarms"])
    assert_holds(server.pages("/v1/set-aside"), was["set_aside"])
    thinned = plant.results(points=4, fields=state)  # so few that they come from the summaries
    for extreme in (min, max):
        assert extreme(row[state] for row in thinned) == extreme(row[state] for row in results)

    waiting, *rest = facts["next_samples"]
    write_pieces(server, waiting, [name for name in TAGS if name not in EARLY])
    assert_holds(plant.samples()[-1:], [waiting])
    assert_goes_on(plant, rest, facts)


@pytest.mark.parametrize("kind", KINDS)
def test_a_database_opens_whole_and_goes_on(stored, kind, tmp_path):
    facts, script = json.loads(stored("facts.json")), stored(f"{kind}.sql").decode()
    with empty_database(kind, tmp_path) as url:
        restore(url, script)
        server = Server(url, tmp_path, *LONG_WAIT, token=facts[kind]["token"])
        try:
            check_written(server.ready(), facts[kind]["written"], facts["monitors"]["written"])
            check_fitted(server, facts[kind]["fitted"], facts["monitors"]["fitted"])
        finally:
            server.stop()


def test_a_gap_after_a_checkpoint_raises_nothing_and_keeps_each_diagnosis(stored):
    for name, facts in json.loads(stored("facts.json"))["monitors"].items():
        model = faultlens.load_model(facts["model"])
        monitor = faultlens.Monitor(model, stored(f"{name}.checkpoint"))
        later = [sample | {"time": sample["time"] + 86_400} for sample in facts["next_samples"]]
        now = [alarm.to_dict() for alarm in lasting(monitor.run(later))]
        kept = ("number", "kind", "suspects", "failure", "start")
        assert_holds(now, [{key: was[key] for key in kept} for was in facts["active_alarms"]])
