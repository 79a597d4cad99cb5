"""`serve --nats`. The living workers share the partitions, and the passing on, between them."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

import orjson
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError, NoStreamResponseError

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.brokers.config import NatsConfig
from faultlens_service.brokers.crew import BrokerError, Crew, persist
from faultlens_service.brokers.ledger import Ledger
from faultlens_service.brokers.messages import Message
from faultlens_service.brokers.nats_link import as_broker_errors, connected
from faultlens_service.brokers.pulling import Puller
from faultlens_service.brokers.streams import HEADER_BYTES, Lane, open_lanes, partition_of

ORIGIN = "Faultlens-Origin"  # a message's place in the senders' stream
LONGEST_SUBJECT = 2_000  # bytes. A server hangs up on a line of 4,096

Position = tuple[int, int]  # a stream's sequence number, and when it stored the message

log = logging.getLogger(__name__)


class JetStreamReader:
    def __init__(self, config: NatsConfig, ledger: Ledger) -> None:
        self._config = config
        self._ledger = ledger
        self._crew = Crew(ledger.database, f"nats/{config.prefix}", config.address.takeover)

    async def read_forever(self) -> None:
        await persist(f"NATS at {self._config.address}", self._serve)

    async def _serve(self) -> None:
        async with connected(self._config) as client, self._crew.membership():
            senders, partitions = await open_lanes(client, self._config)
            jobs = {lane.name: partial(self._consume, client, lane) for lane in partitions}
            jobs[senders.name] = partial(self._pass_on, client, senders, partitions)
            tasks: dict[str, asyncio.Task[None]] = {}
            due: list[str] = []
            async with asyncio.TaskGroup() as group:
                while client.is_connected:
                    place = await self._crew.beat()
                    was_due, due = due, list(jobs)[place.rank :: place.among] if place else due
                    # A lane is taken one beat late, by when its last worker has let go of it.
                    mine = [name for name in due if name in was_due]
                    if set(mine) != set(tasks):
                        share = ", ".join(mine) or "nothing"
                        log.info("Reading NATS at %s: %s.", self._config.address, share)
                    for name in set(tasks) - set(mine):
                        tasks.pop(name).cancel()
                    for name in set(mine) - set(tasks):
                        job = partial(self._try, client, jobs[name])
                        tasks[name] = group.create_task(persist(f"NATS {name}", job))
                    await asyncio.sleep(self._crew.period)
                raise BrokerError("the connection was lost")

    async def _try(self, client: Client, job: Callable[[], Awaitable[None]]) -> None:
        try:
            with as_broker_errors():
                await job()
        except BrokerError as error:
            # Most often the lane has moved, or the connection is lost, and this task is about to
            # be cancelled. To try again at once would take the lane back from its new worker.
            await asyncio.sleep(2 * self._crew.period)
            if isinstance(error.__cause__, NoStreamResponseError) or _lost_stream(error):
                await client.close()  # the next connection makes the streams anew
            raise

    async def _consume(self, client: Client, lane: Lane) -> None:
        claim = await self._ledger.claim(f"{lane.stream}/{lane.name}")
        async with Puller(client, lane) as puller:
            while True:
                pulled = await puller.pull()
                reached: dict[str, Position] = orjson.loads(claim.mark or b"{}")
                messages = []
                for message in pulled:
                    source, (number, stored) = _origin(message)
                    last_number, last_stored = reached.get(source, (0, 0))
                    # Numbers start again if a stream is made anew, and a clock may step back.
                    if number > last_number or stored > last_stored:
                        reached[source] = number, max(stored, last_stored)
                        messages.append(_message(lane, message, stored))
                if messages:
                    await self._ledger.commit(claim, messages, orjson.dumps(reached))
                for message in pulled:
                    await message.ack()

    async def _pass_on(self, client: Client, senders: Lane, partitions: list[Lane]) -> None:
        js = client.jetstream()
        claim = await self._ledger.claim(f"{senders.stream}/{senders.name}")

        async def send(lane: Lane, messages: list[Msg]) -> None:
            # One at a time: were one refused and the next stored, the first would seem a repeat.
            for message in messages:
                subject = lane.prefix + message.subject.removeprefix(senders.prefix)
                origin = "{} {}".format(*_position(message))
                await js.publish(subject, message.data, headers={ORIGIN: origin})
                await message.ack()

        async with Puller(client, senders) as puller:
            while True:
                shares: dict[Lane, list[Msg]] = defaultdict(list)
                for message in await puller.pull():
                    if trouble := _too_large(message, client):
                        whole = _message(senders, message, _position(message)[1])
                        await self._ledger.commit(claim, [replace(whole, trouble=trouble)], b"")
                        await message.ack()
                        continue
                    token = message.subject.removeprefix(senders.prefix).partition(".")[0]
                    shares[partitions[partition_of(token, len(partitions))]].append(message)
                sending = (send(lane, messages) for lane, messages in shares.items())
                for failure in await asyncio.gather(*sending, return_exceptions=True):
                    if failure is not None:
                        raise failure


def _too_large(message: Msg, client: Client) -> str | None:
    if len(message.data) > client.max_payload - HEADER_BYTES:
        return "The message is too near the server's max_payload to pass on. Send it in parts."
    if len(message.subject.encode()) > LONGEST_SUBJECT:
        return f"The subject is over {LONGEST_SUBJECT:,} bytes."
    return None


def _position(message: Msg) -> Position:
    stored = round(message.metadata.timestamp.timestamp() * MICROSECONDS)
    return message.metadata.sequence.stream, stored


def _origin(message: Msg) -> tuple[str, Position]:
    """One that was passed on twice has two places in its partition, but only one origin."""
    number, _, stored = (message.headers or {}).get(ORIGIN, "").partition(" ")
    if all(part.isdecimal() and len(part) < 19 for part in (number, stored)):
        return "passed on", (int(number), int(stored))
    return "direct", _position(message)


def _message(lane: Lane, message: Msg, stored: int) -> Message:
    prefix = lane.prefix.partition(".")[0]
    as_sent = f"{prefix}.samples.{message.subject.removeprefix(lane.prefix)}"
    return Message(as_sent, message.data, stored, *lane.address(message.subject))


def _lost_stream(error: BrokerError) -> bool:
    return isinstance(error.__cause__, APIError) and error.__cause__.code == 404
