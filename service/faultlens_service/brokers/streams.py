"""The two JetStream streams, and their subjects.

A consumer can choose messages only by subject, and a plain server cannot hash one. So senders
publish to PREFIX.samples.PLANT, and one worker passes each message on to PREFIX.partitions.N.PLANT.
Both are work queues: a message stays until it is acknowledged, and a subject has one consumer.
"""

import logging
from dataclasses import dataclass
from urllib.parse import unquote

from nats.aio.client import Client
from nats.js import JetStreamContext
from nats.js.api import DiscardPolicy, RetentionPolicy, StreamConfig
from nats.js.errors import NotFoundError

from faultlens_service.brokers.config import NatsConfig
from faultlens_service.brokers.crew import BrokerError

HEADER_BYTES = 128  # what passing on adds, at most

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Lane:
    """What one consumer reads."""

    stream: str
    name: str
    prefix: str  # of its subjects, up to the plant

    def address(self, subject: str) -> tuple[str, str | None]:
        """The plant, and the signal if the subject carries only one."""
        plant, _, signal = subject.removeprefix(self.prefix).partition(".")
        return unquote(plant), unquote(signal) or None


def partition_of(token: str, partitions: int) -> int:
    """32-bit FNV-1a, which is what the server's own partition() mapping computes."""
    value = 0x811C9DC5
    for byte in token.encode():
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return value % partitions


async def open_lanes(client: Client, config: NatsConfig) -> tuple[Lane, list[Lane]]:
    """The senders' lane and the partitions. A stream that exists is left as it is."""
    js, prefix = client.jetstream(), config.prefix
    subjects = [f"{prefix}.partitions.{number}.>" for number in range(config.partitions)]
    split = await _stream(js, f"{prefix}-partitions", subjects, config.replicas, -1)
    count = len(split.subjects or ())
    if set(split.subjects or ()) != {f"{prefix}.partitions.{n}.>" for n in range(count)}:
        raise BrokerError(
            f"the stream {split.name} needs one subject a partition, as {subjects[0]}"
        )
    if count != config.partitions:
        log.warning("The stream %s has %d partitions, so that many are used.", split.name, count)
    largest = client.max_payload - HEADER_BYTES
    await _stream(js, f"{prefix}-samples", [f"{prefix}.samples.>"], config.replicas, largest)
    return Lane(f"{prefix}-samples", "samples", f"{prefix}.samples."), [
        Lane(f"{prefix}-partitions", f"partition{number}", f"{prefix}.partitions.{number}.")
        for number in range(count)
    ]


async def _stream(
    js: JetStreamContext, name: str, subjects: list[str], replicas: int, largest: int
) -> StreamConfig:
    try:
        info = await js.stream_info(name)
    except NotFoundError:
        info = await js.add_stream(
            name=name,
            subjects=subjects,
            retention=RetentionPolicy.WORK_QUEUE,
            discard=DiscardPolicy.NEW,  # when full, refuse the sender rather than drop the oldest
            num_replicas=replicas,
            max_msg_size=largest,
        )
    if info.config.retention != RetentionPolicy.WORK_QUEUE:
        raise BrokerError(f"the stream {name} must have work-queue retention")
    return info.config
