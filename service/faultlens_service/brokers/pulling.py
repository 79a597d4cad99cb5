"""A lane's messages, in order and with none left out.

JetStream sends an unacknowledged message again only after later ones. So whoever takes a lane over
replaces its consumer, and the new one starts at the oldest message that is left.
"""

import uuid
from contextlib import suppress
from typing import Self

import orjson
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js.errors import NotFoundError

from faultlens_service.brokers.crew import BrokerError
from faultlens_service.brokers.ledger import MESSAGES_A_COMMIT
from faultlens_service.brokers.streams import Lane

BYTES_A_PULL = 4 * 2**20
IDLE_SECONDS = 5
ANSWER_SECONDS = 10
ACK_SECONDS = 300  # only for an acknowledgement that got lost
DOUBT_SECONDS = 1
GONE = "its consumer is gone, as when another worker takes it"
NO_MORE = ("404", "408")


class Puller:
    def __init__(self, client: Client, lane: Lane) -> None:
        self._client = client
        self._lane = lane
        self._name = f"{lane.name}-{uuid.uuid4().hex[:12]}"
        self._delivered = 0
        self._inbox: Subscription

    async def __aenter__(self) -> Self:
        js, lane = self._client.jetstream(), self._lane
        for name in await self._consumers():
            if name.startswith(f"{lane.name}-"):
                with suppress(NotFoundError):
                    await js.delete_consumer(lane.stream, name)
        await js.add_consumer(
            lane.stream,
            durable_name=self._name,
            filter_subject=f"{lane.prefix}>",
            ack_wait=ACK_SECONDS,
            max_ack_pending=-1,
        )
        self._inbox = await self._client.subscribe(self._client.new_inbox())
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._client.is_connected:
            await self._inbox.unsubscribe()

    async def pull(self) -> list[Msg]:
        """Waits for one message, and adds those that are there already."""
        while not (first := await self._ask(1, expires=IDLE_SECONDS * 10**9)):
            pass
        room = BYTES_A_PULL + self._client.max_payload
        if not first[0].metadata.num_pending:
            return first
        return first + await self._ask(MESSAGES_A_COMMIT - 1, no_wait=True, max_bytes=room)

    async def _ask(self, batch: int, **request: int) -> list[Msg]:
        """The client's own `fetch` has no limit in bytes."""
        subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._lane.stream}.{self._name}"
        body = orjson.dumps({"batch": batch, **request})
        await self._client.publish(subject, body, reply=self._inbox.subject)
        messages: list[Msg] = []
        while len(messages) < batch:
            message = await self._next()
            if not message.reply:  # the server's word, and no sender's message
                status = message.headers or {}
                if status.get("Status") in NO_MORE or "MaxBytes" in status.get("Description", ""):
                    break
                raise BrokerError(GONE)
            self._delivered += 1
            if message.metadata.sequence.consumer != self._delivered:
                raise BrokerError("a message was lost on its way")
            messages.append(message)
        return messages

    async def _next(self) -> Msg:
        with suppress(TimeoutError):
            return await self._inbox.next_msg(DOUBT_SECONDS)
        try:  # a request to a consumer that was just deleted gets no answer at all
            await self._client.jetstream().consumer_info(self._lane.stream, self._name)
        except NotFoundError:
            raise BrokerError(GONE) from None
        return await self._inbox.next_msg(IDLE_SECONDS + ANSWER_SECONDS)

    async def _consumers(self) -> list[str]:
        subject = f"$JS.API.CONSUMER.NAMES.{self._lane.stream}"  # up to 1,024, in one short answer
        answer = orjson.loads((await self._client.request(subject, b"", ANSWER_SECONDS)).data)
        return answer.get("consumers") or []
