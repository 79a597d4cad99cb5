"""What is too large, too slow or too many."""

import gzip
import json
import re
import sys
from contextlib import ExitStack, suppress

import httpx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus

from faultlens import load_model
from faultlens.errors import DataError
from faultlens.telemetry.records import read_json
from faultlens_service import limits
from faultlens_service.api.server import in_background, listen
from faultlens_service.limits import MIB
from faultlens_service.settings import Settings
from tests.service.servers import (
    PATIENCE,
    Inbox,
    Server,
    answer,
    eventually,
    ok,
    problem,
    raw,
    upload,
)
from tests.service.streams import TANK, level

GZIP = {"content-encoding": "gzip"}
WIDE = {**TANK, "states": [f"x{i}" for i in range(30)], "A": (np.eye(30) / 2).tolist()}
WIDE["C"] = np.eye(3, 30).tolist()


class Nearby(Server):
    """A server in this process, so that a test can lower its limits."""

    def __init__(self, port):
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=PATIENCE
        )


@pytest.fixture
def nearby(cleanup, new_database):
    listener = cleanup.enter_context(listen("127.0.0.1", 0))
    server = Nearby(listener.getsockname()[1])
    cleanup.enter_context(in_background(Settings(database=new_database("sqlite")), listener))
    cleanup.enter_context(server.http)
    return server


@pytest.fixture
def plant(sqlite_server):
    return sqlite_server.plant(TANK)


def assert_overloaded(response, limit):
    assert limit in problem(response, 503)["detail"]
    assert int(response.headers["retry-after"]) > 0


def test_a_body_announced_as_too_large_is_refused_unsent(plant):
    size = limits.BODY_BYTES + 1
    with raw(plant.server, f"POST {plant.path}/samples", content_length=size) as connection:
        assert "64 MiB" in problem(answer(connection), 413)["detail"]


def test_a_chunked_body_is_taken_up_to_the_limit(plant):
    def send(size):
        pieces = [b'{"a": 0}'.ljust(MIB), *[b" " * MIB] * 63, b" " * (size - 64 * MIB)]
        return plant.request("POST", "/samples", content=iter(pieces))

    problem(send(limits.BODY_BYTES + 1), 413)
    assert ok(send(limits.BODY_BYTES))["accepted"] == plant.status()["samples"] == 1


def test_gzip_bodies_are_read_as_plain_ones(sqlite_server):
    plant = sqlite_server.plant()
    ok(plant.request("PUT", content=gzip.compress(json.dumps(TANK).encode()), headers=GZIP), 201)
    members = gzip.compress(b'{"a": 0}\n') * 2
    assert ok(plant.request("POST", "/samples", content=members, headers=GZIP))["accepted"] == 2
    for damaged in (members[:-5], b'{"a": 0}'):
        refused = plant.request("POST", "/samples", content=damaged, headers=GZIP)
        assert "gzip" in problem(refused, 422)["detail"]
    problem(plant.request("POST", "/samples", content="x", headers={"content-encoding": "br"}), 415)


@pytest.mark.parametrize("headers", [GZIP, {}], ids=["stated", "unstated"])
def test_a_small_body_that_unzips_past_the_limit_is_refused(plant, headers):
    zipped = gzip.compress(b" " * MIB) * 2000
    refused = plant.request("POST", "/samples", content=zipped, headers=headers)
    assert "unzips to over 64 MiB" in problem(refused, 413)["detail"]


@pytest.mark.parametrize(
    ("head", "row", "tail"),
    [
        ("a\n", "0\n", "0\n"),
        ("a\r", "0\r", "0"),
        ("[", '{"a":0},', "{}]"),
        ("", '{"a":0}\n', "{}"),
        ('{"a":[', "0,", "0]}"),
    ],
    ids=["csv", "unended csv", "list", "lines", "columns"],
)
def test_one_row_too_many_is_refused_whole(plant, head, row, tail):
    detail = problem(plant.post(head + row * limits.ROWS + tail), 413)["detail"]
    assert "1,000,001 rows, and the limit is 1,000,000" in detail
    assert plant.status()["samples"] == 0


def test_hidden_states_and_expressions_count_against_the_batch(nearby):
    hums = [{"sensor": "a", "sigma": 1, "time_constant": 1 + i} for i in range(20)]
    waves = " + ".join(f"sin(k + {i})" for i in range(1, 101))  # some 300 operations
    batch = {"a": [0] * 900_000}
    plant = nearby.plant(TANK | {"coloured_noise": hums})
    assert "count as 51 values" in problem(plant.post(batch), 413)["detail"]  # 3 + 8 + 2 × 20
    plant = nearby.plant(TANK | {"A": f"0.001 * ({waves})"})
    assert "count as 41 values" in problem(plant.post(batch), 413)["detail"]


