import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.service.servers import ok, problem
from tests.service.streams import FLIGHT, TANK, by_the_library, cut, flight, level, stored


def counts(receipt):
    return receipt["accepted"], receipt["duplicates"], receipt["late"]


@pytest.mark.parametrize("pieces", [1, 40])
def test_any_cut_of_a_stream_gives_the_librarys_results_and_alarms(server, pieces):
    rows = flight()
    plant = server.plant(FLIGHT)
    told = {}
    for piece in cut(rows, pieces):
        receipt = plant.send(piece)
        told.update({alarm["id"]: alarm["cleared"] for alarm in receipt["alarms"]})
    results, alarms = by_the_library(rows)
    assert {"outlier", "actuator_fault", "sensor_fault"} <= {alarm["kind"] for alarm in alarms}
    assert stored(plant) == (results, alarms)
    assert receipt["latest"] == plant.status()["latest"] == results[-1]
    assert told == {alarm["id"]: alarm["cleared"] for alarm in plant.alarms()}
    assert plant.samples() == rows


def test_a_reply_lists_an_alarm_only_when_it_is_raised_or_cleared(server):
    plant = server.plant(TANK)
    rows = level(range(20)) + level(range(20, 40), a=9) + level(range(40, 60))
    told = [alarm for piece in cut(rows, 60) for alarm in plant.send(piece)["alarms"]]
    assert [alarm["cleared"] is None for alarm in told] == [True, False]
    assert told[1:] == plant.alarms()


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("application/json", '[{"time": 1, "a": 0.5, "x": 1}, {"time": 0, "a": 0.25, "x": 1}]'),
        ("application/json", '{"time": [0, 1], "a": [0.25, 0.5], "x": [1, 1]}'),
        ("application/x-ndjson", '{"time": 0, "a": 0.25}\n{"time": 1, "a": 0.5, "x": 1}\n'),
        ("application/x-www-form-urlencoded", ' [{"a": 0.25, "x": 1}, {"a": 0.5}]'),
        ("application/x-www-form-urlencoded", "time,a,x\n0,0.25,1\n1,0.5,1\n"),
        ("text/csv; charset=utf-8", "time,a,x\n0,0.25,1\n1,0.5,1\n"),
    ],
)
def test_every_form_of_a_batch_is_read(sqlite_server, content_type, body):
    plant = sqlite_server.plant(TANK)
    assert ok(plant.post(body, content_type))["ignored"] == ["x"]
    assert [(s["time"], s["a"]) for s in plant.samples()] == [(0, 0.25), (1, 0.5)]


def test_repeats_are_duplicates_and_older_samples_are_late(server):
    plant = server.plant(TANK)
    receipts = [counts(plant.send(level([t]))) for t in (10, 11, 11, 9, 0, 12)]
    assert np.sum(receipts, axis=0).tolist() == [3, 1, 2]
    assert [result["time"] for result in plant.results()] == [10, 11, 12]
    assert [sample["time"] for sample in plant.samples()] == [0, 9, 10, 11, 12]
    assert [sample["time"] for sample in plant.samples(late=True)] == [0, 9]
    assert [sample["time"] for sample in plant.samples(late=False)] == [10, 11, 12]
    assert plant.status()["samples"] == 5


def test_a_retry_stores_nothing_twice_not_even_late_samples(server):
    plant = server.plant(TANK)
    plant.send(level([2000]))
    others = [row for a in (0.1, 0.2, 0.2, None) for row in level([2000, 2001], a=a)]
    batch = level(range(1500)) + others + level(range(2002, 3500), b=None)
    assert counts(plant.send(batch)) == (1499, 2, 1505)
    before = plant.samples(limit=999), plant.results()
    retried = plant.send(batch)
    assert counts(retried) == (0, len(batch), 0)
    assert retried["latest"] == before[1][-1]
    assert (plant.samples(), plant.results()) == before
    assert len(plant.samples(limit=1, **{"from": 2000, "to": 2001})) == 4 + 3


def test_clients_that_race_with_one_stream_store_it_once(server):
    rows = flight()
    plant = server.plant(FLIGHT)

    def client(seed):
        return sum(plant.send(piece)["accepted"] for piece in cut(rows, 15, seed))

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(client, range(6))) == len(rows)
    assert stored(plant) == by_the_library(rows)
    assert plant.status()["late"] == 0


