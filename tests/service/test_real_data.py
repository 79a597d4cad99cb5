"""Measurements of a real heater board, posted to a running server."""

import csv
import io

import pytest

from tests.service.databases import sql
from tests.service.servers import ok

ROW = 400
RUNS = {
    "step_50": "sqlite",
    "sin_2_50": "postgresql",
    "sin_5_50": "sqlite",
    "sin_50_50": "postgresql",
}
pytestmark = pytest.mark.parametrize(("run", "kind"), RUNS.items())


@pytest.fixture
def post(run, server, public_data, examples):
    """Posts one run to a new plant, with 3 °C added to T1 in the given rows."""

    def post(raised=()):
        text = (public_data / "tclab" / f"{run}.csv").read_bytes()
        header, *rows = filter(None, csv.reader(io.StringIO(text.decode(), newline=None)))
        for row in raised:
            rows[row][header.index("T1")] = str(float(rows[row][header.index("T1")]) + 3)
        plant = server.plant((examples / "tclab.yaml").read_bytes())
        body = "\n".join(map(",".join, [header, *rows])) if raised else text
        assert ok(plant.post(body, "text/csv"))["accepted"] == len(rows)
        return plant

    return post


def test_a_healthy_run_raises_at_most_the_odd_outlier(post):
    kinds = [alarm["kind"] for alarm in post().alarms()]
    assert kinds in ([], ["outlier"], ["outlier"] * 2)


def test_one_raised_value_is_an_outlier_that_does_not_move_the_state(post):
    plant = post([ROW])
    spiked, healthy = plant.results()[ROW], post().results()[ROW]
    assert [(a["kind"], a["source"], a["start"]) for a in plant.alarms()] == [
        ("outlier", "T1", spiked["time"])
    ]
    assert spiked["rejected"] == 1
    assert spiked["state.sensor_1"] == pytest.approx(healthy["state.sensor_1"], abs=0.15)


def test_a_lasting_offset_is_one_sensor_fault_in_routes_views_and_metrics(post, server):
    plant = post(range(ROW, len(post().samples())))
    [alarm] = [alarm for alarm in plant.alarms() if alarm["kind"] != "outlier"]
    assert (alarm["kind"], alarm["source"]) == ("sensor_fault", "T1")
    assert alarm["start"] == plant.results()[ROW]["time"]
    query = "SELECT id, source FROM alarms WHERE plant = :plant AND kind = 'sensor_fault'"
    assert sql(server.database, query, plant=plant.id) == [(alarm["id"], "T1")]
    assert plant.metrics()["faultlens_alarms_total", "sensor_fault"] == 1