def test_a_large_varying_models_matrix_work_counts_against_the_batch(sqlite_server):
    A = [["0.5 * sin(k)", *WIDE["A"][0][1:]], *WIDE["A"][1:]]
    refused = sqlite_server.plant(WIDE | {"A": A}).post({"a": [0] * 300_000})
    assert "count as 104 values" in problem(refused, 413)["detail"]  # 3 + 66 + (30 + 3)³ / 1000


def test_a_wide_models_results_count_against_the_batch(nearby, monkeypatch):
    plant = nearby.plant(WIDE)
    width = 3 + len(plant.send({"a": 0})["latest"])
    assert f"count as {width} values" in problem(plant.post({"a": [0] * 500_000}), 413)["detail"]
    monkeypatch.setattr(limits, "CELLS", 10 * width)
    assert plant.send({"a": [0] * 10})["accepted"] == 10
    with plant.stream() as socket:
        socket.send(json.dumps({"a": [0] * 11}))
        assert Inbox(socket).read_until(answers=1).answers[0]["status"] == 413


@given(st.integers(1, 5), st.booleans(), st.booleans(), st.text('[]{}:,"\\x'))
def test_rows_are_counted_before_parsing_whatever_the_strings_hold(rows, as_columns, flat, text):
    sample = {"a": 0, f"note{text}": text, "b": None, "tags": 1 if flat else {"p": [1] * 9}}
    document = {name: [x] * rows for name, x in sample.items()} if as_columns else [sample] * rows
    data, model = json.dumps(document).encode(), load_model(TANK)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "ROWS", rows)
        assert len(limits.read_batch(read_json, data, model)) == rows
        patch.setattr(limits, "ROWS", rows - 1)
        with pytest.raises(limits.TooLargeError, match=f"has {rows} rows"):
            limits.read_batch(read_json, data + b" not JSON", model)


def test_json_may_nest_up_to_the_limit(plant):
    def nested(depth):
        return '{"a": 0, "extra": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"

    assert plant.send(nested(limits.NESTING))["ignored"] == ["extra"]
    for depth in (limits.NESTING + 1, 100_000):
        assert "nested" in problem(plant.post(nested(depth)), 422)["detail"]
        refused = plant.request("PUT", "/retention", content=nested(depth))
        assert "nested" in problem(refused, 422)["detail"]


def test_brackets_in_names_hide_no_nesting():
    data = b'{"}": ' * 100 + b"0" + b', "{": 0}' * 100
    with pytest.raises(DataError, match="nested"):
        limits.read_batch(read_json, data, load_model(TANK))


def test_settings_have_a_smaller_limit(plant):
    problem(plant.request("PUT", "/retention", content='{"seconds": 9}' + " " * MIB), 413)


ALIASES = "k0: &k0 [0]\n" + "".join(
    f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 30)
)
HUGE_MODELS = {
    "8 MiB": "name: " + "x" * 8 * MIB,
    "500,000 values": ALIASES,
    "12 levels": "A: " + "[" * 13 + "]" * 13,
    "nested": '{"A": ' + "[" * 100_000 + "]" * 100_000 + "}",
    "200": {**TANK, "states": [f"x{i}" for i in range(201)]},
    "10,?000": {**TANK, "description": "x" * 10_001},
    r"1e\+100": {**TANK, "A": 1e101},
}


@pytest.mark.parametrize("limit", HUGE_MODELS)
def test_a_model_past_a_limit_is_refused_with_that_limit(sqlite_server, limit):
    detail = problem(sqlite_server.plant().put(HUGE_MODELS[limit]), 422)["detail"]
    assert re.search(limit, detail), detail


def test_a_gap_of_decades_is_taken(plant):
    assert plant.send(level([0, 1_500_000_000]))["latest"]["state.level.sigma"] < 1


def test_a_message_past_the_limit_closes_the_stream(plant):
    with plant.stream() as socket:
        socket.send('{"a": 0}'.ljust(limits.MESSAGE_BYTES))
        assert Inbox(socket).read_until(answers=1, results=1).answers[0]["accepted"] == 1
        with suppress(ConnectionClosed):
            socket.send('{"a": 0}'.ljust(limits.MESSAGE_BYTES + 1))
        with pytest.raises(ConnectionClosed):
            socket.recv(PATIENCE)
    assert plant.status()["samples"] == 1


