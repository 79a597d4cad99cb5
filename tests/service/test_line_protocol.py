"""`POST /api/v2/write`, from the real InfluxDB client and from requests like Telegraf's."""

import gzip

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from tests.service.servers import eventually, make_token, ok
from tests.service.streams import FLIGHT, TANK, by_the_library, cut, flight, stored

WRITE = "/api/v2/write"


def error(response, status):
    assert response.headers["content-type"] == "application/json"
    assert set(ok(response, status)) == {"code", "message"}
    return response.json()


def test_the_real_client_gives_the_librarys_results(server):
    rows, whole, apart = flight(), server.plant(FLIGHT), server.plant(FLIGHT)

    def points(plant, row):
        time = round(row["time"] * 1e6)
        fields = {name: x for name, x in row.items() if name != "time"}
        groups = [fields] if plant is whole else [{name: x} for name, x in fields.items()]
        return [
            Point.from_dict({"measurement": plant.id, "fields": group, "time": time}, "us")
            for group in groups
        ]

    url = str(server.http.base_url)
    with InfluxDBClient(url, token="none", org="any", enable_gzip=True) as client:
        assert client.ping()
        write = client.write_api(SYNCHRONOUS).write
        every = [point for row in rows for plant in (whole, apart) for point in points(plant, row)]
        for part in [*cut(every, 7), every[100:400]]:
            write("any", record=part)
        with pytest.raises(ApiException) as refused:
            write("any", record="cpu idle=99")
    assert (refused.value.status, "no plant 'cpu'" in refused.value.message) == (422, True)
    assert stored(whole) == stored(apart) == by_the_library(rows)
    assert whole.status()["late"] == apart.status()["late"] == 0


def test_bad_lines_cost_no_good_ones_and_are_shown(server):
    plant = server.plant(TANK)
    lines = [
        f"{plant.id},host=x a=1,b=2,c=3,other=4i 1000000000",
        f"{plant.id} a=oops 2000000000",
        f"not-{plant.id}\0 idle=99 2000000000",
        f"{plant.id} a=1,b=2,c=3 9000000000000000000",
        f"{plant.id} a=4,b=5,c=6 3000000000",
    ]
    # As Telegraf sends it: zipped, in chunks, and with no precision.
    zipped = gzip.compress("\n".join(lines).encode())
    response = server.http.post(
        f"{WRITE}?org=&bucket=",
        content=iter([zipped[:20], zipped[20:]]),
        headers={"content-encoding": "gzip", "content-type": "text/plain; charset=utf-8"},
    )
    message = error(response, 422)["message"]
    assert message.startswith("partial write: 3 of 5 lines were refused. Line 2: ")
    assert "Line 3: There is no plant" in message
    assert "Line 4: the time 9000000000 s is too far ahead" in message
    assert [tuple(row.values()) for row in plant.samples()] == [(1, 1, 2, 3), (3, 4, 5, 6)]
    [aside] = server.pages("/v1/set-aside", plant=plant.id)
    assert (aside["broker"], aside["payload"]) == ("influx", f"{lines[1]}\n{lines[3]}\n")


def test_errors_have_influxdbs_shape_and_a_status_that_suits_telegraf(sqlite_server):
    post = sqlite_server.http.post
    assert post(WRITE, content="# nothing\n").status_code == 204
    assert "precision" in error(post(f"{WRITE}?precision=h", content="m a=1"), 422)["message"]
    assert error(post(WRITE, content="\n" * 1_000_001), 413)["code"] == "request too large"
    assert "gzip" in error(post(WRITE, headers={"content-encoding": "br"}), 415)["message"]


def test_tokens_and_a_sample_that_waits_through_a_kill(start, new_database):
    database = new_database("sqlite")
    admin, own = make_token(database, "admin"), make_token(database, "writer", "own")
    server = start(database, "--gather-wait", "600", token=admin).ready()
    server.plant(TANK, "own")
    other = server.plant(TANK, "other")

    def write(lines, token=own):
        headers = {"authorization": f"Token {token}"}
        return server.http.post(f"{WRITE}?precision=s", content=lines, headers=headers)

    assert error(write("own a=1 0", "wrong"), 401)["code"] == "unauthorized"
    assert error(write("other a=1,b=2,c=3 0"), 403)["code"] == "forbidden"
    # Telegraf would keep a full batch that got 403 for ever, and send nothing else.
    assert "not for the plant 'other'" in error(write("other a=1 0\n" * 1000), 422)["message"]
    assert "1 of 2 lines" in error(write("other a=1,b=2,c=3 0\nown a=1 0"), 422)["message"]
    assert (other.samples(), server.pages("/v1/set-aside", plant="other")) == ([], [])
    for probe in ("/ping", "/health"):
        assert server.http.get(probe, headers={"authorization": ""}).is_success

    server.process.kill()
    server = start(database, "--gather-wait", "0.1", token=admin).ready()
    plant = server.plant(plant_id="own")
    assert write("own b=2,c=3 0\nown a=4 1").status_code == 204
    eventually(lambda: len(plant.samples()) == 2)
    assert [tuple(row.values()) for row in plant.samples()] == [(0, 1, 2, 3), (1, 4, None, None)]
