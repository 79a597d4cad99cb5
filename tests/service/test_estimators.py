"""Every estimator and every kind of model gives the library's numbers through the service."""

import json

import numpy as np
import pytest

import faultlens
from faultlens.model.plant import ESTIMATORS
from faultlens.simulation import Injection, simulate
from tests.service.servers import Inbox, ok, problem
from tests.service.streams import PUMP, TANK, as_rows, by_the_library, stored

MIXER = TANK | {"dynamics": "continuous", "inputs": ["u"], "A": -0.2, "B": 1}
# Each estimator takes the first of these that it can.
MODELS = [
    MIXER | {"faults": [{"name": "valve", "actuator": "u"}, {"name": "bias", "sensor": "a"}]},
    MIXER | {"faults": [{"name": "bias", "sensor": "a"}]},
    MIXER | {"faults": [{"name": "valve", "actuator": "u"}]},
    MIXER,
]


def suited(estimator):
    choice = {"name": estimator, "horizon": 5} if estimator == "limited-memory" else estimator
    documents = (model | {"estimator": choice} for model in MODELS)
    return next(d for d in documents if faultlens.check(faultlens.load_model(d)).ok)


def patchy(document, fault, **options):
    """50 samples, with missing values, a gap and a fault from the 30th on."""
    model, faults = faultlens.load_model(document), [Injection(*fault, 30)]
    rows = as_rows(simulate(model, 50, faults=faults, **options).columns)
    names = list(rows[0])[1:]
    for index, row in enumerate(rows[3::7]):
        row[names[index % len(names)]] = None
    return rows[:20] + rows[23:]


def test_every_estimator_and_kind_of_model_goes_on_after_a_restart(start, new_database, examples):
    cases = {name: suited(name) for name in ESTIMATORS}
    cases = {
        name: (d, patchy(d, (d["faults"][0]["name"] if "faults" in d else "a", 4)))
        for name, d in cases.items()
    }
    speed = 2 + np.sin(np.arange(50) / 9)
    cases["pump"] = PUMP, patchy(PUMP, ("a", 4), inputs={"speed": speed})
    for name, fault in (("three-tank", "leak"), ("sensor-fusion", "compass")):
        document = faultlens.load_model(examples / f"{name}.yaml").document
        cases[name] = document, patchy(document, (fault, 30))

    database = new_database("sqlite")
    server = start(database).ready()
    for name, (document, rows) in cases.items():
        server.plant(document, name).send(rows[:38])
    server.stop()
    server = start(database, fresh=True).ready()
    for name, (document, rows) in cases.items():
        plant = server.plant(None, name)
        plant.send(rows[38:])
        results, alarms = by_the_library(rows, document)
        assert any(alarm["kind"] != "outlier" for alarm in alarms), name
        assert stored(plant) == (results, alarms), name


def test_parameters_are_stored_and_count_in_what_is_a_duplicate(server):
    plant = server.plant(PUMP)
    assert plant.send("time,a,speed,colour\n0,1,2.5,1\n1,,3,1\n")["ignored"] == ["colour"]
    assert plant.send({"time": 2, "speed": 4})["accepted"] == 1
    again = plant.send([{"time": 0, "a": 1, "speed": 2.5}, {"time": 1, "speed": 9}])
    assert (again["duplicates"], again["late"]) == (1, 1)
    assert [sample["speed"] for sample in plant.samples(late=False)] == [2.5, 3, 4]


def test_a_changed_expression_is_a_new_version_though_it_starts_the_same(sqlite_server):
    plant = sqlite_server.plant(TANK | {"A": "cos(k)"})
    assert ok(plant.put(TANK | {"A": "cos(k)"}))["version"] == 1
    assert ok(plant.put(TANK | {"A": "cos(2 * k)"}))["version"] == 2


@pytest.mark.parametrize("way", ["http", "stream"])
def test_a_value_outside_a_domain_stores_nothing_and_the_plant_goes_on(server, way):
    rows = patchy(PUMP, ("a", 4))
    bad = [*rows[25:40], rows[40] | {"speed": -1}, *rows[41:]]  # after an alarm has been raised
    plant = server.plant(PUMP)
    plant.send(rows[:25])
    before = plant.status(), stored(plant)
    if way == "http":
        refusal = problem(plant.post(bad), 422)
    else:
        with plant.stream() as socket:
            socket.send(json.dumps(bad))
            socket.send(json.dumps(rows[24]))
            inbox = Inbox(socket).read_until(answers=2)
        refusal, ack = inbox.answers
        assert (refusal["type"], refusal["status"], ack["type"]) == ("error", 422, "ack")
        assert (inbox.results, inbox.alarms) == ([], {})
        before[0]["duplicates"] += 1
    assert "sqrt" in refusal["detail"]
    assert (plant.status(), stored(plant)) == before
    plant.send(rows[25:])
    assert stored(plant) == by_the_library(rows, PUMP)
