"""Tokens and roles, and the service before it has any."""

import json
import re
from pathlib import Path

import pytest
from fastapi.routing import iter_route_contexts
from websockets.exceptions import ConnectionClosed, InvalidStatus

from faultlens_service.api.app import create_app
from tests.service.databases import KINDS, empty_database
from tests.service.forks import run_forked
from tests.service.servers import (
    Inbox,
    Server,
    answer,
    bearer,
    make_token,
    ok,
    problem,
    raw,
)
from tests.service.streams import FLIGHT_FILE, TANK, level

ROUTES = [
    (method, route.path)
    for route in iter_route_contexts(create_app().routes)
    for method in sorted(route.methods or ())
    if route.path not in ("/healthz", "/readyz", "/ping", "/health") and method != "HEAD"
]
FOR_WRITERS = ("/fit", "/columns", "/samples", "/acknowledge", "/shelve", "/unshelve", "/write")


def least_role(method, path):
    if "/webhooks" in path:
        return "admin"
    if method == "GET" or path == "/v1/check":
        return "reader"
    return "writer" if path.endswith(FOR_WRITERS) else "admin"


def faultlens(*arguments, database="", token=""):
    return run_forked(*arguments, FAULTLENS_DATABASE=database, FAULTLENS_TOKEN=token)


def refusal(plant, **options):
    with pytest.raises(InvalidStatus) as caught, plant.stream(**options):
        pass
    return caught.value.response.status_code


@pytest.fixture(scope="module", params=KINDS)
def guarded(request, tmp_path_factory):
    """A server with tokens, whose own client is an admin."""
    folder = tmp_path_factory.mktemp("guarded")
    with empty_database(request.param, folder) as url:
        server = Server(url, folder, "--log-level", "debug", token=make_token(url, "admin"))
        try:
            yield server.ready()
        finally:
            server.stop()
        assert not re.search("Traceback|faultlens_[0-9a-f]{64}", server.log), server.log


def status(server, method, path, token):
    """Announces a body and never sends it, so only a reply that needs none can come."""
    head = f"{method} {re.sub('{.*?}', '1', path)}"
    with raw(server, head, content_length=9, expect="100-continue", **bearer(token)) as connection:
        return int(connection.recv(12)[9:])


def test_every_route_but_the_probes_needs_a_token(guarded):
    assert {("GET", "/openapi.json"), ("GET", "/metrics")} < set(ROUTES)
    for token in (None, "faultlens_" + "0" * 64, "é"):
        assert {status(guarded, *route, token) for route in [*ROUTES, ("GET", "/other")]} == {401}
    assert [status(guarded, "GET", path, None) for path in ("/healthz", "/readyz")] == [200, 200]
    response = guarded.http.get("/v1/plants", headers={"authorization": ""})
    assert "Authorization: Bearer" in problem(response, 401)["detail"]
    assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("role", ["reader", "writer", "admin"])
def test_a_role_is_refused_what_is_above_it_before_the_body_is_read(guarded, role):
    token = make_token(guarded.database, role)
    ranks = ["reader", "writer", "admin"]
    refused = {route for route in ROUTES if status(guarded, *route, token) in (401, 403)}
    assert refused == {r for r in ROUTES if ranks.index(least_role(*r)) > ranks.index(role)}


def test_a_token_for_some_plants_sees_and_changes_no_other(guarded):
    others, own, more = (guarded.plant(TANK) for _ in range(3))
    for plant in (others, own):
        plant.send(level(range(20)) + level(range(20, 30), a=9))
    token = make_token(guarded.database, "admin", own.id, more.id)
    for method, path in ROUTES:
        if path.startswith("/v1/plants/{id}"):
            assert status(guarded, method, path.replace("{id}", others.id), token) == 403
    assert refusal(others, additional_headers=bearer(token)) == 403

    def get(path, **params):
        return guarded.http.get(path, params=params, headers=bearer(token))

    assert ok(get(own.path))["samples"] == 30
    first = ok(get("/v1/plants", limit=1))
    rest = ok(get("/v1/plants", cursor=first["next"]))
    assert [plant["id"] for plant in first["items"] + rest["items"]] == [own.id, more.id]
    assert set(re.findall('plant="(.*?)"', get("/metrics").text)) == {own.id, more.id}
    assert [alarm["plant"] for alarm in ok(get("/v1/alarms"))["items"]] == [own.id]


def test_telegrafs_scheme_works_and_basic_opens_only_the_schema(guarded):
    token = make_token(guarded.database, "reader")
    ok(guarded.http.get("/v1/plants", headers={"authorization": f"Token {token}"}))
    assert "paths" in ok(guarded.http.get("/openapi.json", auth=("", token)))
    problem(guarded.http.get("/v1/plants", auth=("", token)), 401)
    wrong = guarded.http.get("/openapi.json", auth=("", "guess"))
    assert (wrong.status_code, wrong.headers["www-authenticate"][:5]) == (401, "Basic")


def test_a_browser_streams_with_its_token_as_a_subprotocol(guarded):
    plant, token = guarded.plant(TANK), make_token(guarded.database, "writer")
    assert refusal(plant) == refusal(plant, subprotocols=["faultlens", "bearer.guess"]) == 401
    offers = ["faultlens", f"bearer.{token}"]
    with plant.stream(subprotocols=offers, origin="https://hmi.example") as socket:
        socket.send('{"a": 0}')
        assert Inbox(socket).read_until(answers=1).answers[0]["accepted"] == 1
        assert socket.subprotocol == "faultlens"


