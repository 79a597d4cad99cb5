"""`serve --mqtt`. The longest-serving worker holds the one session, and the others stand by."""

import asyncio
import hashlib
import logging

import orjson
from anyio.to_thread import run_sync
from paho.mqtt.client import MQTTMessage

from faultlens_service.brokers.config import MqttConfig
from faultlens_service.brokers.crew import BrokerError, Crew, persist
from faultlens_service.brokers.ledger import MESSAGES_A_COMMIT, Claim, Ledger
from faultlens_service.brokers.messages import Message
from faultlens_service.brokers.mqtt_alarms import AlarmOutbox
from faultlens_service.brokers.mqtt_link import Link

DIGEST_BYTES = 8
REMEMBERED = 4 * MESSAGES_A_COMMIT  # those whose acknowledgements may not have reached the broker

log = logging.getLogger(__name__)


class MqttReader:
    def __init__(self, config: MqttConfig, ledger: Ledger) -> None:
        self._config = config
        self._ledger = ledger
        self._crew = Crew(ledger.database, f"mqtt/{config.client}", config.address.takeover)
        self._outbox = AlarmOutbox(ledger.database, config.client, config.alarms)

    async def read_forever(self) -> None:
        await persist(f"MQTT at {self._config.address}", self._take_turn)

    async def _take_turn(self) -> None:
        """After any failure it goes to the back, so that one that can reach the broker is next."""
        await run_sync(self._outbox.open)
        async with self._crew.membership(), asyncio.TaskGroup() as group:
            while (place := await self._crew.beat()) is None or place.rank > 0:
                await asyncio.sleep(self._crew.period)
            group.create_task(self._hold_session())
            while place is None or place.rank == 0:
                await asyncio.sleep(self._crew.period)
                place = await self._crew.beat()
            raise BrokerError("another worker has taken the session")

    async def _hold_session(self) -> None:
        claim = await self._ledger.claim(self._config.client)
        topics = await self._ledger.claim(f"{self._config.client}/topics")
        link = Link(self._config)
        async with link.connected() as resumed, asyncio.TaskGroup() as group:
            if not resumed and topics.mark:
                log.warning(
                    "The MQTT broker has forgotten the session, and any messages that waited in "
                    "it. Turn on its persistence."
                )
            if not resumed:
                await self._ledger.commit(claim, [], b"")  # packet numbers start again
            # At once: the answer to the subscription may come behind all that has waited.
            group.create_task(self._consume(link, claim, resumed))
            await self._subscribe(link, topics)
            log.info("Reading MQTT at %s.", self._config.address)
            group.create_task(self._outbox.publish_forever(link))

    async def _subscribe(self, link: Link, topics: Claim) -> None:
        filters = [pattern.filter for pattern in self._config.patterns]
        # A session keeps its subscriptions, also those of an earlier URL.
        link.unsubscribe([old for old in orjson.loads(topics.mark or b"[]") if old not in filters])
        await link.subscribe(filters)
        await self._ledger.commit(topics, [], orjson.dumps(filters))

    async def _consume(self, link: Link, claim: Claim, resumed: bool) -> None:
        while True:
            arrivals = await link.receive(MESSAGES_A_COMMIT)
            mark, messages = claim.mark, []
            for packet, received in arrivals:
                digest = _digest(packet)
                if packet.dup and digest in _digests(claim.mark):
                    continue
                if packet.qos:
                    mark += digest
                # A kept session has had each value as it was sent. An empty one clears a topic.
                if packet.payload and not (packet.retain and resumed):
                    messages.append(self._message(packet, received))
            if messages:
                await self._ledger.commit(claim, messages, mark[-REMEMBERED * DIGEST_BYTES :])
            for packet, _ in arrivals:
                link.acknowledge(packet)

    def _message(self, packet: MQTTMessage, received: int) -> Message:
        topic = _topic(packet)
        matches = filter(None, (pattern.match(topic) for pattern in self._config.patterns))
        plant, signal = next(matches, (None, None))
        return Message(topic, bytes(packet.payload), received, plant, signal, bool(packet.retain))


def _topic(packet: MQTTMessage) -> str:
    try:
        return packet.topic
    except UnicodeDecodeError as error:
        return error.object.decode(errors="replace")


def _digest(packet: MQTTMessage) -> bytes:
    """A message that is sent again keeps its packet number. That alone is soon used anew."""
    head = f"{packet.mid} {_topic(packet)}\0".encode()
    return hashlib.blake2b(head + packet.payload, digest_size=DIGEST_BYTES).digest()


def _digests(mark: bytes) -> set[bytes]:
    return {mark[at : at + DIGEST_BYTES] for at in range(0, len(mark), DIGEST_BYTES)}
