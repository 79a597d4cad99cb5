"""A plant's stream, with what was missed between connections read from its history."""

import logging
import time
from collections.abc import Generator, Iterator

import orjson
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from faultlens_service.client.link import ClientError, Document, Link, is_transient, pauses, refusal

log = logging.getLogger(__name__)


class Subscription:
    def __init__(self, link: Link, plant: str, path: str, since: float | None) -> None:
        self._link = link
        self._plant = plant
        self._path = path
        self._since = self._last = since
        self._told: dict[int, tuple[int, bool]] = {}  # by id: a digest, and whether it was cleared

    def messages(self) -> Generator[Document, None, None]:
        address = f"ws{self._link.url.removeprefix('http')}{self._path}/stream"
        waits = pauses()
        while True:
            try:
                # Connect first: the stream then has all that the history does not have yet.
                with connect(address, additional_headers=self._link.headers, max_size=None) as live:
                    yield from self._missed()
                    waits = pauses()
                    yield from self._live(live)
                error = ClientError("The service closed the stream.")
            except InvalidStatus as refused:
                error = refusal(refused.response.status_code, bytes(refused.response.body))
            except (OSError, WebSocketException) as trouble:
                error = ClientError(str(trouble))
            except ClientError as failure:
                error = failure
            if not is_transient(error.status):
                raise error
            log.warning("Connecting again to the stream of %r. %s", self._plant, error)
            time.sleep(next(waits))

    def _missed(self) -> Iterator[Document]:
        for items in self._link.pages(f"{self._path}/results", **{"from": self._last}):
            yield from self._results(items)
        # From the very start, as an alarm's times may lie before the sample that decided them.
        for items in self._link.pages("/v1/alarms", plant=self._plant, **{"from": self._since}):
            for alarm in items:
                yield from self._alarm({"type": "alarm", **alarm})

    def _live(self, live: ClientConnection) -> Iterator[Document]:
        for message in map(orjson.loads, live):
            if message["type"] == "results":
                yield from self._results(message["items"])
            elif message["type"] == "alarm":
                yield from self._alarm(message)
            elif message["type"] == "error":
                raise refusal(message["status"], orjson.dumps(message))

    def _results(self, items: list[Document]) -> Iterator[Document]:
        if new := [item for item in items if self._last is None or item["time"] > self._last]:
            self._last = new[-1]["time"]
            yield {"type": "results", "items": new}

    def _alarm(self, alarm: Document) -> Iterator[Document]:
        digest = hash(orjson.dumps(alarm, option=orjson.OPT_SORT_KEYS))
        told, was_cleared = self._told.get(alarm["id"], (None, False))
        cleared = alarm["cleared"] is not None
        # The stream may still hold an older state than the history gave.
        if digest != told and (cleared or not was_cleared):
            self._told[alarm["id"]] = digest, cleared
            yield alarm
