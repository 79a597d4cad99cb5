"""Alertmanager's API v2. An alert is its labels, and fires until `endsAt`, so it is sent again."""

import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from faultlens_service import clock
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.deliveries import Delivery, Message

PATH = "/api/v2/alerts"
REPEAT_SECONDS = 60
LIFE_SECONDS = 4 * REPEAT_SECONDS

Alert = dict[str, Any]


def sends(message: Message) -> bool:
    """An outlier is left to lapse: resolved at once, it would be routed to nobody."""
    return message.record["kind"] != "outlier" or message.event == "alarm.raised"


def body(delivery: Delivery) -> list[Alert]:
    alarm, now = delivery.record, time.time()
    if delivery.event == "test":
        names = {"labels": {"alertname": "FaultlensTest"}}
        return [{**names, "annotations": {"summary": alarm["message"]}, **_span(now, now, True)}]
    alerts = [_alert(alarm, now, firing=delivery.event in ("alarm.raised", "alarm.revised"))]
    if delivery.previous and _labels(delivery.previous) != _labels(alarm):
        # Under other labels it is another alert, and the old one would go on firing.
        alerts.append({**_alert(alarm, now, firing=False), "labels": _labels(delivery.previous)})
    return alerts


def repeat(alarms: Iterable[AlarmRecord]) -> list[Alert]:
    return [_alert(alarm, time.time(), firing=True) for alarm in alarms]


def _labels(alarm: AlarmRecord) -> dict[str, str]:
    # With the id, the end of one episode cannot resolve the next, in whatever order they come.
    labels = {"alertname": "FaultlensAlarm", "alarm": str(alarm["id"])}
    return labels | {name: alarm[name] for name in ("plant", "kind", "source") if alarm[name]}


def _alert(alarm: AlarmRecord, now: float, *, firing: bool) -> Alert:
    details = {
        "summary": _summary(alarm),
        "suspects": ", ".join(alarm["suspects"]) or None,
        "shelved": "true" if "shelved" in alarm else None,
        **{name: alarm[name] for name in ("failure", "size", "sigma", "ended_by")},
    }
    annotations = {name: str(value) for name, value in details.items() if value is not None}
    # The plant's clock may be ahead of ours, or be no calendar at all.
    start = min(alarm["raised"], now) if clock.is_unix(alarm["raised"]) else now
    return {"labels": _labels(alarm), "annotations": annotations, **_span(start, now, firing)}


def _summary(alarm: AlarmRecord) -> str:
    """Alertmanager calls every end "resolved", so the summary's first words must correct it."""
    warning = "" if alarm["ended_by"] in (None, "recovery") else "Not a recovery: "
    return f"{warning}{alarm['message']}"


def _span(start: float, now: float, firing: bool) -> dict[str, datetime]:
    end = now + LIFE_SECONDS if firing else now
    return {
        "startsAt": datetime.fromtimestamp(start, UTC),
        "endsAt": datetime.fromtimestamp(end, UTC),
    }
