"""The routes and parameters that a page needs."""

import math

import numpy as np
import pytest

from tests.service.servers import bearer, make_token, ok, problem
from tests.service.streams import PUMP, TANK, level
from tests.service.test_history import eventful, export


def test_me_tells_an_open_service_from_one_with_tokens(start, new_database):
    server = start(new_database("sqlite")).ready()
    own_page = {"origin": str(server.http.base_url).rstrip("/")}
    me = ok(server.http.get("/v1/me", headers=own_page))
    assert me == {"role": "admin", "tokens": False, "demo": False, "plants": None}
    problem(server.http.get("/v1/demo/faults"), 404)
    with server.plant(TANK, "a").stream(subprotocols=["faultlens"], **own_page) as socket:
        assert socket.subprotocol == "faultlens"
    [other, *_] = eventful(server).alarms()

    reader = bearer(make_token(server.database, "reader", "a"))
    problem(server.http.get("/v1/me"), 401)
    me = ok(server.http.get("/v1/me", headers=reader))
    assert me == {"role": "reader", "tokens": True, "demo": False, "plants": ["a"]}
    problem(server.http.get(f"/v1/alarms/{other['id']}", headers=reader), 404)
    seen = ok(server.http.get("/v1/plants?brief=true", headers=reader))["items"]
    assert [plant["id"] for plant in seen] == ["a"]


def test_the_brief_list_follows_samples_alarms_and_a_new_name(server):
    ill, new = eventful(server), server.plant(TANK | {"name": "<b>"})

    def brief(plant):
        return next(p for p in server.pages("/v1/plants", brief=True) if p["id"] == plant.id)

    assert brief(ill) == {
        "id": ill.id,
        "name": None,
        "version": 1,
        "samples": 100,
        "last_time": 99,
        "dated": False,
        "verdict": "alarm",
        "active_alarms": ill.alarms(active=True),
    }
    assert [brief(new)[key] for key in ("name", "last_time", "verdict")] == ["<b>", None, "waiting"]
    new.put(TANK | {"name": "tank", "Q": 1})
    new.send(level([1_700_000_000]))
    assert [brief(new)[key] for key in ("name", "dated", "verdict")] == ["tank", True, "ok"]


def test_alarms_come_newest_first_singly_and_by_what_was_done_with_them(server):
    plant = eventful(server)
    a, b, c = plant.alarms()
    assert plant.alarms(order="newest", limit=1) == [c, b, a]
    assert ok(server.http.get(f"/v1/alarms/{b['id']}")) == b
    problem(server.http.get(f"/v1/alarms/{2**50}"), 404)
    b = ok(server.http.post(f"/v1/alarms/{b['id']}/acknowledge"))
    c = ok(server.http.post(f"/v1/alarms/{c['id']}/shelve", json={"seconds": 600}))
    assert (plant.alarms(acknowledged=True), plant.alarms(shelved=True)) == ([b], [c])
    assert plant.alarms(acknowledged=False, shelved=False) == [a]


def test_fields_are_chosen_in_json_and_csv_and_a_wrong_one_is_named(server):
    plant = server.plant(TANK)
    plant.send(level([1], b=0.25))
    assert plant.samples(fields="b,time") == [{"time": 1, "b": 0.25}]
    assert plant.results(fields="time") == [{"time": 1}]
    assert export(plant, "/results", fields="sample.b,alarm") == "time,sample.b,alarm\n1.0,0.25,0\n"
    error = problem(plant.request("GET", "/results?fields=state.levl"), 422)
    assert (error["field"], "state.level" in error["detail"]) == ("fields", True)


LINEAR = {"inputs": ["u"], "B": 0, "C": [1, 2, 1], "D": [0, 3, 0], "offsets": {"u": 1, "b": 10}}
CURVED = {key: value for key, value in TANK.items() if key != "C"}
CURVED["h"] = {"a": "level", "b": "exp(level) + max(level, 0) ^ 2", "c": "level"}


@pytest.mark.parametrize(
    ("model", "sent", "expected"),
    [
        (TANK | LINEAR, {"u": 2, "b": 13.6}, lambda x: 2 * x + 3 * (2 - 1) + 10),
        (TANK | LINEAR, {"b": 10.6}, lambda x: None),
        (PUMP, {"speed": 4, "b": 1.2}, lambda x: 4 * x),
        (CURVED, {"b": 1.4}, lambda x: math.exp(x) + x**2),
        (TANK | {"C": [1, "cos(k)", 1]}, {"b": 0.3}, lambda x: None),
    ],
    ids=["linear", "no input", "parameter", "nonlinear", "by the step"],
)
def test_an_output_is_estimated_by_the_model_that_made_its_result(
    sqlite_server, model, sent, expected
):
    plant = sqlite_server.plant(model)
    x = plant.send(level([1], a=0.3, c=0.3, **sent))["latest"]["state.level"]
    assert x > 0.1
    plant.put(TANK | {"C": [5, 5, 5]})
    [result] = plant.results(fields="output.a,output.b")
    assert result == pytest.approx({"time": 1, "output.a": x, "output.b": expected(x)})


def test_a_files_columns_are_listed_with_why_one_is_of_no_use(sqlite_server):
    values = np.random.default_rng(0).normal(size=60)
    rows = (f"{i / 2},{x},{i},7,running,\n" for i, x in enumerate(values))
    body = "time,flow [L/s],row,set,mode,spare\n" + "".join(rows)
    items = ok(sqlite_server.http.post("/v1/fit/columns", content=body))["items"]
    assert [(c["unit"], c["numeric"], c["dropped"]) for c in items] == [
        ("L/s", True, None),
        (None, True, "it counts the rows"),
        (None, True, None),
        (None, False, "it holds text"),
        (None, True, "it has no values"),
    ]
