"""What a server logs, and how it stops."""

import logging
import os
import re
import subprocess

import httpx
import pytest
import sqlalchemy as sa
from websockets.exceptions import ConnectionClosed

from faultlens_service.logs import JsonLines, PlainLines
from tests.service.databases import sql
from tests.service.servers import (
    FAULTLENS,
    PATIENCE,
    answer,
    eventually,
    make_token,
    ok,
    problem,
    upload,
)
from tests.service.streams import TANK


def logged(server, response):
    wanted = response.headers["x-request-id"]
    return [record for record in server.records() if record.get("request_id") == wanted]


def test_a_request_is_logged_under_the_id_in_its_reply(sqlite_server):
    plant = sqlite_server.plant(plant_id='two\nlines "quoted"')
    made, missing = plant.put(TANK), sqlite_server.http.get("/v1/plants/none?from=1")
    [first], [second] = logged(sqlite_server, made), logged(sqlite_server, missing)
    assert (first["method"], first["path"], first["status"]) == (
        "PUT",
        f"/v1/plants/{plant.id}",
        201,
    )
    assert (second["message"], second["level"]) == ("GET /v1/plants/none 404", "info")
    with plant.stream() as stream:
        assert [record["status"] for record in logged(sqlite_server, stream.response)] == [101]


def test_samples_are_logged_only_when_refused(sqlite_server):
    plant = sqlite_server.plant(TANK)
    assert logged(sqlite_server, plant.post({"a": 0})) == []
    assert [record["status"] for record in logged(sqlite_server, plant.post({"z": 0}))] == [422]


@pytest.mark.parametrize(
    ("offered", "kept"), [("proxy-7.a", True), ("a b", False), ("x" * 65, False)]
)
def test_a_proxys_request_id_is_kept_if_it_is_plain(sqlite_server, offered, kept):
    response = sqlite_server.http.get("/healthz", headers={"x-request-id": offered})
    assert (response.headers["x-request-id"] == offered) == kept


def test_a_failure_is_logged_with_its_id_and_caller_and_no_secret(start, new_database):
    url = sa.make_url(new_database("postgresql"))
    url = url.set(password=url.password or "hunter2-for-the-database")
    database = url.render_as_string(hide_password=False)
    token = make_token(database, "admin", name="ada")
    server = start(database, "--log-level", "debug", token=token).ready()
    sql(database, "ALTER TABLE plants ADD CHECK (id != 'broken')")
    failed = server.plant(plant_id="broken").put(TANK)
    problem(failed, 500)
    cause, reply = logged(server, failed)
    assert "CheckViolation" in cause["exception"]
    assert "(1, broken" not in cause["exception"]  # the row, which might be a webhook's
    assert (reply["status"], reply["caller"]) == (500, "ada")
    assert logged(server, server.http.get(f"/{token}?token={token}"))[0]["path"] == "/[token]"
    assert token not in server.log
    assert f":{url.password}@" not in server.log


@pytest.mark.parametrize("formatter", [JsonLines, PlainLines])
@pytest.mark.parametrize(
    "text",
    [
        "postgresql://faultlens:SECRET@db.example/plants",
        "postgresql://db.example?password=SECRET",
        "host=db.example password=SECRET",
        "404 for url 'https://db.example/services/SECRET'",
    ],
)
def test_a_secret_that_an_error_quotes_is_taken_out(formatter, text):
    record = logging.LogRecord(
        "any", logging.ERROR, "", 0, text, (), (OSError, OSError(text), None)
    )
    line = formatter().format(record)
    assert (line.count("db.example"), "SECRET" in line) == (2, False)


def test_a_terminal_gets_plain_lines_that_a_name_cannot_forge(new_database, cleanup):
    screen, terminal = os.openpty()
    lines = cleanup.enter_context(open(screen, errors="replace"))  # noqa: SIM115
    command = [*FAULTLENS, "serve", "--port", "0", "--database", new_database("sqlite")]
    process = cleanup.enter_context(subprocess.Popen(command, stderr=terminal))
    cleanup.callback(process.terminate)
    os.close(terminal)
    address = next(found[1] for line in lines if (found := re.search(r"running on (\S+)", line)))
    httpx.get(f"{address}/a%0A%1B[2J", headers={"x-request-id": "7"}, trust_env=False)
    assert re.match(r"\S+Z info +GET /a\\n\\x1b\[2J 404 request_id=7 ", next(lines))


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_requests_closes_streams_and_exits_with_0(start, new_database, workers):
    server = start(new_database("sqlite"), environment={"FAULTLENS_WORKERS": str(workers)}).ready()
    eventually(lambda: server.log.count("startup complete") == workers)
    plant = server.plant(TANK)
    with upload(plant, 8) as sender, plant.stream() as stream:
        server.process.terminate()
        with pytest.raises(ConnectionClosed, match="1012"):
            stream.recv(PATIENCE)
        eventually(lambda: server.log.count("Shutting down") == workers)
        sender.sendall(b'{"a": 0}')
        assert ok(answer(sender))["accepted"] == 1
    assert server.process.wait(PATIENCE) == 0
    assert server.log.count("shutdown complete") == workers
    assert {record["level"] for record in server.records()} == {"info"}
    assert sql(server.database, "SELECT count(DISTINCT time) FROM results") == [(1,)]
