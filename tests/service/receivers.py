"""Webhook receivers on loopback, and ways to bring about what they are sent."""

import json
import threading
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens_service.alarms import alarming
from faultlens_service.store import plants
from faultlens_service.store.database import Database
from tests.service.servers import eventually, ok
from tests.service.streams import TANK, episodes

SECRET = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
PATIENT_TANK = {**TANK, "alarms": {"no_data_after": 1e6}}
BIAS = Alarm(
    number=1000,
    kind="sensor_fault",
    source="a",
    suspects=["a"],
    start=1.0,
    raised=3.0,
    cleared=None,
    size=2.0,
    sigma=0.1,
    message="a has read 2 high.",
)


@dataclass(frozen=True)
class Post:
    path: str
    headers: Message
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)


class Receiver:
    """`answer` gives each post's status, or its status and headers. `posts` has those it took."""

    def __init__(self, answer=lambda post: 200, tls=None):
        self.answer = answer
        self.attempts, self.posts = [], []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                size = int(self.headers["content-length"])
                with suppress(OSError):  # the sender may have been killed
                    if len(content := self.rfile.read(size)) == size:
                        self.reply(Post(self.path, self.headers, content))

            def reply(self, post):
                receiver.attempts.append(post)
                answer = receiver.answer(post)
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                if status == 200:
                    receiver.posts.append(post)
                self.send_response(status, f"about {self.path}")
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(self.path.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def messages(self):
        """As a receiver should take them: each once, by its id."""
        return list({post.headers["webhook-id"]: post.json for post in self.posts}.values())

    def events(self):
        return [(m["type"].removeprefix("alarm."), m["data"].get("id")) for m in self.messages()]


class Hook:
    """A webhook for one plant, and a receiver of its own unless `url` is given."""

    def __init__(self, plant, cleanup, answer=lambda post: 200, *, path="", **fields):
        self.server = plant.server
        self.receiver = Receiver(answer)
        cleanup.callback(self.receiver.close)
        fields = {"url": self.receiver.url + path, "plants": [plant.id], **fields}
        self.shown = ok(self.server.http.post("/v1/webhooks", json=fields), 201)
        self.id = self.shown["id"]
        self.path = f"/v1/webhooks/{self.id}"
        cleanup.callback(self._delete)

    def _delete(self):
        if self.server.process.poll() is None:
            self.server.http.delete(self.path)

    def deliveries(self, **params):
        return self.server.pages(f"{self.path}/deliveries", **params)

    def post(self, route, status=200):
        return ok(self.server.http.post(f"{self.path}/{route}"), status)

    def settled(self):
        """The receiver, once nothing more is owed to it."""
        eventually(lambda: not self.deliveries(state="pending"))
        return self.receiver


@contextmanager
def transaction(server):
    with closing(Database(server.database)) as database, database.write() as connection:
        yield connection


def publish(plant, **changes):
    """Change an alarm as ingest does, but to a diagnosis of the test's choosing. Returns its id."""
    if "cleared" in changes:
        changes.setdefault("ended_by", "recovery")
    with transaction(plant.server) as connection:
        row = plants.find(connection, plant.id, lock=True)
        row.revision += 1
        [record] = alarming.publish(connection, row, [replace(BIAS, **changes)])
        plants.save(connection, row)
    return record["id"]


def is_silence(alarm):
    return alarm["kind"] == "no_data" and not alarm["suspects"]


def monitored(plant):
    """What the monitor made. A test that waits for servers may also leave its plant silent."""
    return plant.results(), episodes(a for a in plant.alarms() if not is_silence(a))
