"""What Prometheus and SQL clients see."""

import csv
import io
import json
import time
from datetime import UTC, datetime

import pytest

from tests.service.databases import sql
from tests.service.servers import ok
from tests.service.streams import FLIGHT, TANK, flight, level

HOSTILE = ['=1+1 "x"', "<i>'; DROP TABLE plants; --", "back\\slash %s :p 温度"]


def instant(kind, seconds):
    return seconds if kind == "sqlite" else datetime.fromtimestamp(seconds, UTC)


def test_metrics_show_the_latest_result_and_the_counts(server):
    rows = flight()
    plant = server.plant(FLIGHT)
    began = time.time()
    latest = plant.send(rows)["latest"]
    plant.send([*rows[:3], {**rows[0], "elevator": 99}])
    metrics = plant.metrics()
    expected = {
        ("faultlens_state_estimate", "eta_y"): latest["state.eta_y"],
        ("faultlens_state_sigma", "eta_y"): latest["state.eta_y.sigma"],
        ("faultlens_fault_estimate", "pitch_bias"): latest["fault.pitch_bias"],
        ("faultlens_fault_sigma", "pitch_bias"): latest["fault.pitch_bias.sigma"],
        ("faultlens_active_alarms", "sensor_fault"): 1,
        ("faultlens_active_alarms", "actuator_fault"): 0,
        ("faultlens_alarms_total", "actuator_fault"): 1,
        ("faultlens_samples_total",): len(rows),
        ("faultlens_duplicate_samples_total",): 3,
        ("faultlens_late_samples_total",): 1,
        ("faultlens_stored_samples",): len(rows) + 1,
        ("faultlens_rejected_values_total",): sum(r["rejected"] for r in plant.results()),
        ("faultlens_last_sample_timestamp_seconds",): rows[-1]["time"],
        ("faultlens_ingest_duration_seconds_count",): 2,
        ("faultlens_ingest_duration_seconds_bucket", "+Inf"): 2,
    }
    assert {key: metrics[key] for key in expected} == expected
    assert began <= metrics["faultlens_last_ingest_timestamp_seconds",] <= time.time()


def test_a_value_that_the_data_cannot_tell_has_no_series(sqlite_server):
    plant = sqlite_server.plant({**TANK, "states": ["x.sigma"]})
    latest = plant.send(level([0], a=0.1, c=None))["latest"]
    metrics = plant.metrics()
    assert {key[1] for key in metrics if key[0] == "faultlens_residual"} == {"a", "b"}
    assert metrics["faultlens_state_estimate", "x.sigma"] == latest["state.x.sigma"]
    assert metrics["faultlens_state_sigma", "x.sigma"] == latest["state.x.sigma.sigma"]


def test_metrics_say_whether_a_plant_is_watched(sqlite_server):
    always, stopping = sqlite_server.plant(TANK), sqlite_server.plant({**TANK, "running": "on > 0"})
    always.send(level([0]))
    stopping.send([sample | {"on": 0} for sample in level([0])])
    assert (always.metrics()["faultlens_watched",], stopping.metrics()["faultlens_watched",]) == (
        1,
        0,
    )
    stopping.send([sample | {"on": 1} for sample in level(range(1, 50))])
    assert stopping.metrics()["faultlens_watched",] == 1


def test_the_views_hold_what_the_routes_give(server, kind):
    plant = server.plant(FLIGHT)
    plant.send(flight())
    plant.send({**flight()[0], "elevator": 99})
    query = "SELECT time, field, value FROM results WHERE plant = :plant"
    seen = {(t, field): value for t, field, value in sql(server.database, query, plant=plant.id)}
    expected = {
        (instant(kind, result["time"]), field): value
        for result in plant.results()
        for field, value in list(result.items())[1:]
    }
    assert None in expected.values()
    assert seen == {key: x and pytest.approx(x, rel=1e-15, abs=0) for key, x in expected.items()}

    query = "SELECT id, kind, source, raised, cleared, record FROM alarms WHERE plant = :plant"
    rows = sql(server.database, f"{query} ORDER BY raised, id", plant=plant.id)
    for (*columns, record), alarm in zip(rows, plant.alarms(), strict=True):
        span = [t and instant(kind, t) for t in (alarm["raised"], alarm["cleared"])]
        assert columns == [alarm["id"], alarm["kind"], alarm["source"], *span]
        assert json.loads(record)["suspects"] == alarm["suspects"]


def test_a_time_range_through_the_view_uses_the_index(server, kind):
    plant = server.plant(TANK)
    plant.send({"a": [0] * 20_000})
    if kind == "postgresql":
        sql(server.database, "ANALYZE")
    explain = "EXPLAIN QUERY PLAN" if kind == "sqlite" else "EXPLAIN"
    query = "SELECT time, value FROM results WHERE plant = :plant AND field = 'state.level'"
    bounds = {"plant": plant.id, "a": instant(kind, 100), "b": instant(kind, 110)}
    plan = sql(server.database, f"{explain} {query} AND time BETWEEN :a AND :b", **bounds)
    seeks = [row[-1] for row in plan if "USING PRIMARY KEY" in row[-1] or "Index Cond" in row[-1]]
    assert any("time>" in step or '"time" >=' in step for step in seeks), plan


def test_users_text_stays_text(server):
    plant = server.plant({**TANK, "outputs": HOSTILE}, plant_id="\n".join(HOSTILE))
    plant.send({name: [0] * 20 + [9 * (name == HOSTILE[1])] * 10 for name in HOSTILE})
    assert plant.status()["id"] == plant.id
    assert {key[1] for key in plant.metrics() if key[0] == "faultlens_residual"} == set(HOSTILE)
    assert [alarm["source"] for alarm in plant.alarms()] == [HOSTILE[1]]
    query = "SELECT source FROM alarms WHERE plant = :plant"
    assert sql(server.database, query, plant=plant.id) == [(HOSTILE[1],)]
    exported = plant.request("GET", "/samples?format=csv").text
    assert next(csv.reader(io.StringIO(exported))) == ["time", "'" + HOSTILE[0], *HOSTILE[1:]]


@pytest.mark.parametrize("text", ["nul\0", "two\nlines", "half\ud800"], ids=ascii)
@pytest.mark.parametrize("key", ["description", "outputs"])
def test_odd_characters_in_a_model_are_kept_or_refused(server, key, text):
    model = {**TANK, key: text if key == "description" else [text, "b", "c"]}
    plant = server.plant()
    response = plant.put(model)
    if response.status_code != 422:
        ok(response, 201)
        first = model["outputs"][0]
        plant.send({first: [0] * 20 + [9] * 10, "b": [0] * 30, "c": [0] * 30})
        assert plant.status()["model"][key] == model[key]
        assert [alarm["source"] for alarm in plant.alarms()] == [first]


def test_an_ignored_column_may_have_any_name(sqlite_server):
    response = sqlite_server.plant(TANK).post({"a": 0, "half\ud800": 1, "nul\0": 2})
    assert response.status_code == 422 or "nul\0" in ok(response)["ignored"]