def test_numbers_and_times_read_back_bit_for_bit(server):
    random = np.random.default_rng(0)
    numbers = random.integers(0, 0x7FE << 52, 500).view(float).tolist()
    numbers += [-0.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2]
    times = (np.sort(random.integers(-4 * 10**15, 17 * 10**14, len(numbers))) / 1e6).tolist()
    rows = [{"time": t, "a": 0, "b": 0, "c": x} for t, x in zip(times, numbers, strict=True)]
    plant = server.plant(TANK)
    plant.send(rows[1::2])
    plant.send(rows[::2])  # late ones take another way into the database
    read = [(s["time"], s["c"].hex()) for s in plant.samples(limit=100)]
    assert read == [(row["time"], row["c"].hex()) for row in rows]


@pytest.mark.parametrize("value", ["Infinity", "1e999", '"open"'])
def test_a_bad_value_is_named_and_nothing_is_stored(server, value):
    plant, untouched = server.plant(TANK), server.plant(TANK)
    refusal = problem(plant.post(f'[{{"time": 0, "a": 7}}, {{"time": 1, "b": {value}}}]'), 422)
    assert (refusal["row"], refusal["column"]) == (2, "b")
    assert plant.samples() == []
    assert plant.send(level([0], a=0.1)) == untouched.send(level([0], a=0.1))


@pytest.mark.parametrize("offset", [3700, -1.2e10])
def test_a_time_far_ahead_or_too_old_to_store_is_refused(server, offset):
    plant = server.plant(TANK)
    now = time.time()
    refusal = problem(plant.post(level([now, now + offset, now + 1])), 422)
    assert (refusal["row"], refusal["column"]) == (2, "time")
    assert counts(plant.send(level([now, now + 3500]))) == (2, 0, 0)


def test_a_batch_refused_after_filtering_leaves_the_estimator_untouched(server):
    slow = {**TANK, "sample_period": 1000}
    plant, untouched = server.plant(slow), server.plant(slow)
    first = level([round(time.time())])
    assert plant.send(first) == untouched.send(first)
    assert "hour ahead" in problem(plant.post([{"a": 0.3}] * 5), 422)["detail"]
    assert plant.send({"a": 0.1}) == untouched.send({"a": 0.1})


@pytest.mark.parametrize("body", ["", "{", "[1]", '{"x": 1}', "x,y\n1,2\n", b"\xff\x00\xfe"])
def test_a_body_with_no_samples_in_it_is_refused(sqlite_server, body):
    problem(sqlite_server.plant(TANK).post(body), 422)


def test_with_every_output_missing_the_sigma_grows_by_the_process_noise(server):
    plant = server.plant(TANK)
    plant.send(level([0]))
    plant.send('{"time": 1, "a": null, "b": NaN, "c": "NaN"}')
    first, second = plant.results()
    assert second["state.level.sigma"] ** 2 == pytest.approx(first["state.level.sigma"] ** 2 + 0.01)
    assert second["residual.a"] is None
    assert plant.samples()[1] == {"time": 1, "a": None, "b": None, "c": None}


def test_a_fault_is_raised_while_another_output_is_missing(sqlite_server):
    plant = sqlite_server.plant(TANK)
    plant.send(level(range(200), c=None) + level(range(200, 220), a=9, c=None))
    assert [(a["kind"], a["source"]) for a in plant.alarms()][-1] == ("sensor_fault", "a")


def test_a_continuous_model_uses_each_intervals_own_length(sqlite_server):
    plant = sqlite_server.plant({**TANK, "dynamics": "continuous", "A": -0.1, "x0": 5})
    for moment in (0, 1, 2.5, 60):
        latest = plant.send({"time": moment, "a": None})["latest"]
        assert latest["state.level"] == pytest.approx(5 * math.exp(-0.1 * moment))


@pytest.mark.parametrize("signal", ["elevator", "pitch_angle", "normal_velocity"])
def test_the_plant_recovers_from_an_absurd_value(server, signal):
    rows = flight()[:290]
    rows[20][signal] = 1e300
    plant = server.plant(FLIGHT)
    for piece in cut(rows, 8):
        latest = plant.send(piece)["latest"]
    expected = by_the_library(flight()[:290])[0][-1]
    assert latest == pytest.approx(expected, abs=0.5)
    assert "Infinity" not in json.dumps(plant.results() + plant.alarms())


@pytest.mark.parametrize(
    "body",
    [
        b"[Data]\ntime,a\n7,0\n",
        '[{"time": 7, "a": 0}]'.encode("utf-16"),
        b'\xef\xbb\xbf [\n{"time": 7, "a": 0}]',
    ],
)
def test_a_body_of_no_stated_type_is_known_by_its_content(sqlite_server, body):
    assert sqlite_server.plant(TANK).send(body)["latest"]["time"] == 7


def test_json_under_a_comment_is_refused_as_json(sqlite_server):
    refused = sqlite_server.plant(TANK).post(b'// exported\n[{"time": 7, "a": 0}]')
    assert "JSON" in problem(refused, 422)["detail"]
