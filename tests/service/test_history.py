import csv
import io

import numpy as np
import pytest

from tests.service.databases import sql
from tests.service.servers import eventually, ok, problem
from tests.service.streams import FLIGHT, TANK, flight, level

NOON = 1_700_049_600  # 2023-11-15T12:00:00Z


def times(records):
    return [record["time"] for record in records]


def export(plant, route, **params):
    response = plant.request("GET", route, params={"format": "csv", **params})
    assert response.headers["content-type"].startswith("text/csv")
    return response.text


@pytest.mark.parametrize(
    "bounds",
    [
        f"from={NOON + 2}&to={NOON + 4}",
        f"from={NOON + 2}000&to={NOON + 4}.5",
        "from=2023-11-15T12:00:02Z&to=2023-11-15T13:00:04%2B01:00",
        "from=2023-11-15T12:00:01.000001Z&to=2023-11-15T13:00:04+01:00",
    ],
)
def test_from_and_to_include_their_ends_however_they_are_written(server, bounds):
    plant = server.plant(TANK)
    plant.send(level(range(NOON, NOON + 9)))
    page = ok(plant.request("GET", f"/results?{bounds}&limit=3"))
    assert (times(page["items"]), page["next"]) == ([NOON + 2, NOON + 3, NOON + 4], None)


def test_bounds_beyond_all_data_and_plants_without_data_are_fine(server):
    plant = server.plant(TANK)
    assert plant.results() == plant.results(points=5) == []
    assert export(plant, "/samples") == "time,a,b,c\n"
    plant.send(level([1]))
    assert times(plant.results(**{"from": "0001-01-01T00:00:00Z", "to": "9999-01-01T00:00:00Z"}))
    assert plant.results(cursor="7f" * 16) == plant.alarms(cursor="7f" * 16) == []
    assert ok(server.http.get("/v1/plants", params={"cursor": "7f" * 16}))["items"] == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("from", "soon"),
        ("to", "1e999"),
        ("limit", 0),
        ("limit", 10_001),
        ("points", "few"),
        ("cursor", "x"),
        ("format", "xml"),
    ],
)
def test_a_bad_parameter_is_named(sqlite_server, name, value):
    response = sqlite_server.plant(TANK).request("GET", "/results", params={name: value})
    assert problem(response, 422)["field"] == name


def test_thinning_keeps_real_records_with_every_extreme_and_lesser_spike(server):
    noise = np.random.default_rng(0).normal(0, 0.2, (3, 12_000))
    spikes = {1_000: 9.0, 4_999: -7.0, 5_400: 3.0, 11_000: 2.5}
    noise[1, list(spikes)] = list(spikes.values())
    plant = server.plant(TANK)
    plant.send({"time": list(range(12_000)), **dict(zip("abc", noise.tolist(), strict=True))})
    for read in (plant.results, plant.samples):
        everything, thinned = read(limit=10_000), read(points=200)
        assert len(thinned) == 200
        assert thinned == [everything[int(time)] for time in sorted(set(times(thinned)))]
        assert {0, 11_999, *spikes} <= set(times(thinned))
        assert np.diff(times(thinned)).max() <= 2 * 120
        for field in everything[0]:
            for extreme in (min, max):
                assert extreme(r[field] for r in thinned) == extreme(r[field] for r in everything)
    assert times(plant.results(points=200, to=49)) == list(range(50))
    assert len(export(plant, "/results", points=200).splitlines()) == 1 + 200
    assert len(export(plant, "/results").splitlines()) == 1 + 12_000
    assert len(export(plant, "/results", limit=5_001).splitlines()) == 1 + 5_001


def test_csv_holds_the_same_results_and_exported_samples_replay(server):
    plant, copy = server.plant(FLIGHT), server.plant(FLIGHT)
    plant.send(flight())
    rows = csv.DictReader(io.StringIO(export(plant, "/results")))
    assert [{k: float(v) if v else None for k, v in row.items()} for row in rows] == plant.results()
    ok(copy.post(export(plant, "/samples"), "text/csv"))
    assert copy.results() == plant.results()


def test_csv_shows_dates_where_the_samples_had_them(server):
    plant = server.plant(TANK)
    plant.send(level(["2023-11-15T13:00:00.25+01:00"]))
    assert times(plant.results()) == [NOON + 0.25]
    assert export(plant, "/results").splitlines()[1].startswith("2023-11-15T12:00:00.25")


def eventful(server):
    """An outlier at 10, a fault from 30 to about 45, and one from 70 on."""
    plant = server.plant(TANK)
    rows = level(range(100))
    for signal, span in (("a", rows[10:11]), ("b", rows[30:40]), ("c", rows[70:])):
        for row in span:
            row[signal] = 9
    plant.send(rows)
    return plant


def test_alarms_are_filtered_and_paged(server):
    plant = eventful(server)

    def sources(**params):
        return "".join(alarm["source"] for alarm in plant.alarms(**params))

    assert sources(limit=1) == "abc"
    assert (sources(active=True), sources(active=False)) == ("c", "ab")
    assert (sources(kind="outlier"), sources(kind="sensor_fault")) == ("a", "bc")
    assert (sources(**{"from": 35, "to": 36}), sources(**{"from": 95})) == ("b", "c")
    assert plant.status()["active_alarms"] == plant.alarms(active=True)


def test_retention_removes_old_history_but_no_active_alarm_and_no_other_plant(server):
    plant, other = eventful(server), eventful(server)
    plant.send(level(range(100, 7000), c=9))
    assert plant.status()["retention"] is None
    assert ok(plant.request("PUT", "/retention", json={"seconds": 10})) == {"seconds": 10}

    eventually(lambda: plant.status()["samples"] == 11)
    assert times(plant.samples()) == times(plant.results()) == list(range(6989, 7000))
    assert [(alarm["source"], alarm["start"]) for alarm in plant.alarms()] == [("c", 70)]
    assert sql(server.database, "SELECT count(*) FROM alarms WHERE plant = :p", p=other.id) == [
        (3,)
    ]
    assert len(other.results()) == 100
    assert plant.send(level([7000], c=9))["latest"]["alarm"] == 1
    ok(plant.request("PUT", "/retention", json={"seconds": None}))
    assert plant.status()["retention"] is None


@pytest.mark.parametrize("body", [{"seconds": 0}, {"seconds": True}, {"days": 3}])
def test_an_unclear_retention_is_refused(sqlite_server, body):
    response = sqlite_server.plant(TANK).request("PUT", "/retention", json=body)
    assert problem(response, 422)["field"] == "seconds"
