"""The metrics, the rules and the fleet's PromQL on a real Prometheus that scrapes two workers."""

import re
import time
from pathlib import Path

import httpx
import pytest

from tests.deploy.grafana import DASHBOARDS
from tests.deploy.plants import ID, TANK
from tests.deploy.programs import DEPLOY, run
from tests.service.servers import eventually
from tests.service.streams import FLIGHT, flight, level

WINDOW = 600  # seconds


def test_the_rules_pass_their_own_tests():
    run("promtool", "test", "rules", Path(__file__).with_name("rules_test.yml"))


def test_the_configuration_is_valid():
    run("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml")


def test_metrics_pass_promtool_and_hold_all_that_the_rules_use(service, tank, new_plant):
    new_plant(FLIGHT).send(flight())
    new_plant(TANK)  # with no sample yet
    text = service.http.get("/metrics").raise_for_status().text
    run("promtool", "check", "metrics", stdin=text)
    used = set(re.findall(r"faultlens_\w+", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert used - set(re.findall(r"^(\w+)\{", text, re.MULTILINE)) == set()


def test_any_worker_counts_what_all_of_them_took(service, new_plant):
    plant = new_plant(TANK)
    unpooled = httpx.Limits(max_keepalive_connections=0)  # so that the workers share the requests
    options = {"base_url": service.http.base_url, "headers": service.http.headers}
    with httpx.Client(**options, limits=unpooled, trust_env=False, timeout=60) as http:
        for count in range(1, 21):
            http.post(f"{plant.path}/samples", json=level([count])).raise_for_status()
            lines = http.get("/metrics").text.splitlines()
            assert f'faultlens_samples_total{{plant="{plant.id}"}} {count}.0' in lines


def test_a_deleted_plant_leaves_no_series(prometheus, new_plant):
    plant = new_plant(FLIGHT)
    plant.send(flight())
    series = f'{{job="faultlens", plant="{plant.id}"}}'
    eventually(lambda: prometheus.query(series))
    plant.request("DELETE").raise_for_status()
    eventually(lambda: not prometheus.query(series))


def test_a_real_fault_fires_its_alert(prometheus, tank):
    def alerts():
        return [a for a in prometheus.get("alerts")["alerts"] if a["labels"].get("plant") == ID]

    (alert,) = eventually(alerts)
    assert (alert["labels"]["alertname"], alert["state"]) == ("FaultlensFault", "firing")
    assert alert["annotations"]["summary"] == f"{ID} has an alarm of the kind sensor_fault."


def test_every_promql_panel_shows_what_happened(prometheus, tank, new_plant):
    def scraped(plant, samples):
        query = f'count by (plant) (faultlens_samples_total{{plant="{plant.id}"}} == {samples})'
        eventually(lambda: prometheus.query(query) == {plant.id: 2})

    began = time.time()
    quiet, brief = new_plant(TANK), new_plant(TANK)
    quiet.send(level([0]))
    brief.send(level([0]))
    scraped(brief, 1)
    # An outlier and a whole fault in one batch, so that no scrape sees an active alarm.
    rows = level(range(1, 201))
    for row in [rows[10], *rows[40:60]]:
        row["a"] = 9
    rows[-1]["b"] = -0.6
    receipt = brief.send([*level([0, -1, -2]), *rows])  # after a repeat and two late samples
    assert (receipt["accepted"], receipt["late"], brief.status()["active_alarms"]) == (200, 2, [])
    scraped(brief, 201)

    shown = {
        (panel["title"], target["refId"]): prometheus.query(
            target["expr"].replace("$__rate_interval", f"{WINDOW}s")
        )
        for dashboard in DASHBOARDS.values()
        for panel in dashboard["panels"]
        for target in panel.get("targets", [])
        if "expr" in target
    }

    def take(title, query="A"):
        return shown.pop((title, query))

    assert take("Service") == {None: 1}
    assert take("Plants in alarm") == {None: 1}
    assert take("Plants silent for 5 minutes") == {None: 0}
    assert take("Samples stored") == {
        None: sum(p.status()["samples"] for p in (tank, quiet, brief))
    }
    history = take("Alarm history")
    assert [history[plant.id] for plant in (tank, quiet, brief)] == [1, 0, 1]
    assert take("Largest residual")[brief.id] == -receipt["latest"]["residual.b"]
    assert 0 < take("Time since the last sample arrived")[quiet.id] <= time.time() - began
    assert 0 < take("Time to ingest a batch, 95th percentile")[brief.id] <= 10

    # Prometheus extrapolates a rate to the window's edges, by a factor that depends on the scrapes.
    rejected = brief.metrics()["faultlens_rejected_values_total",]
    rates = [take("Samples filtered per second")]
    rates += [take("Not filtered, per second", query) for query in "ABC"]
    for rate, count in zip(rates, (200, 2, 1, rejected), strict=True):
        assert rate[brief.id] * WINDOW == pytest.approx(2 * count, abs=1.001 * count)
    # A scrape may fall between the quiet plant's making and its one sample, which then counts.
    assert rates[0].get(quiet.id, 0) * WINDOW <= 3
    assert [rate.get(quiet.id, 0) for rate in rates[1:]] == [0, 0, 0]
    assert shown == {}, "these panels are not tested"
