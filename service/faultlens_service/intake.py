"""All that batches change in one transaction, on plants that it has locked."""

import time
from dataclasses import dataclass

from faultlens import Monitor
from faultlens.errors import DataError
from faultlens.model import Model
from faultlens.results import Record
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch
from faultlens.telemetry.ordering import stamp
from faultlens_service import alarming, clock, silence
from faultlens_service.metrics import count_latency
from faultlens_service.monitors import Monitors
from faultlens_service.store import plants, samples
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Plant

CLOCK_SLACK = 3600 * MICROSECONDS


@dataclass(frozen=True, slots=True)
class Receipt:
    accepted: int
    duplicates: int
    late: int
    ignored: tuple[str, ...]
    latest: Record | None
    alarms: list[AlarmRecord]


@dataclass(slots=True)
class Locked:
    """A plant in the course of a transaction."""

    plant: Plant
    model: Model
    monitor: Monitor
    latest: Record | None = None


class Intake:
    """Samples and plants' rows are written by `finish`, in a few statements for all plants."""

    def __init__(self, connection: Connection, monitors: Monitors) -> None:
        self._connection = connection
        self._monitors = monitors
        self._filtered = samples.Appender(connection)
        self._open: list[Locked] = []

    def open(self, plant: Plant, model: Model, checkpoint: bytes | None) -> Locked:
        self._open.append(Locked(plant, model, self._monitors.take(plant, model, checkpoint)))
        return self._open[-1]

    def take(self, locked: Locked, batch: Batch, began: float) -> Receipt:
        """Raises DataError before anything has changed."""
        connection, plant, model = self._connection, locked.plant, locked.model
        _check_untimed(batch, locked)
        known = {alarm.number for alarm in locked.monitor.active_alarms}
        results = locked.monitor.run(batch)
        accepted, late = len(results.filtered), 0

        plant.revision += 1
        changed = results.alarms
        if accepted:
            self._filtered.add(plant, results.filtered, results.table[:, 1:])
            plant.dated |= batch.dated
            changed = [*silence.hear(connection, plant, model, results.filtered.times), *changed]
            plant.last_time = locked.monitor.last_time
            locked.latest = results.record(-1)
        if len(results.skipped):
            self._filtered.write()
            late = samples.add_late(connection, plant, model.signals, results.skipped)
        duplicates = len(results.skipped) - late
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

        raised_or_cleared = [
            record
            for alarm, record in zip(changed, records, strict=True)
            if alarm.number not in known or alarm.cleared is not None
        ]
        if locked.latest is None:
            block = samples.latest(connection, [plant.key]).get(plant.key)
            locked.latest = block.results()[0] if block else None
        return Receipt(accepted, duplicates, late, batch.ignored, locked.latest, raised_or_cleared)

    def finish(self) -> None:
        self._filtered.write()
        states = [self._monitors.keep(locked.plant, locked.monitor) for locked in self._open]
        plants.save_states(self._connection, states)


def _check_untimed(batch: Batch, locked: Locked) -> None:
    if not len(batch) or batch.times.min() != NO_TIME:
        return
    last = locked.monitor.last_time
    times = stamp(batch.times, int(NO_TIME) if last is None else last, locked.model.sample_period)
    if times.max() > clock.now() + CLOCK_SLACK:
        raise DataError(
            "Samples with no time are each one sample period after the last, and these would "
            "end more than an hour ahead of the service's clock. Give them times.",
            column="time",
        )
