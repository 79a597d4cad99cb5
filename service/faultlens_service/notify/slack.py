"""Slack's incoming webhooks: one line of plain text."""

import html
from typing import Any

from faultlens_service.store.deliveries import Delivery, Message

LONGEST_TEXT = 3_000


def sends(message: Message) -> bool:
    """An outlier is over when it is raised, so one line tells all."""
    if message.record["kind"] == "outlier":
        return message.event == "alarm.raised"
    return message.event != "alarm.shelved"


def body(delivery: Delivery) -> dict[str, Any]:
    alarm = delivery.record
    text = alarm["message"]
    if delivery.event != "test":
        change = delivery.event.removeprefix("alarm.").upper()
        text = f"{change} on {alarm['plant']}: {text} ({alarm['kind']}, alarm {alarm['id']})"
    # A name must not become a mention, a link, markup, or a line that looks like another alarm.
    line = " ".join(text.splitlines())[:LONGEST_TEXT]
    return {"text": html.escape(line, quote=False), "mrkdwn": False}
