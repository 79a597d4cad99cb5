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
        change = _change(delivery).upper()
        text = f"{change} on {alarm['plant']}: {text} ({alarm['kind']}, alarm {alarm['id']})"
    # A name must not become a mention, a link, markup, or a line that looks like another alarm.
    line = " ".join(text.splitlines())[:LONGEST_TEXT]
    return {"text": html.escape(line, quote=False), "mrkdwn": False}


def _change(message: Message) -> str:
    """A reader takes "cleared" for good news, so only a recovery is called that."""
    ending = message.record["ended_by"]
    if message.event != "alarm.cleared" or ending == "recovery":
        return message.event.removeprefix("alarm.")
    return "ended" if ending is None else f"ended by {ending.replace('_', ' ')}"
