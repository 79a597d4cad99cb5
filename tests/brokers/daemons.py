"""A real Mosquitto and a real NATS server on loopback, each with a sender of its own."""

import asyncio
import getpass
import json
import os
import queue
import shutil
import socket
import subprocess
from contextlib import contextmanager

import nats
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.service.servers import PATIENCE, eventually

PATH = f"{os.environ['PATH']}:/usr/sbin"


def _encoded(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


class Daemon:
    def __init__(self, folder, settings="", script=None):
        if shutil.which(self.program, path=PATH) is None:
            pytest.skip(f"{self.program} is not installed")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"{self.name}://127.0.0.1:{self.port}"
        self._folder = folder / f"{self.name}-{self.port}"
        self._folder.mkdir()
        (self._folder / "conf").write_text(self.configuration() + settings)
        self._command = [self.program, "-c", self._folder / "conf"]
        if script:
            self._command = [*script, self._folder, str(self.port), "127.0.0.1"]
        self.start()

    def start(self):
        log = self._folder / "log"
        with log.open("wb") as out:
            variables = {"PATH": PATH, "TMPDIR": str(self._folder)}
            self.process = subprocess.Popen(self._command, env=variables, stdout=out, stderr=out)

        def ready():
            assert self.process.poll() is None, log.read_text()
            return self.ready in log.read_text()

        eventually(ready)

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait(PATIENCE)

    def topic(self, *levels):
        return self.separator.join(["faultlens", "samples", *levels])


class Mosquitto(Daemon):
    name, program, ready, separator = "mqtt", "mosquitto", " running", "/"

    def configuration(self):
        return (
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"persistence true\npersistence_location {self._folder}/\nmax_queued_messages 0\n"
            "set_tcp_nodelay true\n"
        )

    @contextmanager
    def client(self):
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            yield client
        finally:
            client.disconnect()

    def publish(self, messages, retain=False):
        with self.client() as client:
            sent = [client.publish(t, _encoded(p), qos=1, retain=retain) for t, p in messages]
            for message in sent:
                message.wait_for_publish(PATIENCE)

    @contextmanager
    def listening(self, topic):
        """Gives a function that waits for the next topic and its JSON."""
        inbox = queue.Queue()
        with self.client() as client:
            client.on_subscribe = lambda *_: inbox.put(None)
            client.on_message = lambda _c, _u, m: inbox.put((m.topic, json.loads(m.payload)))
            client.subscribe(topic, qos=1)
            inbox.get(timeout=PATIENCE)
            yield lambda: inbox.get(timeout=PATIENCE)


class Nats(Daemon):
    name, program, ready, separator = "nats", "nats-server", "Server is ready", "."

    def configuration(self):
        return f'listen: "127.0.0.1:{self.port}"\njetstream {{store_dir: "{self._folder}"}}\n'

    def forget(self):
        shutil.rmtree(self._folder / "jetstream")

    def call(self, work):
        async def run():
            async with await nats.connect(self.url) as client:
                return await work(client.jetstream(timeout=PATIENCE))

        return asyncio.run(run())

    def publish(self, messages):
        async def send(js):
            sent = [await js.publish_async(s, _encoded(payload)) for s, payload in messages]
            await asyncio.gather(*sent)

        self.call(send)

    def waiting(self):
        """How many messages are not yet acknowledged."""

        async def count(js):
            infos = [await js.stream_info(f"faultlens-{s}") for s in ("samples", "partitions")]
            return sum(info.state.messages for info in infos)

        return self.call(count)


DAEMONS = {"mqtt": Mosquitto, "nats": Nats}


def reading(server, *names):
    """The server, once it reads these brokers."""
    server.ready()
    eventually(lambda: all(f"Reading {name.upper()} at" in server.log for name in names))
    return server


def arrived(plant, samples):
    eventually(lambda: plant.status()["samples"] >= samples)
    return plant
