"""What an operator does with an alarm: acknowledge it, shelve it, take it off the shelf."""

import logging
from collections.abc import Callable

from faultlens_service import clock
from faultlens_service.alarms import alarming
from faultlens_service.store import alarms, plants, shelves
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Plant

Action = Callable[[Connection, Plant, AlarmRecord], None]

log = logging.getLogger(__name__)


class Desk:
    """Each method returns the alarm as it then stands, or None if there is no such alarm."""

    def __init__(self, database: Database, announce: Callable[[str], None]) -> None:
        self._database = database
        self._announce = announce

    def find(self, alarm_id: int) -> AlarmRecord | None:
        with self._database.read() as connection:
            return alarms.find(connection, alarm_id)

    def acknowledge(self, alarm_id: int, by: str | None, note: str | None) -> AlarmRecord | None:
        def act(connection: Connection, plant: Plant, _: AlarmRecord) -> None:
            alarms.acknowledge(connection, plant, alarm_id, by, note, clock.now())

        return self._change(alarm_id, act, f"acknowledged by {by!r}: {note!r}")

    def shelve(
        self, alarm_id: int, seconds: float, by: str | None, note: str | None
    ) -> AlarmRecord | None:
        def act(connection: Connection, plant: Plant, alarm: AlarmRecord) -> None:
            _end_shelves(connection, plant, alarm)  # so that a shelf can also be shortened
            span = clock.now(), clock.after(seconds)
            shelf = shelves.add(connection, plant, alarm, by, note, span)
            alarms.set_shelf(connection, plant, alarm_id, shelf)  # a cleared alarm shows it too
            alarming.review_shelves(connection, plant)

        return self._change(alarm_id, act, f"shelved for {seconds:g} s by {by!r}: {note!r}")

    def unshelve(self, alarm_id: int, by: str | None) -> AlarmRecord | None:
        def act(connection: Connection, plant: Plant, alarm: AlarmRecord) -> None:
            _end_shelves(connection, plant, alarm)
            alarming.review_shelves(connection, plant)

        return self._change(alarm_id, act, f"unshelved by {by!r}")

    def _change(self, alarm_id: int, act: Action, deed: str) -> AlarmRecord | None:
        with self._database.write() as connection:
            if (seen := alarms.find(connection, alarm_id)) is None:
                return None
            plant = plants.find(connection, seen["plant"], lock=True)
            # Again: it may have been revised or removed while the lock was awaited.
            if (alarm := alarms.find(connection, alarm_id)) is None:
                return None
            plant.revision += 1
            act(connection, plant, alarm)
            plants.save(connection, plant)
            changed = alarms.find(connection, alarm_id)
        log.info("Alarm %d of %r was %s", alarm_id, plant.id, deed)
        self._announce(plant.id)
        return changed


def _end_shelves(connection: Connection, plant: Plant, alarm: AlarmRecord) -> None:
    now = clock.now()
    for shelf in shelves.in_force(connection, plant, now):
        if shelf.covers(alarm):
            shelves.end(connection, shelf, now)
