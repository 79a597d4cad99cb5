"""Runs the outside programs, and a real Prometheus with the shipped configuration."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
import yaml

from tests.service.servers import PATIENCE, eventually, ok

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed: see .ci/prepare")


def attempt(name, *arguments, stdin=None, **variables):
    """`python` and `faultlens` are this environment's, as they are in the image."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [program(name), *map(str, arguments)],
        input=stdin,
        env={**os.environ, "PATH": path, **variables},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def run(name, *arguments, **options):
    done = attempt(name, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Prometheus:
    def __init__(self, http):
        self._http = http

    def get(self, route, **params):
        return ok(self._http.get(f"/api/v1/{route}", params=params))["data"]

    def query(self, expression):
        """The present values, by plant. A series with no plant is under None."""
        series = self.get("query", query=expression)["result"]
        return {each["metric"].get("plant"): float(each["value"][1]) for each in series}


@contextmanager
def scraping(server, token_file, folder):
    """Scrapes the server under two names, as it would two replicas."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["authorization"]["credentials_file"] = str(token_file)
    address = server.http.base_url.netloc.decode()
    job["static_configs"] = [{"targets": [address], "labels": {"instance": n}} for n in "ab"]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    log = folder / "prometheus.log"
    flags = ["--config.file=prometheus.yml", "--web.listen-address=127.0.0.1:0"]
    command = [program("prometheus"), *flags, "--storage.tsdb.path=data"]
    with log.open("wb") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)

    def listening():
        text = log.read_text()
        assert process.poll() is None, text
        return "ready to receive" in text and re.search(r'"Listening on".* address=(\S+)', text)

    try:
        with httpx.Client(base_url=f"http://{eventually(listening)[1]}", trust_env=False) as http:
            yield Prometheus(http)
    finally:
        process.terminate()
        process.wait(PATIENCE)
