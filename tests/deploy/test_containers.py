"""The Compose file, and the containers' own scripts run outside a container."""

import re
import socket
import subprocess
import sys
import time
from pathlib import PurePosixPath

import pytest
import yaml

from tests.deploy.programs import DEPLOY, ROOT, attempt, run
from tests.service.servers import eventually

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def contents(folder):
    return {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    defaults = [re.sub(r"\$\{\w+:-(.*?)}", r"\1", port) for port in ports]
    assert {port.split(":")[0] for port in defaults} == {"127.0.0.1"}
    assert "ports" not in SERVICES["postgres"]


@pytest.mark.parametrize("name", SERVICES)
def test_a_container_is_given_the_files_that_it_names(name):
    service = SERVICES[name]
    mounts = {target: source for source, target, *_ in (v.split(":") for v in service["volumes"])}
    checkout = {target: ROOT / source for target, source in mounts.items() if source[0] == "."}
    assert all(path.exists() for path in checkout.values())
    text = " ".join([*service.get("command", []), *service.get("environment", {}).values()])
    for source in checkout.values():
        text += "".join(path.read_text() for path in source.glob("*.y*ml"))
    for script in re.findall(r"/deploy/(\S+)", text):
        assert (checkout["/deploy"] / script).is_file()
    for secret in re.findall(r"/secrets/\w+/\w+", text):
        assert str(PurePosixPath(secret).parent) in mounts


def test_passwords_are_random_and_made_once(tmp_path):
    for name in ("postgres", "service", "grafana"):
        (tmp_path / name).mkdir()
    run("sh", DEPLOY / "compose/passwords.sh", tmp_path)
    made = contents(tmp_path)
    assert made.pop("grafana/dashboards") == made["postgres/dashboards"]
    assert made.pop("service/pgpass") == f"*:*:*:faultlens:{made['postgres/faultlens']}"
    assert (tmp_path / "service/pgpass").stat().st_mode & 0o077 == 0
    assert len(set(made.values())) == 4
    run("sh", DEPLOY / "compose/passwords.sh", tmp_path)
    assert made.items() <= contents(tmp_path).items()


def test_tokens_are_made_once_and_allow_only_their_holders_work(service, secrets):
    made = contents(secrets)
    run("sh", DEPLOY / "compose/tokens.sh", secrets, FAULTLENS_DATABASE=service.database)
    assert contents(secrets) == made
    scraper, feed = (
        {"authorization": f"Bearer {made[f'{name}/token'].strip()}"}
        for name in ("prometheus", "feed")
    )
    assert service.http.get("/metrics", headers=scraper).status_code == 200
    assert service.http.delete("/v1/plants/any", headers=scraper).status_code == 403
    assert service.http.delete("/v1/plants/any", headers=feed).status_code == 403


def test_a_failure_leaves_no_token_file_to_be_trusted_later(tmp_path):
    (tmp_path / "prometheus").mkdir()
    database = f"sqlite:///{tmp_path}/no/such/folder.db"
    failed = attempt("sh", DEPLOY / "compose/tokens.sh", tmp_path, FAULTLENS_DATABASE=database)
    assert failed.returncode != 0
    assert not (tmp_path / "prometheus/token").exists()


def test_the_health_check_passes_only_while_the_service_answers(service):
    check = (sys.executable, DEPLOY / "image/healthcheck.py")
    run(*check, FAULTLENS_PORT=str(service.http.base_url.port))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        failed = attempt(*check, FAULTLENS_PORT=str(deaf.getsockname()[1]))
    assert (failed.returncode, "does not answer" in failed.stderr) == (1, True)


def test_the_feed_flies_up_to_the_present_and_carries_on_after_a_restart(
    service, secrets, new_plant
):
    plant = new_plant(plant_id="demo-flight")
    script = [sys.executable, DEPLOY / "compose/feed.py"]

    def feed_until(samples):
        process = subprocess.Popen([*script, str(service.http.base_url), secrets / "feed/token"])

        def arrived():
            assert process.poll() is None
            return plant.request("GET").json().get("samples", 0) >= samples

        try:
            eventually(arrived)
        finally:
            process.terminate()
            process.wait()

    began = time.time()
    feed_until(3000)
    faults = [(a["kind"], a["source"]) for a in plant.alarms() if a["kind"].endswith("_fault")]
    assert faults == [("actuator_fault", "elevator_bias"), ("sensor_fault", "pitch_bias")]
    feed_until(plant.status()["samples"] + 40)
    status = plant.status()
    assert began < status["latest"]["time"] <= time.time()
    assert (status["late"], status["duplicates"], status["active_alarms"]) == (0, 0, [])
    assert status["retention"] == 2 * 24 * 3600
