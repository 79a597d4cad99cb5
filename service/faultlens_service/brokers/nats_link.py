"""One connection to a NATS server."""

import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any
from urllib.parse import quote

import nats.errors
from nats.aio.client import Client
from nats.js.errors import ServiceUnavailableError

from faultlens_service.brokers.config import NatsConfig
from faultlens_service.brokers.crew import BrokerError

PING_SECONDS = 5

log = logging.getLogger(__name__)


class _Client(Client):
    """nats-py stops reading at a subject or header that it cannot decode, which a server allows."""

    def _build_message(self, sid: int, subject: bytes, *rest: Any, **named: Any) -> Any:
        text = subject.decode(errors="surrogateescape")
        if not text.isprintable():
            text = "".join(
                c if c.isprintable() else quote(c, errors="surrogateescape") for c in text
            )
        return super()._build_message(sid, text.encode(), *rest, **named)

    async def _process_headers(self, headers: bytes) -> dict[str, str] | None:
        try:
            return await super()._process_headers(headers)
        except (ValueError, IndexError):
            return None


@contextmanager
def as_broker_errors() -> Iterator[None]:
    try:
        yield
    except ServiceUnavailableError as error:
        why = error.description or "start the server with --jetstream"
        raise BrokerError(f"JetStream is unavailable: {why}") from error
    except (nats.errors.Error, TimeoutError) as error:
        text = getattr(error, "description", None) or str(error) or "no answer came"
        raise BrokerError(text.removeprefix("nats: ")) from error


@asynccontextmanager
async def connected(config: NatsConfig) -> AsyncIterator[Client]:
    """It never reconnects: what was on its way is lost then, so every lane must start afresh."""
    address, client = config.address, _Client()
    both = address.user is not None and address.password is not None  # one alone is a token

    async def note(error: Exception) -> None:
        if client.is_connected:
            log.warning("NATS at %s: %s", address, error)

    try:
        with as_broker_errors():
            await client.connect(
                [f"nats://{place}" for place in address.places],
                name="faultlens",
                user=address.user if both else None,
                password=address.password if both else None,
                token=None if both else address.user or address.password,
                tls=address.tls,
                allow_reconnect=False,
                ping_interval=PING_SECONDS,
                error_cb=note,
            )
            yield client
    finally:
        await client.close()
