import pytest

from tests.service.databases import KINDS, empty_database, sql
from tests.service.servers import Server
from tests.service.streams import TANK


@pytest.fixture(params=KINDS)
def server(request, tmp_path):
    if request.param == "postgresql":
        yield request.getfixturevalue("service")
        return
    with empty_database("sqlite", tmp_path) as url:
        own = Server(url, tmp_path)
        try:
            yield own.ready()
        finally:
            own.stop()


def test_fields_have_their_units_and_their_models_settings(server):
    faults = [{"name": "as_a", "sensor": "a"}, {"name": "own", "sensor": "b"}]
    units = {"level": "m", "a": "cm", "b": "mm", "own": "inch"}
    model = {**TANK, "faults": faults, "units": units, "sample_period": 0.5}
    plant = server.plant(model)
    plant.put({**TANK, "alarms": {"n_sigma": 6}})
    query = "SELECT version, field, unit, n_sigma, sample_period FROM fields WHERE plant = :plant"
    rows = sql(server.database, f"{query} ORDER BY version, position", plant=plant.id)
    plant.request("DELETE")
    assert [row for row in rows if row[2] is not None] == [
        (1, "state.level", "m", 4, 0.5),
        (1, "fault.as_a", "cm", 4, 0.5),
        (1, "fault.own", "inch", 4, 0.5),
    ]
    assert rows[-1] == (2, "alarm", None, 6, 1)
    assert sql(server.database, query, plant=plant.id) == []


def test_a_stored_estimate_of_an_output_has_its_unit(server):
    plant = server.plant({**TANK, "units": {"a": "cm"}})
    store = "INSERT INTO result_fields SELECT key, 1, 99, 'output.a' FROM plants WHERE id = :plant"
    sql(server.database, store, plant=plant.id)
    query = "SELECT field, unit FROM fields WHERE plant = :plant AND unit IS NOT NULL"
    rows = sql(server.database, query, plant=plant.id)
    plant.request("DELETE")
    assert rows == [("output.a", "cm")]
