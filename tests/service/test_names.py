"""Names of states, faults and signals stay text wherever results go."""

import csv
import io

import pytest

from tests.service.databases import sql
from tests.service.streams import TANK

STATE, FAULT = '=A1,"x"} 1 # <b>', "@'); DELETE FROM models; --\\n"


def header(plant, part):
    return next(csv.reader(io.StringIO(plant.request("GET", f"/{part}?format=csv").text)))


def test_names_in_results_stay_text(server):
    plant = server.plant({**TANK, "states": [STATE], "faults": [{"name": FAULT, "sensor": "a"}]})
    latest = plant.send({name: [1] * 5 for name in "abc"})["latest"]
    metrics = plant.metrics()
    assert metrics["faultlens_state_estimate", STATE] == latest[f"state.{STATE}"]
    assert metrics["faultlens_fault_estimate", FAULT] == latest[f"fault.{FAULT}"]
    query = "SELECT DISTINCT field FROM results WHERE plant = :plant"
    assert {row[0] for row in sql(server.database, query, plant=plant.id)} == {*latest} - {"time"}
    assert header(plant, "results") == list(latest)


@pytest.mark.parametrize("mark", "=+-@")
def test_no_exported_column_starts_a_formula(sqlite_server, mark):
    plant = sqlite_server.plant({**TANK, "outputs": [f"{mark}SUM(A1,B1)", "b", "c"]})
    plant.send({"b": 0})
    assert header(plant, "samples") == ["time", f"'{mark}SUM(A1,B1)", "b", "c"]
