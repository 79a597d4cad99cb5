import csv
import io
import json

import pytest
import yaml

from tests.service.databases import sql
from tests.service.servers import eventually, ok, problem
from tests.service.streams import FLIGHT, TANK, level

LOOK_ALIKES = {
    **TANK,
    "faults": [{"name": "valve", "sensor": "a"}, {"name": "leak", "sensor": "a"}],
}


def test_the_same_model_in_another_spelling_is_the_same_version(server):
    plant = server.plant()
    made = ok(plant.put(TANK), 201)
    assert (made["id"], made["version"], made["check"]["ok"]) == (plant.id, 1, True)
    plant.send(level([0]))
    assert ok(plant.put(yaml.safe_dump(TANK))) == made
    assert ok(plant.put(plant.status()["model"])) == made
    assert plant.status()["samples"] == 1


def test_a_changed_model_is_a_new_version_and_earlier_results_stay(server):
    plant = server.plant(TANK)
    plant.send(level(range(20)) + level(range(20, 30), a=9))
    before = plant.results()
    assert len(plant.status()["active_alarms"]) == 1

    changed = {**TANK, "states": ["height"], "outputs": ["c", "b", "a"]}
    assert ok(plant.put(changed))["version"] == 2
    assert plant.status()["active_alarms"] == []
    receipt = plant.send(level([29], a=9) + level([30, 31]))

    assert (receipt["accepted"], receipt["duplicates"], receipt["late"]) == (2, 1, 0)
    after = plant.results(limit=7)
    assert after[:30] == before
    assert [("state.height" in r, "state.level" in r) for r in after[30:]] == [(True, False)] * 2
    exported = plant.request("GET", "/results", params={"format": "csv", "from": 29}).text
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert [(bool(r["state.level"]), bool(r["state.height"])) for r in rows[:2]] == [
        (True, False),
        (False, True),
    ]


def test_reset_restarts_the_estimator_and_keeps_history_and_clock(server):
    plant = server.plant(TANK)
    plant.send(level(range(20)) + level(range(20, 30), a=9))
    assert ok(plant.request("POST", "/reset"))["active_alarms"] == []
    assert plant.send(level([5], a=1))["late"] == 1
    latest = plant.send(level([30]))["latest"]
    assert latest["state.level.sigma"] == pytest.approx((1 / 1 + 3 / 0.04) ** -0.5)
    plant.send(level(range(31, 40), b=9))
    assert [(a["source"], a["cleared"]) for a in plant.alarms()] == [("a", 29), ("b", None)]
    assert len(plant.results()) == 40


def test_a_deleted_plant_leaves_nothing_and_its_id_starts_afresh(server):
    plant = server.plant(TANK)
    plant.send(level(range(6000)) + level(range(6000, 6010), a=9))
    [(key,)] = sql(server.database, "SELECT key FROM plants WHERE id = :id", id=plant.id)
    assert plant.request("DELETE").status_code == 204
    assert plant.id in problem(plant.request("GET"), 404)["detail"]
    assert (plant.alarms(), plant.metrics()) == ([], {})

    assert ok(plant.put(TANK), 201)["version"] == 1
    assert plant.send(level([0]))["accepted"] == 1
    eventually(lambda: not sql(server.database, "SELECT 1 FROM plants WHERE key = :key", key=key))
    for table in ("sample_rows", "alarm_rows", "models", "result_fields"):
        assert not sql(server.database, f"SELECT 1 FROM {table} WHERE plant = :key", key=key)
    assert len(plant.results()) == 1


def test_plants_are_listed_oldest_first_in_pages(server):
    made = [server.plant(TANK).id for _ in range(5)]
    assert [status["id"] for status in server.pages("/v1/plants", limit=2)][-5:] == made


def test_a_model_that_cannot_work_is_reported_by_check_and_refused_by_put(sqlite_server):
    report = ok(sqlite_server.http.post("/v1/check", json=LOOK_ALIKES))
    assert not report["ok"]
    plant = sqlite_server.plant()
    refusal = problem(plant.put(LOOK_ALIKES), 422)
    assert refusal["problems"] == report["problems"]
    assert "valve" in refusal["detail"]
    problem(plant.request("GET"), 404)


