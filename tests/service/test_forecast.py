from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import faultlens
from faultlens.simulation import simulate
from tests.service.servers import ok, problem
from tests.service.streams import PUMP, TANK, as_rows, by_the_library, level, stored


def forecast(plant, steps):
    return plant.request("GET", "/forecast", params={"steps": steps})


def test_a_forecast_decays_and_widens_as_the_closed_form_says(server):
    plant = server.plant(TANK | {"inputs": ["u"], "A": 0.5, "B": 1, "offsets": {"b": 10}})
    latest = plant.send(level(range(9), u=0, b=10) + level([9], u=3, b=10))["latest"]
    page = ok(forecast(plant, 4))
    assert (page["next"], len(page["items"])) == (None, 4)
    for step, item in enumerate(page["items"], 1):
        mean = 6 + (latest["state.level"] - 6) * 0.5**step
        variance = latest["state.level.sigma"] ** 2 * 0.25**step + 0.01 * (1 - 0.25**step) / 0.75
        expected = {"time": 9 + step, "state.level": mean, "state.level.sigma": variance**0.5}
        for name in "abc":
            expected[f"output.{name}"] = mean + 10 * (name == "b")
            expected[f"output.{name}.sigma"] = (variance + 0.04) ** 0.5
        assert item == pytest.approx(expected)


def test_what_the_data_cannot_tell_is_null(sqlite_server):
    faults = [{"name": "leak", "state": [1]}]
    plant = sqlite_server.plant(TANK | {"faults": faults})
    plant.send([*level([0]), {"time": 1, "a": None}, {"time": 2, "a": None}])
    [item] = ok(forecast(plant, 1))["items"]
    assert (item["time"], item["state.level"], item["output.a"]) == (3, None, None)


def test_a_forecast_needs_a_plant_and_a_sample_since_its_last_reset(sqlite_server):
    problem(forecast(sqlite_server.plant(), 1), 404)
    plant = sqlite_server.plant(TANK)
    assert "sample" in problem(forecast(plant, 1), 422)["detail"]
    plant.send(level([0]))
    ok(forecast(plant, 1))
    ok(plant.request("POST", "/reset"))
    assert "sample" in problem(forecast(plant, 1), 422)["detail"]


def test_steps_are_limited_and_the_more_so_for_a_wide_model(sqlite_server):
    narrow = sqlite_server.plant(TANK)
    narrow.send(level([0]))
    assert ok(forecast(narrow, 10_000))["items"][-1]["time"] == 10_000
    for steps in (0, 10_001, 1.5, "many"):
        assert problem(forecast(narrow, steps), 422)["field"] == "steps"
    hums = [{"sensor": "a", "sigma": 1, "time_constant": 1 + i} for i in range(58)]
    wide = sqlite_server.plant(TANK | {"coloured_noise": hums})  # 1 + 2 × (1 + 3 + 58) values
    assert "the limit is 8,000" in problem(forecast(wide, 8001), 422)["detail"]


def test_a_forecast_that_leaves_a_domain_is_refused(sqlite_server):
    plant = sqlite_server.plant(TANK | {"A": "sqrt(1 - k / 20)"})
    plant.send(level(range(10)))
    assert "sqrt" in problem(forecast(plant, 50), 422)["detail"]
    assert len(ok(forecast(plant, 5))["items"]) == 5


def test_forecasts_during_ingest_are_each_the_librarys_and_change_nothing(server):
    model = faultlens.load_model(PUMP)
    rows = as_rows(simulate(model, 40, inputs={"speed": np.linspace(1, 4, 40)}).columns)
    monitor, expected = faultlens.Monitor(model), []
    for row in rows:
        monitor.step(row)
        expected.append(as_rows(monitor.forecast(50)))
    plant = server.plant(PUMP)
    plant.send(rows[0])
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(lambda: [plant.send(row) for row in rows[1:]])
        while True:
            done = sending.done()
            items = ok(forecast(plant, 50))["items"]
            assert items == expected[round(items[0]["time"]) - 1]
            if done:
                break
        sending.result()
    assert items == expected[-1]
    assert stored(plant) == by_the_library(rows, PUMP)
