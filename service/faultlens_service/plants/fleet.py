"""Making, changing, describing and deleting plants."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from faultlens import Monitor, check
from faultlens.diagnosis.alarms.alarm import Ending
from faultlens.errors import CheckpointError, ModelError
from faultlens.model import Model
from faultlens.monitor import start_after
from faultlens.results import Record
from faultlens_service import clock
from faultlens_service.alarms import alarming, silence
from faultlens_service.errors import UnworkableModelError
from faultlens_service.ingest.gathering import Gathering
from faultlens_service.ingest.intake import Intake
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.paging import Page
from faultlens_service.store import alarms, models, plants, samples
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.columns import LATEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Plant


@dataclass(frozen=True, slots=True)
class Registration:
    id: str
    version: int
    check: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Status:
    id: str
    version: int
    model: dict[str, Any]
    check: dict[str, Any]
    samples: int
    duplicates: int
    late: int
    retention: float | None
    dated: bool
    latest: Record | None
    health: dict[str, Any]
    active_alarms: list[AlarmRecord]


class Fleet:
    def __init__(
        self, database: Database, monitors: Monitors, announce: Callable[[str], None]
    ) -> None:
        self._database = database
        self._monitors = monitors
        self._announce = announce

    def put(self, plant_id: str, model: Model) -> tuple[Registration, bool]:
        """Give a plant its model. Also returns whether the plant is new."""
        report = check(model)
        if not report.ok:
            raise UnworkableModelError(list(report.problems))
        with self._database.write() as connection:
            plant = plants.lock_or_create(connection, plant_id)
            created = plant.version == 0
            if created:
                plant.version = 1
                models.add(connection, plant, model, report.to_dict())
                self._monitors.save(connection, plant, Monitor(model))
            elif self._monitors.model(connection, plant).fingerprint != model.fingerprint:
                self._restart(connection, plant, model)
                models.add(connection, plant, model, report.to_dict())
        self._announce(plant_id)
        return Registration(plant_id, plant.version, report.to_dict()), created

    def reset(self, plant_id: str) -> Status:
        with self._database.write() as connection:
            plant = plants.find(connection, plant_id, lock=True)
            self._restart(connection, plant)
            [status] = _statuses(connection, [plant])
        self._announce(plant_id)
        return status

    def _restart(self, connection: Connection, plant: Plant, new: Model | None = None) -> None:
        model = self._monitors.model(connection, plant)
        self._flush(connection, plant, model)
        try:
            monitor = self._monitors.take(connection, plant, model)
            closed = monitor.reset(new)
        except CheckpointError:
            number = alarms.next_number(connection, plant)
            monitor = start_after(new or model, plant.last_time, number)
            # A silence is not the monitor's to end: the plant is still silent.
            lost = [a for a in alarms.unfinished(connection, plant) if not silence.is_silence(a)]
            ending: Ending = "reset" if new is None else "model_change"
            closed = [alarming.ended(alarm, ending, plant.last_time) for alarm in lost]
        plant.revision += 1
        if new is not None:
            plant.version += 1
            model = new
            silence.follow_model(plant, model)
        alarming.publish(connection, plant, closed)
        self._monitors.save(connection, plant, monitor)

    def _flush(self, connection: Connection, plant: Plant, model: Model) -> None:
        """What waits was sent to the old estimator, and goes through it."""
        if plant.gathering is None:
            return
        gathering, intake = Gathering(model, plant.gathering), Intake(connection, self._monitors)
        intake.flush(plant, model, gathering, LATEST)
        intake.finish()
        gathering.forget_signals()
        plant.gathering = gathering.stored()

    def set_retention(self, plant_id: str, seconds: float | None) -> None:
        with self._database.write() as connection:
            plant = plants.find(connection, plant_id, lock=True)
            plant.retention = seconds
            plants.save(connection, plant)
            if plant.replay_from is not None:  # the samples since its checkpoint may now expire
                with suppress(CheckpointError, ModelError):
                    model = self._monitors.model(connection, plant)
                    monitor = self._monitors.take(connection, plant, model)
                    self._monitors.save(connection, plant, monitor)

    def delete(self, plant_id: str) -> None:
        with self._database.write() as connection:
            plant = plants.find(connection, plant_id, lock=True)
            plant.revision += 1
            active = alarms.unfinished(connection, plant)
            closed = [alarming.ended(alarm, "deletion", plant.last_time) for alarm in active]
            alarming.publish(connection, plant, closed)
            plants.mark_deleted(connection, plant)
        self._monitors.forget(plant_id)
        self._announce(plant_id)

    def status(self, plant_id: str) -> Status:
        with self._database.read() as connection:
            return _statuses(connection, [plants.find(connection, plant_id)])[0]

    def page(
        self, after: tuple[int, int] | None, limit: int, only: frozenset[str] | None = None
    ) -> Page[Status]:
        with self._database.read() as connection:
            found = plants.page(connection, after[0] if after else 0, limit + 1, only)
            last = (found[limit - 1].key, 0) if len(found) > limit else None
            return Page.ending_at(_statuses(connection, found[:limit]), last)


def _statuses(connection: Connection, chosen: list[Plant]) -> list[Status]:
    keys = [plant.key for plant in chosen]
    described = models.described(connection, keys)
    latest = samples.latest(connection, keys)
    health = plants.health(connection, keys)
    active = alarms.active(connection, keys)
    return [
        Status(
            id=plant.id,
            version=plant.version,
            model=described[plant.key][0],
            check=described[plant.key][1],
            samples=plant.counters.stored,
            duplicates=plant.counters.duplicates,
            late=plant.counters.late,
            retention=plant.retention,
            dated=clock.on_calendar(plant.dated, plant.last_time),
            latest=latest[plant.key].results()[0] if plant.key in latest else None,
            health=health[plant.key],
            active_alarms=active.get(plant.id, []),
        )
        for plant in chosen
    ]
