"""The one path that every sample takes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from faultlens.errors import DataError
from faultlens.model import Model
from faultlens.results import Record
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch
from faultlens_service import alarming, clock, silence
from faultlens_service.limits import read_batch
from faultlens_service.metrics import count_latency
from faultlens_service.monitors import Monitors
from faultlens_service.store import plants, samples
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.columns import EARLIEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Plant

CLOCK_SLACK = 3600 * MICROSECONDS

Reader = Callable[[bytes, Model], Batch]


@dataclass(frozen=True, slots=True)
class Receipt:
    accepted: int
    duplicates: int
    late: int
    ignored: tuple[str, ...]
    latest: Record | None
    alarms: list[AlarmRecord]


class Ingest:
    def __init__(
        self, database: Database, monitors: Monitors, announce: Callable[[str], None]
    ) -> None:
        self._database = database
        self._monitors = monitors
        self._announce = announce

    def submit(self, plant_id: str, data: bytes, read: Reader) -> Receipt:
        """Filter and store a batch, whole or not at all. It is on disk when this returns."""
        began = time.perf_counter()
        while True:
            with self._database.read() as connection:
                seen = plants.find(connection, plant_id)
                model = self._monitors.model(connection, seen)
            batch = read_batch(read, data, model)  # before the lock, to hold up nobody
            _check_times(batch)
            with self._database.write() as connection:
                plant = plants.find(connection, plant_id, lock=True)
                if (plant.key, plant.version) != (seen.key, seen.version):
                    continue  # the model changed meanwhile, and the columns may have too
                receipt = self._apply(connection, plant, model, batch, began)
            self._announce(plant_id)
            return receipt

    def _apply(
        self, connection: Connection, plant: Plant, model: Model, batch: Batch, began: float
    ) -> Receipt:
        """All that a batch changes. Several batches may share the caller's transaction."""
        monitor = self._monitors.take(connection, plant, model)
        known = {alarm.number for alarm in monitor.active_alarms}
        results = monitor.run(batch)
        accepted = len(results.filtered)
        if accepted and results.filtered.times[-1] > clock.now() + CLOCK_SLACK:
            raise DataError(
                "Samples with no time are each one sample period after the last, and these would "
                "end more than an hour ahead of the service's clock. Give them times.",
                column="time",
            )

        plant.revision += 1
        samples.append(connection, plant, results.filtered, results.table[:, 1:])
        late = samples.add_late(connection, plant, model.signals, results.skipped)
        duplicates = len(results.skipped) - late
        changed = results.alarms
        if accepted:
            plant.dated |= batch.dated
            changed = [*silence.hear(connection, plant, model, results.filtered.times), *changed]
        records = alarming.publish(connection, plant, changed)

        counters = plant.counters
        counters.accepted += accepted
        counters.duplicates += duplicates
        counters.late += late
        counters.rejected += int(results["rejected"].sum())
        for alarm in results.alarms:
            if alarm.number not in known:
                counters.alarms[alarm.kind] = counters.alarms.get(alarm.kind, 0) + 1
        count_latency(counters, time.perf_counter() - began)
        self._monitors.save(connection, plant, model, monitor)

        latest = results.record(-1) if accepted else _stored_latest(connection, plant)
        raised_or_cleared = [
            record
            for alarm, record in zip(changed, records, strict=True)
            if alarm.number not in known or alarm.cleared is not None
        ]
        return Receipt(accepted, duplicates, late, batch.ignored, latest, raised_or_cleared)


def _stored_latest(connection: Connection, plant: Plant) -> Record | None:
    block = samples.latest(connection, [plant.key]).get(plant.key)
    return block.results()[0] if block else None


def _check_times(batch: Batch) -> None:
    ahead = batch.times > clock.now() + CLOCK_SLACK
    ancient = (batch.times <= EARLIEST) & (batch.times != NO_TIME)
    if not (ahead | ancient).any():
        return
    row = int(np.argmax(ahead | ancient))
    trouble = (
        "is more than an hour ahead of the service's clock, so all that followed would be late"
        if ahead[row]
        else "is before the year 1698, the earliest that can be stored"
    )
    raise DataError(
        f'Row {row + 1}, column "time": {batch.times[row] / MICROSECONDS:.0f} s {trouble}. '
        "Check the sender's clock and time zone.",
        row=row + 1,
        column="time",
    )
