"""The dashboards' SQL on PostgreSQL, as Grafana's role, against what the API gives."""

import html
from datetime import datetime

import numpy as np
import psycopg
import pytest

from tests.deploy.grafana import Page, moment, panel
from tests.deploy.plants import END, FAULT, GAUGE, ID, MODEL, START, TANK
from tests.service.databases import sql
from tests.service.servers import ok
from tests.service.streams import FLIGHT, level

ESTIMATE, RESIDUAL = "${estimate:text}", "residual ${residual:text}"


@pytest.fixture
def page(reader, tank):
    return Page(reader, "plant", START, END).choose(plant=ID)


def column(rows, name):
    return np.array([row[name] for row in rows], dtype=float)


def test_the_role_reads_the_views_and_can_touch_nothing_else(reader, database):
    relations = sql(database, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    assert ("sample_rows",) in relations
    statements = [f"SELECT * FROM {table}" for (table,) in relations]
    statements += ["DELETE FROM plants", "CREATE TABLE mine ()", "DROP VIEW results"]
    with psycopg.connect(reader, autocommit=True) as connection:
        connection.execute("SET default_transaction_read_only = off")  # any role may
        for statement in statements:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)


def test_the_menus_list_plants_and_their_signals_with_units(page, new_plant):
    new_plant(FLIGHT, "flight")
    new_plant(TANK, "deleted").request("DELETE")
    assert set(page.options("plant")) == {ID, "flight"}
    assert list(page.options("estimate")) == [f"fault {FAULT} (cm)", "state level (m)"]
    assert list(page.options("residual")) == [GAUGE, "b", "c"]
    assert "disturbance aerodynamics" in page.choose(plant="flight").options("estimate")


@pytest.mark.parametrize(
    ("text", "field"),
    [(f"fault {FAULT} (cm)", f"fault.{FAULT}"), ("state level (m)", "state.level")],
    ids=["fault", "state"],
)
def test_a_short_range_shows_every_estimate_with_its_sigma(page, tank, text, field):
    page.start, page.end = START + 90, START + 160
    rows = page.choose(estimate=text).panel(ESTIMATE)
    results = tank.results()[90:161]
    value, sigma = column(results, field), column(results, f"{field}.sigma")
    assert [row["time"] for row in rows] == [moment(result["time"]) for result in results]
    assert column(rows, "estimate").tolist() == value.tolist()
    assert column(rows, "+σ").tolist() == (value + sigma).tolist()
    assert column(rows, "−σ").tolist() == (value - sigma).tolist()


def test_a_long_range_has_few_points_and_keeps_the_extremes(page, tank):
    page.interval_ms = 100_000
    page.choose(estimate=f"fault {FAULT} (cm)", residual="b")
    value, sigma, residual = (
        column(tank.results(), field).reshape(6, 100)
        for field in (f"fault.{FAULT}", f"fault.{FAULT}.sigma", "residual.b")
    )
    rows = page.panel(ESTIMATE)
    assert column(rows, "estimate") == pytest.approx(np.nanmean(value, axis=1))
    assert column(rows, "+σ").tolist() == np.nanmax(value + sigma, axis=1).tolist()
    assert column(rows, "−σ").tolist() == np.nanmin(value - sigma, axis=1).tolist()
    rows = page.panel(RESIDUAL)
    assert column(rows, "highest").tolist() == np.nanmax(residual, axis=1).tolist()
    assert column(rows, "lowest").tolist() == np.nanmin(residual, axis=1).tolist()
    assert rows[0]["lowest"] < -20  # the one wild value


def test_a_residual_is_found_by_a_name_with_quotes(page, tank):
    rows = page.choose(residual=GAUGE).panel(RESIDUAL)
    assert [row["highest"] for row in rows] == [r[f"residual.{GAUGE}"] for r in tank.results()]


def test_the_limits_are_those_of_the_model_in_force(page, new_plant):
    plant = new_plant(TANK)
    plant.send(level([START, START + 1]))
    ok(plant.put({**TANK, "alarms": {"n_sigma": 6.5}}))
    plant.send(level([START + 2]))
    rows = page.choose(plant=plant.id, residual="a").panel(RESIDUAL)
    assert [(row["−limit"], row["+limit"]) for row in rows] == [(-4, 4), (-4, 4), (-6.5, 6.5)]


