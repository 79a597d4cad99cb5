"""One connection to an MQTT broker: paho's thread, seen from the event loop.

It never reconnects, since an acknowledgement means something only on the connection of its message.
"""

import asyncio
import socket
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from anyio.to_thread import run_sync
from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from faultlens_service import clock
from faultlens_service.brokers.config import MqttConfig
from faultlens_service.brokers.crew import BrokerError

KEEPALIVE_SECONDS = 15
ANSWER_SECONDS = 30
MOST_WAITING = 1_000  # QoS 0 has no other limit

Arrival = tuple[MQTTMessage, int]  # with the time at which it came


def _send_at_once(_c: Any, _u: Any, connection: Any) -> None:
    """Or acknowledgements would wait to fill a packet, and the broker would wait for them."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Link:
    def __init__(self, config: MqttConfig) -> None:
        self._address = address = config.address
        self._loop = asyncio.get_running_loop()
        self._changed = asyncio.Event()
        self._arrivals: deque[Arrival] = deque()
        self._room = threading.Semaphore(MOST_WAITING)
        self._answers: dict[int, Sequence[ReasonCode]] = {}
        self._resumed: bool | None = None
        self._trouble: str | None = None
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            config.client,
            clean_session=False,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        if address.user is not None:
            client.username_pw_set(address.user, address.password)
        if address.tls is not None:
            client.tls_set_context(address.tls)
        client.on_socket_open = _send_at_once
        client.on_connect = self._on_connect
        client.on_disconnect = lambda *_: self._fail("the connection was lost")
        client.on_message = self._on_message
        client.on_subscribe = lambda _c, _u, mid, codes, _p: self._answer(mid, codes)
        client.on_publish = lambda _c, _u, mid, code, _p: self._answer(mid, [code])

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[bool]:
        """Gives whether the broker has kept the session."""
        try:
            await run_sync(self._client.connect, *self._address.servers[0], KEEPALIVE_SECONDS)
            self._client.loop_start()
            await self._answered(lambda: self._resumed is not None)
            yield bool(self._resumed)
        finally:
            self._trouble = self._trouble or "the connection was closed"
            self._room.release()
            self._client.disconnect()

    async def subscribe(self, filters: Sequence[str]) -> None:
        _, mid = self._client.subscribe([(topic, 1) for topic in filters])
        await self._answered(lambda: mid in self._answers)
        for topic, code in zip(filters, self._answers.pop(mid or 0), strict=True):
            if code.value != 1:
                raise BrokerError(f"the broker refuses a subscription to {topic} at QoS 1")

    def unsubscribe(self, filters: Sequence[str]) -> None:
        if filters:
            self._client.unsubscribe(list(filters))

    async def receive(self, most: int) -> list[Arrival]:
        await self._until(lambda: bool(self._arrivals))
        taken = [self._arrivals.popleft() for _ in range(min(most, len(self._arrivals)))]
        self._room.release(len(taken))
        return taken

    def acknowledge(self, message: MQTTMessage) -> None:
        self._client.ack(message.mid, message.qos)

    async def publish(self, messages: Sequence[tuple[str, bytes]]) -> None:
        """Returns once the broker has them all."""
        mids = [self._client.publish(topic, payload, qos=1).mid for topic, payload in messages]
        await self._answered(lambda: all(mid in self._answers for mid in mids))
        for mid in mids:
            del self._answers[mid]

    async def _answered(self, condition: Callable[[], bool]) -> None:
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._until(condition)
        except TimeoutError:
            raise BrokerError(f"no answer came in {ANSWER_SECONDS} s") from None

    async def _until(self, condition: Callable[[], bool]) -> None:
        while True:
            self._changed.clear()
            if condition():
                return
            if self._trouble:
                raise BrokerError(self._trouble)
            await self._changed.wait()

    # The rest runs on paho's thread.

    def _on_connect(self, _c: Any, _u: Any, flags: ConnectFlags, code: ReasonCode, _p: Any) -> None:
        if code.is_failure:
            self._fail(f"the broker refuses: {code}")
        else:
            self._resumed = flags.session_present
            self._wake()

    def _on_message(self, _c: Any, _u: Any, message: MQTTMessage) -> None:
        arrival = message, clock.now()
        if self._trouble is None:
            self._room.acquire()
            self._arrivals.append(arrival)
            self._wake()

    def _answer(self, mid: int, codes: Sequence[ReasonCode]) -> None:
        self._answers[mid] = codes
        self._wake()

    def _fail(self, trouble: str) -> None:
        self._trouble = self._trouble or trouble
        self._wake()

    def _wake(self) -> None:
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._changed.set)
