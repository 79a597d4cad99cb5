"""The one path that every change to an alarm takes: stored, shelved if so, and owed to receivers.

The caller holds the plant's lock and has raised its revision, and saves the plant afterwards.
"""

from collections.abc import Sequence
from dataclasses import replace

from faultlens.diagnosis.alarms.alarm import Alarm, Ending
from faultlens.diagnosis.alarms.messages import ending_words
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.notify import outbox
from faultlens_service.store import alarms, shelves
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.columns import microseconds
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Plant


def publish(connection: Connection, plant: Plant, changed: Sequence[Alarm]) -> list[AlarmRecord]:
    """Returns the alarms' records, in the same order."""
    if not changed:
        return []
    ids = alarms.save(connection, plant, changed)
    records = _just_changed(connection, plant)
    if _follow_shelves(connection, plant, [records[alarm_id] for alarm_id in ids]):
        records = _just_changed(connection, plant)
    published = [records[alarm_id] for alarm_id in ids]
    outbox.owe(connection, plant, published)
    return published


def review_shelves(connection: Connection, plant: Plant) -> None:
    """Bring the active alarms into line, after a shelf has begun or ended."""

    def active() -> list[AlarmRecord]:
        return alarms.active(connection, [plant.key]).get(plant.id, [])

    _follow_shelves(connection, plant, active())
    outbox.owe(connection, plant, active())


def ended(alarm: Alarm, ending: Ending, last_time: int | None) -> Alarm:
    """The alarm, ended at the plant's last sample by the service rather than by the monitor."""
    cleared = max(alarm.raised, (last_time or 0) / MICROSECONDS)
    message = f"{alarm.message.removesuffix('.')} ({ending_words(ending, microseconds(cleared))})."
    return replace(alarm, cleared=cleared, message=message, ended_by=ending)


def _just_changed(connection: Connection, plant: Plant) -> dict[int, AlarmRecord]:
    changed = alarms.changed_since(connection, plant, plant.revision - 1)
    return {record["id"]: record for record in changed}


def _follow_shelves(connection: Connection, plant: Plant, records: list[AlarmRecord]) -> bool:
    """Put each alarm on the shelf that covers it, or on none. False if none can have moved."""
    in_force = shelves.in_force(connection, plant, clock.now())
    touched = False
    for record in records:
        shelf = next((shelf.id for shelf in in_force if shelf.covers(record)), None)
        if shelf is not None or "shelved" in record:
            alarms.set_shelf(connection, plant, record["id"], shelf)
            touched = True
    return touched
