"""Works out what each receiver is owed, in the transaction that changes the alarms."""

from collections.abc import Sequence
from typing import Any

from faultlens_service import clock
from faultlens_service.notify.formats import FORMATS
from faultlens_service.store import deliveries, webhooks
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.database import Connection
from faultlens_service.store.deliveries import Event, Message
from faultlens_service.store.plants import Plant

TRY_FOR_SECONDS = 3 * 86_400  # a receiver may die on a Friday


def owe(connection: Connection, plant: Plant, alarms: Sequence[AlarmRecord]) -> None:
    """The plant is locked. An active alarm may be given at any time; a cleared one only once."""
    receivers = webhooks.every(connection, keep=True)
    if not receivers:
        return
    told = webhooks.told_of(connection, plant)
    owed: list[Message] = []
    for webhook in receivers:
        for alarm in alarms:
            known = told.get((webhook.id, alarm["id"]))
            # Whoever has heard of an alarm hears its end, even if it has become another kind.
            if known is None and not webhook.target.wants(alarm):
                continue
            events = news(alarm, known)
            messages = (Message(webhook.id, e, alarm, known) for e in events)
            owed += filter(FORMATS[webhook.target.format].sends, messages)
            if events and alarm["cleared"] is None:
                webhooks.remember(connection, webhook.id, alarm)
    cleared = {alarm["id"] for alarm in alarms if alarm["cleared"] is not None}
    if over := cleared & {alarm_id for _, alarm_id in told}:
        webhooks.forget(connection, over)
    if owed:
        deliveries.add_all(connection, owed, clock.now(), clock.after(TRY_FOR_SECONDS))


def news(alarm: AlarmRecord, known: AlarmRecord | None) -> list[Event]:
    """What brings a receiver from what it knows to the alarm as it stands."""
    cleared, shelved = alarm["cleared"] is not None, "shelved" in alarm
    if known is None:
        if shelved:
            return []
        return ["alarm.raised", "alarm.cleared"] if cleared else ["alarm.raised"]
    if cleared:
        return ["alarm.cleared"]
    if shelved != ("shelved" in known):
        return ["alarm.shelved" if shelved else "alarm.raised"]
    if not shelved and _diagnosis(alarm) != _diagnosis(known):
        return ["alarm.revised"]
    return []


def _diagnosis(alarm: AlarmRecord) -> tuple[Any, ...]:
    """The order of the lesser suspects is no news."""
    suspects = alarm["suspects"]
    return alarm["kind"], alarm["source"], suspects[:1], set(suspects), alarm["failure"]