def test_endless_headers_are_cut_off(sqlite_server):
    with raw(sqlite_server) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nx: ".ljust(limits.HEAD_BYTES + 1, b"x"))
        assert answer(connection).status_code == 400


@pytest.mark.parametrize("limit", ["STALL_SECONDS", "BODY_SECONDS"])
def test_a_sender_that_stalls_is_answered_and_nothing_is_stored(nearby, monkeypatch, limit):
    plant = nearby.plant(TANK)
    monkeypatch.setattr(limits, limit, 0.2)
    with upload(plant, 100) as connection:
        connection.sendall(b'{"a": 0}\n')
        problem(answer(connection), 408)
        assert connection.recv(1) == b""
    assert plant.status()["samples"] == 0


def test_a_connection_with_no_request_is_closed_but_a_busy_one_is_not(nearby, monkeypatch):
    plant = nearby.plant(TANK)
    monkeypatch.setattr(limits, "IDLE_SECONDS", 1)
    with upload(plant, 8) as sender, plant.stream() as socket:
        with raw(nearby) as silent, raw(nearby, "GET /healthz") as unfinished:
            ok(answer(unfinished))
            unfinished.sendall(b"GET /hea")
            assert silent.recv(1) == unfinished.recv(1) == b""
        sender.sendall(b'{"a": 0}')
        assert ok(answer(sender))["accepted"] == len(Inbox(socket).read_until(results=1).results)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has TCP_USER_TIMEOUT")
def test_a_download_that_is_not_read_gives_up_its_place(nearby, monkeypatch):
    plant = nearby.plant(WIDE)
    plant.send({"a": np.random.default_rng(0).normal(0, 0.2, 30_000).tolist()})
    monkeypatch.setattr(limits, "UNREAD_SECONDS", 1)
    with raw(nearby, f"GET {plant.path}/results?format=csv") as stalled:
        assert stalled.recv(12) == b"HTTP/1.1 200"
        monkeypatch.setattr(limits, "REQUESTS", 1)
        eventually(lambda: plant.request("GET").status_code == 200)
        with pytest.raises(ConnectionResetError):
            stalled.makefile("rb").read()


def test_too_many_requests_get_503_while_the_probes_answer(plant):
    with ExitStack() as waiting:
        for _ in range(limits.REQUESTS):
            waiting.enter_context(upload(plant, 9))
        assert_overloaded(plant.post({"a": 0}), "500 requests")
        for probe in ("/healthz", "/readyz"):
            ok(plant.server.http.get(probe))
    eventually(lambda: plant.post({"a": 0}).status_code == 200)


def test_too_many_connections_get_503_while_the_probes_answer(nearby, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 1)
    with raw(nearby, "GET /v1/plants") as first:
        ok(answer(first))
        ok(nearby.http.get("/readyz"))
        assert_overloaded(nearby.http.get("/v1/plants"), "1 connections")
    eventually(lambda: nearby.http.get("/v1/plants").status_code == 200)


def test_too_many_subscribers_get_503_and_requests_go_on(nearby, monkeypatch):
    monkeypatch.setattr(limits, "SUBSCRIBERS", 1)
    plant = nearby.plant(TANK)

    def handshake():
        try:
            with plant.stream() as socket:
                return socket.response
        except InvalidStatus as error:
            return error.response

    with plant.stream():
        refused = handshake()
        assert (refused.status_code, "retry-after" in refused.headers) == (503, True)
        plant.send({"a": 0})
    eventually(lambda: handshake().status_code == 101)


def test_uploads_share_a_budget_that_live_samples_are_outside(nearby, monkeypatch):
    monkeypatch.setattr(limits, "HELD_BYTES", MIB)
    plant = nearby.plant(TANK)
    large = b'{"a": 0}'.ljust(MIB)
    with upload(plant, MIB + 1) as connection:
        connection.sendall(b" " * limits.SMALL_BODY_BYTES)
        eventually(lambda: plant.post(large).status_code == 503)
        assert_overloaded(plant.post(large), "1 MiB of uploads")
        monkeypatch.setattr(limits, "HELD_BYTES", 0)
        plant.send({"a": 0})
    monkeypatch.setattr(limits, "HELD_BYTES", MIB)
    eventually(lambda: plant.post(large).status_code == 200)
