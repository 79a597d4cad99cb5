"""Delivery to a real Alertmanager."""

import json
import re
import shutil
import subprocess
import time

import httpx
import pytest

from faultlens_service.store import webhooks
from tests.service.receivers import PATIENT_TANK, Hook, Receiver, publish, transaction
from tests.service.servers import PATIENCE, eventually, ok
from tests.service.streams import level

PROGRAM = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")

pytestmark = pytest.mark.skipif(not PROGRAM, reason="Alertmanager is not installed")


@pytest.fixture
def on_call(cleanup):
    """Whom Alertmanager notifies."""
    receiver = Receiver()
    cleanup.callback(receiver.close)
    return receiver


@pytest.fixture
def alertmanager(tmp_path, cleanup, on_call):
    config, log = tmp_path / "alertmanager.yml", tmp_path / "alertmanager.log"
    route = {"receiver": "on-call", "group_wait": "0s", "group_interval": "200ms"}
    receiver = {"name": "on-call", "webhook_configs": [{"url": on_call.url}]}
    config.write_text(json.dumps({"route": route, "receivers": [receiver]}))
    files = [f"--config.file={config}", f"--storage.path={tmp_path}"]
    addresses = ["--web.listen-address=127.0.0.1:0", "--cluster.listen-address="]
    with log.open("wb") as output:
        process = subprocess.Popen([PROGRAM, *files, *addresses], stderr=output)
    cleanup.callback(process.wait, PATIENCE)
    cleanup.callback(process.terminate)

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"address=(127\.0\.0\.1:[1-9]\d*)\s", log.read_text())

    url = f"http://{eventually(address)[1]}"
    return cleanup.enter_context(httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE))


@pytest.fixture
def plant(server):
    return server.plant(PATIENT_TANK)


@pytest.fixture
def hook(plant, cleanup, alertmanager):
    kinds = ["sensor_fault", "actuator_fault", "outlier"]
    return Hook(plant, cleanup, url=str(alertmanager.base_url), format="alertmanager", kinds=kinds)


@pytest.fixture
def firing(hook, alertmanager):
    def firing():
        hook.settled()
        assert hook.deliveries(state="failed") == []
        return ok(alertmanager.get("/api/v2/alerts"))

    return firing


@pytest.mark.parametrize("clock", ["from zero", "past", "ahead"])
def test_one_alert_fires_through_every_revision_and_none_after_the_end(plant, firing, clock):
    raised = {"from zero": 3.0, "past": 1.7e9, "ahead": time.time() + 3000}[clock]
    alarm = publish(plant, raised=raised, source=None, suspects=["a", "b"])
    labels = {"alertname": "FaultlensAlarm", "plant": plant.id, "alarm": str(alarm)}
    assert [alert["labels"] for alert in firing()] == [{**labels, "kind": "sensor_fault"}]

    publish(plant, raised=raised, source='"a"\n')
    publish(plant, raised=raised, source='"a"\n', failure="drift")
    [alert] = firing()
    assert alert["labels"] == {**labels, "kind": "sensor_fault", "source": '"a"\n'}
    assert alert["annotations"]["failure"] == "drift"

    publish(plant, raised=raised, kind="actuator_fault", cleared=raised + 1)
    assert firing() == []


def test_active_alarms_are_repeated_and_shelved_ones_stop_firing(server, plant, hook, firing):
    kept, shelved = publish(plant), publish(plant, number=1001, source="b", suspects=["b"])
    assert len(firing()) == 2
    ok(server.http.post(f"/v1/alarms/{shelved}/shelve", json={"seconds": 3600}))
    [before] = firing()
    publish(plant, size=7.0)
    with transaction(server) as connection:
        webhooks.repeat_at(connection, hook.id, 0)
    eventually(lambda: firing()[0]["annotations"]["size"] == "7.0")
    [after] = firing()
    assert after["labels"]["alarm"] == str(kept)
    assert after["endsAt"] > before["endsAt"]
    assert after["startsAt"] == before["startsAt"]

    ok(server.http.post(f"/v1/alarms/{shelved}/unshelve"))
    assert len(firing()) == 2
    plant.request("DELETE")
    assert firing() == []


def test_whoever_is_on_call_reads_that_a_reset_is_no_recovery(plant, hook, on_call):
    plant.send(level(range(20)) + level(range(20, 40), a=5))
    eventually(lambda: on_call.posts)
    ok(plant.request("POST", "/reset"))
    [end] = eventually(lambda: [p.json for p in on_call.posts if p.json["status"] == "resolved"])
    assert end["commonAnnotations"]["ended_by"] == "reset"
    assert end["commonAnnotations"]["summary"].startswith("Not a recovery: a read 5 high")


def test_an_outlier_and_a_test_fire_long_enough_to_be_routed(plant, hook, firing):
    publish(plant, kind="outlier", cleared=4.0)
    hook.post("test", 202)
    assert {alert["labels"]["alertname"] for alert in firing()} == {
        "FaultlensAlarm",
        "FaultlensTest",
    }