def test_a_readers_stream_listens_but_cannot_send(guarded):
    plant = guarded.plant(TANK)
    with plant.stream(additional_headers=bearer(make_token(guarded.database, "reader"))) as socket:
        socket.send('{"time": 0, "a": 0}')
        inbox = Inbox(socket).read_until(answers=1)
        plant.send(level([5]))
        assert [result["time"] for result in inbox.read_until(results=1).results] == [5]
    assert (inbox.answers[0]["status"], plant.status()["samples"]) == (403, 1)


def test_tokens_take_effect_on_a_running_server_which_never_opens_again(start, new_database):
    database = new_database("sqlite")
    server = start(database).ready()
    plant = server.plant(TANK)

    def assert_shut_out(socket):
        assert json.loads(socket.recv(60))["status"] == 401
        with pytest.raises(ConnectionClosed, match="1008"):
            socket.recv()

    with plant.stream() as socket:
        made = faultlens("token", "create", "--role", "reader", "--name", "hmi", database=database)
        problem(plant.request("GET"), 401)
        assert_shut_out(socket)
    [token] = made.stdout.splitlines()
    ok(plant.request("GET", headers=bearer(token)))
    with plant.stream(additional_headers=bearer(token)) as socket:
        assert faultlens("token", "revoke", token, database=database).stdout == "Revoked hmi.\n"
        problem(plant.request("GET", headers=bearer(token)), 401)
        assert_shut_out(socket)
    problem(plant.request("GET"), 401)


def test_tokens_are_listed_by_name_and_stored_only_as_digests(new_database):
    database = new_database("sqlite")

    def token(*arguments):
        return faultlens("token", *arguments, "--database", database)

    secret = token("create", "--role=writer", "--name=plc", "--plant=b", "--plant=a").stdout.strip()
    taken = token("create", "--role=admin", "--name=plc")
    assert (taken.returncode, taken.stdout, "'plc' exists" in taken.stderr) == (2, "", True)
    assert [token("revoke", "plc").returncode for _ in range(2)] == [0, 2]
    make_token(database, "reader", name="plc")
    _, old, new = token("list").stdout.splitlines()
    assert re.fullmatch(r"plc +writer +'a', 'b' +\S+Z +\S+Z *", old)
    assert re.fullmatch(r"plc +reader +all +\S+Z *", new)
    file = Path(database.removeprefix("sqlite:///"))
    stored = b"".join(part.read_bytes() for part in file.parent.glob(f"{file.name}*"))
    assert b"plc" in stored
    assert secret[-32:].encode() not in stored


@pytest.mark.parametrize("flag", ["--name=", "--name=a\nb", "--plant=a/b", "--plant=", "--role=x"])
def test_a_bad_token_option_is_refused(new_database, flag):
    outcome = faultlens("token", "create", "--role=admin", flag, database=new_database("sqlite"))
    assert (outcome.returncode, outcome.stdout, "Traceback" in outcome.stderr) == (2, "", False)


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "rebound.example"},
        {"host": "127.0.0.1.rebound.example:8000"},
        {"host": "localhost@rebound.example"},
        {"origin": "https://page.example"},
        {"origin": "http://localhost:1"},
        {"origin": "null"},
        {"x-forwarded-for": "192.0.2.7"},
    ],
    ids=str,
)
def test_an_open_service_refuses_web_pages_and_other_machines(sqlite_server, headers):
    plant = sqlite_server.plant(TANK)
    refused = plant.request("POST", "/samples", content='{"a": 0}', headers=headers)
    assert "faultlens token create" in problem(refused, 403)["detail"]
    assert plant.status()["samples"] == 0
    handshake = {
        "host": "localhost",
        "connection": "upgrade",
        "upgrade": "websocket",
        "sec-websocket-version": "13",
        "sec-websocket-key": "A" * 22 + "==",
    }
    problem(plant.request("GET", "/stream", headers=handshake | headers), 403)
    ok(sqlite_server.http.get("/readyz", headers=headers))


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:80"])
def test_an_open_service_answers_its_own_pages(sqlite_server, host):
    ok(sqlite_server.http.get("/v1/plants", headers={"host": host, "origin": f"http://{host}"}))
    with raw(sqlite_server, "GET /v1/plants", authorization="Token unused") as connection:
        ok(answer(connection))


def test_serve_listens_beyond_loopback_only_with_a_token(new_database):
    database = new_database("sqlite")
    serve = ("serve", "--host", "192.0.2.1")  # no machine has this address
    refused = faultlens(*serve, database=database)
    assert (refused.returncode, "faultlens token create" in refused.stderr) == (2, True)
    make_token(database, "reader")
    assert "Cannot listen on 192.0.2.1" in faultlens(*serve, database=database).stderr


@pytest.mark.parametrize("guarded", ["sqlite"], indirect=True)
def test_simulate_posts_with_the_token_in_its_environment(guarded):
    plant = guarded.plant(FLIGHT_FILE.read_text())
    url = str(guarded.http.base_url.join(plant.path))
    command = ("simulate", str(FLIGHT_FILE), "--samples", "5", "--post", url)
    assert "Set FAULTLENS_TOKEN" in faultlens(*command).stderr
    assert faultlens(*command, token=make_token(guarded.database, "writer")).returncode == 0
    assert plant.status()["samples"] == 5