def test_lines_break_where_samples_stopped(page, new_plant):
    plant = new_plant(TANK)
    plant.send(level([START, START + 1, START + 101]))
    page.choose(plant=plant.id, estimate="state level", residual="a")
    for title, name in ((ESTIMATE, "estimate"), (RESIDUAL, "highest")):
        points = [(row["time"].timestamp() - START, row[name]) for row in page.panel(title)]
        assert points == [(0, 0), (1, 0), (51, None), (101, 0)]


def test_overrides_name_columns_that_the_queries_give(page):
    page.choose(estimate="state level (m)", residual="b")
    for title in (ESTIMATE, RESIDUAL, "Alarms"):
        overrides = panel("plant", title)["fieldConfig"]["overrides"]
        named = {o["matcher"]["options"] for o in overrides if o["matcher"]["id"] == "byName"}
        named |= {p["value"] for o in overrides for p in o["properties"] if "BelowTo" in p["id"]}
        assert named <= set(page.panel(title)[0])


def test_alarms_are_regions_and_an_active_one_reaches_the_edge(page, tank):
    over, active = tank.alarms(kind="sensor_fault")
    marks = page.annotations("Alarms")
    assert [(m["time"], m["timeend"], m["tags"]) for m in marks] == [
        (moment(active["start"]), moment(END), "sensor_fault"),
        (moment(over["start"]), moment(over["cleared"]), "sensor_fault"),
    ]
    (outlier,) = page.annotations("Outliers")
    assert outlier["time"] == moment(START + 50)


def test_markup_in_a_name_stays_text_in_annotations(page, new_plant):
    plant = new_plant({**MODEL, "faults": []})
    readings = [0] * 10 + [9] + [0] * 20 + [9] * 10
    zeros = [0] * len(readings)
    plant.send({"time": list(range(START, START + 41)), GAUGE: readings, "b": zeros, "c": zeros})
    page.choose(plant=plant.id)
    texts = [mark["text"] for name in ("Outliers", "Alarms") for mark in page.annotations(name)]
    assert [html.unescape(text) for text in texts] == [a["message"] for a in plant.alarms()]
    assert ["&lt;b>gauge" in text for text in texts] == [True, True]


@pytest.mark.parametrize(
    ("start", "end", "shown"),
    [(120, 130, [0]), (200, 300, []), (9000, 9999, [1]), (0, 599, [1, 0])],
)
def test_a_plant_shows_the_alarms_that_overlap_the_range(page, tank, start, end, shown):
    page.start, page.end = START + start, START + end
    alarms = [tank.alarms(kind="sensor_fault")[index] for index in shown]
    rows = [(row["raised"], row["source"], row["size"]) for row in page.panel("Alarms")]
    assert rows == [(moment(alarm["raised"]), FAULT, alarm["size"]) for alarm in alarms]
    assert [row["ended_by"] for row in page.panel("Alarms")] == [a["ended_by"] for a in alarms]
    assert len(page.annotations("Alarms")) == len(shown)


def test_the_fleet_lists_plants_in_alarm_first(page, reader, new_plant):
    new_plant(TANK, "A quiet one")
    rows = Page(reader, "fleet", START, END).panel("Plants")
    keys = page.options("plant")
    assert [tuple(row.values()) for row in rows] == [
        (ID, 1, 2, 1, keys[ID]),
        ("A quiet one", 0, 0, 0, keys["A quiet one"]),
    ]
    later = Page(reader, "fleet", END + 1, END + 9).panel("Plants")
    assert tuple(later[0].values())[:4] == (ID, 1, 0, 0)


def test_an_alarm_of_the_fleet_links_to_its_episode(page, reader, tank):
    active, over = Page(reader, "fleet", START, END).panel("Alarms")
    assert (active["plant"], active["cleared"], active["to"]) == (ID, None, "now")
    assert (active["ended_by"], over["ended_by"]) == (None, "recovery")
    page.values["plant"] = over["key"]
    page.start, page.end = (datetime.fromisoformat(over[end]).timestamp() for end in ("from", "to"))
    (mark,) = page.annotations("Alarms")
    assert moment(page.start) < mark["time"] < mark["timeend"] == over["cleared"] < moment(page.end)
