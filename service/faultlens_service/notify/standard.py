"""Standard Webhooks 1.0.0: the alarm as JSON, with a signature."""

import base64
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from standardwebhooks import Webhook

from faultlens.errors import FaultlensError
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.store.deliveries import Delivery, Message

SECRET_PREFIX = "whsec_"
SHORTEST_KEY = 16  # bytes


def sends(message: Message) -> bool:
    return message.event != "alarm.shelved"


def body(delivery: Delivery) -> dict[str, Any]:
    happened = datetime.fromtimestamp(delivery.created / MICROSECONDS, UTC)
    return {"type": delivery.event, "timestamp": happened, "data": delivery.record}


def signing_key(secret: str) -> bytes:
    with suppress(ValueError):
        text = secret.removeprefix(SECRET_PREFIX).rstrip("=")
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        if len(key) >= SHORTEST_KEY:
            return key
    raise FaultlensError(
        f'secret: must be "{SECRET_PREFIX}" and then at least {SHORTEST_KEY} random bytes in '
        f"base64. Make one with: echo {SECRET_PREFIX}$(openssl rand -base64 32)",
        field="secret",
    )


def headers(message_id: str, content: bytes, secret: str | None) -> dict[str, str]:
    """For one attempt: receivers refuse an old timestamp."""
    now = datetime.now(UTC)
    made = {"webhook-id": message_id, "webhook-timestamp": str(int(now.timestamp()))}
    if secret is not None:
        signer = Webhook(signing_key(secret))
        made["webhook-signature"] = signer.sign(message_id, now, content.decode())
    return made