def test_check_reports_each_fault(sqlite_server):
    report = ok(sqlite_server.http.post("/v1/check", content=FLIGHT))
    assert {name: fault["lag"] for name, fault in report["faults"].items()} == {
        "elevator_bias": 1,
        "pitch_bias": 0,
    }


def test_q_of_the_wrong_shape_is_named_with_both_sizes(sqlite_server):
    model = {**yaml.safe_load(FLIGHT), "Q": [[1, 0], [0, 1]]}
    refusal = problem(sqlite_server.plant().put(model), 422)
    assert refusal["field"] == "Q"
    assert all(word in refusal["detail"] for word in "Q23")


@pytest.mark.parametrize(
    ("upper", "status"), [(0.005 + 4e-16, 201), (0.006, 422)], ids=["rounding", "real"]
)
def test_only_a_truly_asymmetric_q_is_refused(sqlite_server, upper, status):
    noise = [[0.01, upper, 0], [0.005, 0.01, 0], [0, 0, 0.01]]
    ok(sqlite_server.plant().put({**yaml.safe_load(FLIGHT), "Q": noise}), status)


def test_exact_equal_sensors_work_or_are_refused_by_name(sqlite_server):
    plant = sqlite_server.plant()
    response = plant.put({**TANK, "R": 0})
    if response.status_code == 201:
        latest = plant.send(level(range(3), a=1, b=1, c=1))["latest"]
        assert latest["state.level"] == pytest.approx(1)
    else:
        assert "R" in problem(response, 422)["detail"]


def test_integers_and_yaml_exponents_are_numbers(sqlite_server):
    spelled = json.dumps({**TANK, "Q": "@", "R": 4}).replace('"@"', "1e-4").replace('"', "")
    floats = {**TANK, "A": 1.0, "C": [1.0] * 3, "Q": 0.0001, "R": 4.0, "P0": 1.0}
    plants = [sqlite_server.plant(model) for model in (spelled, floats)]
    for plant in plants:
        plant.send(level(range(5), a=1))
    assert plants[0].results() == plants[1].results()


@pytest.mark.parametrize("body", [b"", b"[1", b"\xff\xfe\x00", b"3", b'{"\\ud800": 1}', b"a: \0"])
def test_a_body_that_is_no_model_is_refused(sqlite_server, body):
    problem(sqlite_server.plant().put(body), 422)
    problem(sqlite_server.http.post("/v1/check", content=body), 422)


def test_unknown_routes_methods_and_ids_are_problem_documents(server):
    problem(server.http.get("/v1/nothing"), 404)
    response = server.http.patch("/v1/plants/any")
    problem(response, 405)
    assert set(response.headers["allow"].split(", ")) == {"PUT", "GET", "DELETE"}
    for plant_id in ("nul\0", "x" * 201):
        assert problem(server.plant(plant_id=plant_id).put(TANK), 422)["field"] == "id"
    assert problem(server.http.get("/v1/alarms", params={"plant": "\0"}), 422)["field"] == "plant"
    absent = server.plant()
    for method, route in [("DELETE", ""), ("POST", "/reset"), ("GET", "/samples?format=csv")]:
        problem(absent.request(method, route), 404)
    problem(absent.post(level([0])), 404)


def test_replies_have_the_fields_that_openapi_promises(sqlite_server):
    plant = sqlite_server.plant(TANK)
    receipt = plant.send(level(range(20)) + level(range(20, 30), a=9))
    schemas = ok(sqlite_server.http.get("/openapi.json"))["components"]["schemas"]
    replies = {"Receipt": receipt, "Status": plant.status(), "Alarm": plant.alarms()[0]}
    replies["CheckReport"] = replies["Status"]["check"]
    for name, reply in replies.items():
        assert set(reply) == set(schemas[name]["required"])
