"""A real `faultlens serve` process, and a client for one of its plants."""

import json
import os
import re
import socket
import subprocess
import sys
import time
import uuid
from contextlib import closing, contextmanager
from http.client import HTTPResponse
from urllib.parse import quote

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from faultlens_service import access
from faultlens_service.store.database import Database
from tests.service.forks import Forked

FAULTLENS = [sys.executable, "-m", "faultlens_service"]
PATIENCE = 240  # seconds; the first start compiles


def eventually(condition):
    """Wait for something that happens in the background, and return it."""
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return outcome


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def problem(response, status):
    assert response.headers["content-type"] == "application/problem+json"
    document = ok(response, status)
    assert document["status"] == status
    return document


def make_token(database, role, *plants, name=None):
    """A new token, without the second that the command takes to start."""
    with closing(Database(database)) as opened:
        opened.migrate()
        return access.create_token(opened, access.Role[role.upper()], name, plants)


def bearer(token):
    return {"authorization": f"Bearer {token}"} if token else {}


class Server:
    """Starts at once. `ready` waits for it, so that several can start together.

    It is forked, which is quicker, unless it needs or asks for a `fresh` interpreter.
    """

    def __init__(self, database, folder, *flags, environment=None, token=None, fresh=False):
        self.database = database
        self._log = folder / f"server-{uuid.uuid4().hex}.log"
        self.http = httpx.Client(trust_env=False, timeout=PATIENCE, headers=bearer(token))
        own = {"FAULTLENS_DATABASE": database, **(environment or {})}
        arguments, variables = ["serve", "--port", "0", *flags], {**os.environ, **own}
        has_workers = "--workers" in flags or "FAULTLENS_WORKERS" in own
        read_on_import = any(not name.startswith("FAULTLENS_") for name in own)
        with self._log.open("wb") as log:
            if fresh or has_workers or read_on_import:
                command = [*FAULTLENS, *arguments]
                self.process = subprocess.Popen(command, env=variables, stdout=log, stderr=log)
            else:
                self.process = Forked(arguments, variables, self._log, self._log)

    @property
    def log(self):
        return self._log.read_text()

    def records(self):
        """The whole lines of the log, parsed."""
        return [json.loads(line) for line in self.log.split("\n")[:-1]]

    def ready(self):
        def address():
            assert self.process.poll() is None, self.log
            return "startup complete" in self.log and re.search(r"running on (\S+)", self.log)

        self.http.base_url = eventually(address)[1]
        ok(self.http.get("/readyz"))
        return self

    def stop(self):
        self.http.close()
        self.process.terminate()
        self.process.wait(PATIENCE)

    def plant(self, model=None, plant_id=None):
        """A new plant with this model, or with none a client for one that exists."""
        plant = Plant(self, plant_id or f"plant-{uuid.uuid4().hex[:8]}")
        if model is not None:
            ok(plant.put(model), 201)
        return plant

    def pages(self, path, **params):
        items = []
        while True:
            page = ok(self.http.get(path, params=params))
            items += page["items"]
            if page["next"] is None:
                return items
            params["cursor"] = page["next"]


class Plant:
    def __init__(self, server, plant_id):
        self.server = server
        self.id = plant_id
        self.path = f"/v1/plants/{quote(plant_id, safe='')}"

    def request(self, method, route="", **options):
        return self.server.http.request(method, self.path + route, **options)

    def put(self, model):
        return self.request("PUT", content=_encoded(model))

    def post(self, samples, content_type=None):
        headers = {"content-type": content_type} if content_type else {}
        return self.request("POST", "/samples", content=_encoded(samples), headers=headers)

    def send(self, samples):
        return ok(self.post(samples))

    def status(self):
        return ok(self.request("GET"))

    def results(self, **params):
        return self.server.pages(f"{self.path}/results", **params)

    def samples(self, **params):
        return self.server.pages(f"{self.path}/samples", **params)

    def alarms(self, **params):
        return self.server.pages("/v1/alarms", plant=self.id, **params)

    def metrics(self):
        """This plant's series, keyed by name and the values of the other labels."""
        text = self.server.http.get("/metrics").raise_for_status().text
        return {
            (sample.name, *(v for k, v in sample.labels.items() if k != "plant")): sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if sample.labels["plant"] == self.id
        }

    def stream(self, **options):
        address = self.server.http.base_url.netloc.decode()
        return connect(f"ws://{address}{self.path}/stream", proxy=None, **options)


class Inbox:
    """What a WebSocket has received, sorted by type."""

    def __init__(self, socket):
        self._socket = socket
        self.answers, self.results, self.alarms = [], [], {}

    def read_until(self, *, answers=0, results=0, alarms=0):
        while (
            len(self.answers) < answers or len(self.results) < results or len(self.alarms) < alarms
        ):
            message = json.loads(self._socket.recv(PATIENCE))
            if message["type"] == "results":
                self.results += message["items"]
            elif message["type"] == "alarm":
                self.alarms[message["id"]] = {k: v for k, v in message.items() if k != "type"}
            else:
                self.answers.append(message)
        return self


def _encoded(content):
    return content if isinstance(content, bytes | str) else json.dumps(content)


@contextmanager
def raw(server, head=None, **headers):
    """A bare connection, on which the head of a request is sent, such as "GET /"."""
    url = server.http.base_url
    with socket.create_connection((url.host, url.port), PATIENCE) as connection:
        if head:
            lines = (f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items())
            connection.sendall(
                f"{head} HTTP/1.1\r\nhost: localhost\r\n{''.join(lines)}\r\n".encode()
            )
        yield connection


@contextmanager
def upload(plant, size):
    """A connection whose body the service is now waiting for."""
    head = f"POST {plant.path}/samples"
    with raw(plant.server, head, content_length=size, expect="100-continue") as connection:
        assert connection.recv(1024) == b"HTTP/1.1 100 Continue\r\n\r\n"
        yield connection


def answer(connection):
    """The next reply on a bare connection."""
    with HTTPResponse(connection) as reply:
        reply.begin()
        return httpx.Response(reply.status, headers=reply.getheaders(), content=reply.read())
