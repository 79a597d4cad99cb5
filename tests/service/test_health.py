"""The status's verdict on the model, and mending a damaged checkpoint."""

import numpy as np
import pytest

import faultlens
from tests.service.databases import damage_checkpoint
from tests.service.receivers import PATIENT_TANK
from tests.service.servers import ok, problem
from tests.service.streams import level


def test_the_status_has_the_monitors_health_without_reading_its_checkpoint(server):
    noise = 0.02 * np.random.default_rng(0).normal(size=(3, 300))
    columns = {"time": np.arange(300.0), **dict(zip("abc", noise, strict=True))}
    monitor = faultlens.Monitor(faultlens.load_model(PATIENT_TANK))
    monitor.run(columns)
    plant = server.plant(PATIENT_TANK)
    assert plant.status()["health"] == {"outputs": {}, "advice": []}
    plant.send({name: values.tolist() for name, values in columns.items()})
    damage_checkpoint(server.database, plant.id)
    [listed] = (status for status in server.pages("/v1/plants") if status["id"] == plant.id)
    assert listed["health"] == monitor.health().to_dict()
    assert "too large" in listed["health"]["advice"][0]
    assert ok(plant.request("POST", "/reset"))["health"] == {"outputs": {}, "advice": []}


@pytest.mark.parametrize("by", ["reset", "new model"])
def test_a_damaged_checkpoint_is_mended_and_no_alarm_is_overwritten(server, by):
    plant = server.plant(PATIENT_TANK)
    plant.send(level(range(20)) + level(range(20, 40), a=5))
    [first] = plant.alarms()
    damage_checkpoint(server.database, plant.id)
    assert "reset" in problem(plant.post(level([40])), 409)["detail"]
    ok(plant.request("POST", "/reset") if by == "reset" else plant.put({**PATIENT_TANK, "Q": 0.02}))

    receipt = plant.send(level([39], a=5) + level(range(40, 60)) + level(range(60, 80), b=5))
    assert (receipt["duplicates"], receipt["accepted"]) == (1, 40)
    old, new = plant.alarms()
    assert (old["id"], old["source"], old["cleared"]) == (first["id"], "a", 39)
    assert (new["source"], new["cleared"]) == ("b", None)
