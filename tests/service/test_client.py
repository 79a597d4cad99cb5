"""The Python client, against a real server behind a cable that can be pulled."""

import subprocess
import sys
from contextlib import closing

import httpx
import pytest

from faultlens_service import limits
from faultlens_service.client import Client, ClientError
from tests.service.databases import Cable
from tests.service.servers import eventually
from tests.service.streams import FLIGHT, TANK, by_the_library, episodes, flight, level, stored


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def cable(sqlite_server):
    with closing(Cable(str(sqlite_server.http.base_url))) as cable:
        yield cable


@pytest.fixture
def client(cable):
    with Client(cable.url) as client:
        yield client


@pytest.mark.parametrize("timed", [True, False])
def test_lost_replies_store_nothing_twice(sqlite_server, client, monkeypatch, timed):
    rows = [{k: x for k, x in row.items() if timed or k != "time"} for row in flight()]
    plant, request, posts = sqlite_server.plant(FLIGHT), httpx.Client.request, []

    def lose_every_other_reply(self, method, *arguments, **options):
        reply = request(self, method, *arguments, **options)
        if method == "POST":
            posts.append(reply.json())
            if len(posts) % 2:
                raise httpx.ReadError("cut off")
        return reply

    monkeypatch.setattr(httpx.Client, "request", lose_every_other_reply)
    with client.writer(plant.id, size=150, delay=600) as writer:
        for row in rows:
            writer.write(row)
    assert [reply["duplicates"] for reply in posts] == [0, 150, 0, 150, 0, 100]
    assert stored(plant) == by_the_library(rows)


def test_a_time_under_another_name_is_kept(sqlite_server, client):
    plant = sqlite_server.plant(TANK, "a b?c.")
    reply = client.send(plant.id, [{"timestamp": 50, "a": 1, "x": 0}, {"a": 2}])
    assert (reply["accepted"], reply["ignored"]) == (2, ["x"])
    assert [row["time"] for row in plant.samples()] == [50, 51]


def test_a_batch_that_is_too_large_goes_in_halves(sqlite_server, client):
    plant = sqlite_server.plant(TANK)
    rows = level(range(2), note="x" * (limits.BODY_BYTES // 2))
    assert client.send(plant.id, rows)["accepted"] == 2


def test_a_lone_sample_goes_after_the_delay(sqlite_server, client):
    plant = sqlite_server.plant(TANK)
    client.writer(plant.id, delay=0.01).write({"time": 3, "a": 1})
    assert eventually(plant.samples) == [{"time": 3, "a": 1, "b": None, "c": None}]


def test_a_failure_hands_back_the_samples(sqlite_server, cable):
    plant = sqlite_server.plant(TANK)
    with Client(cable.url, retry_for=0.1) as client:
        writer = client.writer(plant.id)
        writer.write({"time": 0, "a": "open"})
        with pytest.raises(ClientError, match="'open' is not a number") as refused:
            writer.flush()
        assert (refused.value.status, refused.value.samples) == (422, [{"time": 0, "a": "open"}])
        cable.pull()
        with pytest.raises(ClientError, match="Cannot reach") as unreached:
            client.send(plant.id, level([1, 2]))
        cable.plug()
        assert client.send(plant.id, unreached.value.samples)["accepted"] == 2


def test_a_subscription_misses_and_repeats_nothing_across_cuts(sqlite_server, cable, client):
    rows, plant = flight(), sqlite_server.plant(FLIGHT)
    plant.send(rows[:10])
    messages, results, alarms = client.subscribe(plant.id), [], {}

    def read_until(count):
        while len(results) < count - 10 or [*alarms.values()] != plant.alarms():
            message = next(messages)
            if message.pop("type") == "results":
                results.extend(message["items"])
            else:
                assert message != alarms.get(message["id"])
                alarms[message["id"]] = message

    # The second cut hides the end of one fault, and the third the start of another.
    for start, end, unplugged in [(10, 60, 1), (60, 150, 0), (150, 250, 1), (250, 400, 1)]:
        if unplugged:
            cable.pull()
        plant.send(rows[start:end])
        cable.plug()
        read_until(end)
    expected_results, expected_alarms = by_the_library(rows)
    assert (results, episodes(alarms.values())) == (expected_results[10:], expected_alarms)

    with closing(client.subscribe(plant.id, since=rows[-3]["time"])) as resumed:
        assert next(resumed)["items"] == expected_results[-2:]
    plant.request("DELETE")
    with pytest.raises(ClientError, match="404"):
        list(messages)


def test_the_client_is_light_to_import():
    code = "import sys, faultlens_service.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "httpx" in loaded
    assert not {"numpy", "numba", "sqlalchemy", "fastapi"} & set(loaded)
