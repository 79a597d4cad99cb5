"""All that batches change in one transaction, on plants that it has locked."""

import logging
import math
import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from faultlens import Monitor
from faultlens.errors import CheckpointError, DataError
from faultlens.model import Model
from faultlens.results import Record, Results
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch, by_signal
from faultlens.telemetry.ordering import stamp
from faultlens.telemetry.zones import settle
from faultlens_service import clock
from faultlens_service.alarms import alarming, silence
from faultlens_service.history import summarising
from faultlens_service.ingest.gathering import Gathering
from faultlens_service.ingest.monitors import Monitors, checkpoint_is_due
from faultlens_service.ingest.news import MOST_VALUES, News
from faultlens_service.metrics import count_latency
from faultlens_service.store import plants, samples
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Plant

CLOCK_SLACK = 3600 * MICROSECONDS
MOST_REFUSALS = 20  # of one batch's samples. Finding each takes a dozen runs of the monitor

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Receipt:
    accepted: int = 0
    duplicates: int = 0
    late: int = 0
    ignored: tuple[str, ...] = ()
    missing: dict[str, dict[str, int]] = field(default_factory=dict)
    sheet: str | None = None
    latest: Record | None = None
    alarms: list[AlarmRecord] = field(default_factory=list)


@dataclass(slots=True)
class GatherReceipt(Receipt):
    """`accepted` counts the samples that went through, and `latest` is None if none did."""

    refusals: list[str] = field(default_factory=list)  # why samples were stored unfiltered


class Rehearsal(NamedTuple):
    """A batch that was filtered before the lock was taken. It counts if the stamp still holds."""

    stamp: int
    monitor: Monitor
    batch: Batch
    known: set[int]  # the alarms that were active before it
    results: Results


def active_numbers(monitor: Monitor) -> set[int]:
    return {alarm.number for alarm in monitor.active_alarms}


@dataclass(slots=True)
class Locked:
    """A plant in the course of a transaction."""

    plant: Plant
    model: Model
    monitor: Monitor
    gathering: Gathering
    news: News | None  # None once there is too much to tell
    rehearsal: Rehearsal | None = None  # the monitor has run on this, and none of it is stored yet
    moved: bool = False
    checkpoint_due: bool = False
    latest: Record | None = None


class Intake:
    """Samples and plants' rows are written by `finish`, in a few statements for all plants."""

    def __init__(self, connection: Connection, monitors: Monitors) -> None:
        self._connection = connection
        self._monitors = monitors
        self._filtered = samples.Appender(connection)
        self._open: list[Locked] = []

    def open(self, plant: Plant, model: Model, rehearsal: Rehearsal | None = None) -> Locked:
        if rehearsal and rehearsal.stamp == plant.stamp and plant.gathering is None:
            monitor = rehearsal.monitor
        else:
            monitor, rehearsal = self._monitors.take(self._connection, plant, model), None
        gathering = Gathering(model, plant.gathering)
        news = News(plant.key, plant.revision, plant.revision)
        self._open.append(Locked(plant, model, monitor, gathering, news, rehearsal))
        return self._open[-1]

    def take(self, locked: Locked, batch: Batch, began: float) -> Receipt:
        """Whole samples. Raises DataError before any of them has changed anything."""
        _check_untimed(batch, locked)
        batch = self._settled(locked, batch)
        if len(locked.gathering) and len(batch):  # or they would be late behind this batch
            first = int(batch.times.min())
            earlier = locked.gathering.release_before(math.inf if first == NO_TIME else first)
            self._filter_each(locked, earlier, GatherReceipt())
        receipt = Receipt(ignored=batch.ignored, missing=by_signal(batch.missing))
        receipt.sheet = batch.sheet
        self._filter(locked, batch, receipt)
        if locked.latest is None:
            block = samples.latest(self._connection, [locked.plant.key]).get(locked.plant.key)
            locked.latest = block.results()[0] if block else None
        receipt.latest = locked.latest
        count_latency(locked.plant.counters, time.perf_counter() - began)
        return receipt

    def gather(self, locked: Locked, batch: Batch, began: float, wait: int) -> GatherReceipt:
        """Pieces of samples. Raises DataError before any of them has changed anything."""
        _check_untimed(batch, locked)
        batch = self._settled(locked, batch)
        plant, gathering = locked.plant, locked.gathering
        receipt = GatherReceipt(ignored=batch.ignored)
        if gathering.passes(batch):
            self._filter_each(locked, batch, receipt)
        else:
            left = gathering.add(batch, plant.last_time, clock.now() + wait)
            self._filter_each(locked, gathering.release_complete(), receipt)
            _count(plant, receipt, duplicates=left.repeats)
            if left.rows:
                pieces = Batch(np.array(left.times, dtype=np.int64), batch.values[left.rows])
                self._filtered.write()
                known = samples.are_parts(self._connection, plant, locked.model, pieces)
                _count(plant, receipt, duplicates=int(known.sum()))
                self._store_late(plant, locked.model, pieces.take(~known), receipt)
        count_latency(plant.counters, time.perf_counter() - began)
        return receipt

    def flush(self, plant: Plant, model: Model, gathering: Gathering, now: int) -> None:
        """Let the samples through whose wait is over by `now`."""
        batch = gathering.release_due(now)
        try:
            monitor = self._monitors.take(self._connection, plant, model)
        except CheckpointError:
            self._store_late(plant, model, batch, Receipt())
            plant.gathering, plant.gather_due = gathering.stored(), gathering.due
            plants.save(self._connection, plant)
            return
        self._open.append(Locked(plant, model, monitor, gathering, None))
        self._filter_each(self._open[-1], batch, GatherReceipt())

    def finish(self) -> None:
        self._filtered.write()
        states, unmoved = [], []
        for locked in self._open:
            plant = locked.plant
            plant.gathering, plant.gather_due = locked.gathering.stored(), locked.gathering.due
            if locked.moved:
                due = locked.checkpoint_due
                states.append(self._monitors.keep(plant, locked.monitor, checkpoint=due))
                continue
            unmoved.append(plant)
            if locked.rehearsal is None:  # or else it has run on a batch that was then refused
                self._monitors.give_back(plant, locked.monitor)
        plants.save_states(self._connection, states)
        plants.save(self._connection, *unmoved)

    def _settled(self, locked: Locked, batch: Batch) -> Batch:
        """Local times in the hour that repeats in autumn are placed by what is stored."""
        if batch.leeway is None:
            return batch
        plant, model = locked.plant, locked.model
        self._filtered.write()
        last = int(NO_TIME) if plant.last_time is None else plant.last_time
        repeats = partial(samples.are_filtered, self._connection, plant, model.signals)
        return settle(batch, last, model.sample_period, repeats)

    def _filter_each(self, locked: Locked, batch: Batch, receipt: GatherReceipt) -> None:
        """A sample that the monitor refuses is stored unfiltered, and costs no other.

        Its pieces may have been acknowledged long ago, so it is too late to turn it away.
        """
        if not len(batch):
            return
        if len(receipt.refusals) >= MOST_REFUSALS:
            self._store_unfiltered(locked, _timed(batch, locked), receipt)
            return
        try:
            self._filter(locked, batch, receipt)
        except DataError as error:
            batch = _timed(batch, locked)
            if len(batch) == 1:
                log.warning("A sample of %r was stored unfiltered. %s", locked.plant.id, error)
                receipt.refusals.append(str(error))
                self._store_unfiltered(locked, batch, receipt)
                return
            for half in np.array_split(np.argsort(batch.times, kind="stable"), 2):
                self._filter_each(locked, batch.take(half), receipt)

    def _filter(self, locked: Locked, batch: Batch, receipt: Receipt) -> None:
        connection, plant, model = self._connection, locked.plant, locked.model
        if rehearsal := locked.rehearsal:
            assert rehearsal.batch is batch
            known, results, locked.rehearsal = rehearsal.known, rehearsal.results, None
        else:
            known, results = active_numbers(locked.monitor), locked.monitor.run(batch)

        plant.revision += 1
        changed = results.alarms
        if accepted := len(results.filtered):
            summarising.keep_up(connection, plant, model, results, self._filtered.write)
            self._filtered.add(plant, results.filtered, results.table[:, 1:])
            plant.dated |= batch.dated
            changed = [*silence.hear(connection, plant, model, results.filtered.times), *changed]
            plant.last_time = locked.monitor.last_time
            if plant.replay_from is None:
                plant.replay_from = int(results.filtered.times[0])
            receipt.latest = locked.latest = results.record(-1)
        self._store_late(plant, model, results.skipped, receipt)
        records = alarming.publish(connection, plant, changed)

        counters = plant.counters
        receipt.accepted += accepted
        counters.accepted += accepted
        counters.rejected += int(results.table[:, results.fields.index("rejected")].sum())
        locked.moved |= bool(accepted or results.alarms)
        # An alarm that was told must not hang on a replay, which a later release might do.
        locked.checkpoint_due |= bool(results.alarms) or checkpoint_is_due(plant, accepted)
        _note(locked, results, records)
        for alarm in results.alarms:
            if alarm.number not in known:
                counters.alarms[alarm.kind] = counters.alarms.get(alarm.kind, 0) + 1
        receipt.alarms += [
            record
            for alarm, record in zip(changed, records, strict=True)
            if alarm.number not in known or alarm.cleared is not None
        ]

    def _store_unfiltered(self, locked: Locked, batch: Batch, receipt: Receipt) -> None:
        self._store_late(locked.plant, locked.model, batch, receipt)
        locked.gathering.close(int(batch.times.max()))

    def _store_late(self, plant: Plant, model: Model, batch: Batch, receipt: Receipt) -> None:
        if len(batch):
            self._filtered.write()
            batch = batch.take(np.argsort(batch.times, kind="stable"))
            late = samples.add_late(self._connection, plant, model.signals, batch)
            _count(plant, receipt, late=late, duplicates=len(batch) - late)


def _note(locked: Locked, results: Results, alarms: list[AlarmRecord]) -> None:
    if (news := locked.news) is None:
        return
    if (len(news.results) + len(results.table)) * len(results.fields) > MOST_VALUES:
        locked.news = None
        return
    news.after, news.last_time = locked.plant.revision, locked.plant.last_time
    news.results += map(results.record, range(len(results.table)))
    news.alarms |= {record["id"]: record for record in alarms}


def _count(plant: Plant, receipt: Receipt, *, duplicates: int, late: int = 0) -> None:
    for tally in (plant.counters, receipt):
        tally.duplicates += duplicates
        tally.late += late


def _timed(batch: Batch, locked: Locked) -> Batch:
    known = (int(NO_TIME), locked.plant.last_time, locked.gathering.newest)
    last = max(time for time in known if time is not None)
    return replace(batch, times=stamp(batch.times, last, locked.model.sample_period))


def _check_untimed(batch: Batch, locked: Locked) -> None:
    untimed = len(batch) and batch.times.min() == NO_TIME
    if untimed and _timed(batch, locked).times.max() > clock.now() + CLOCK_SLACK:
        raise DataError(
            "Samples with no time are each one sample period after the last, and these would "
            "end more than an hour ahead of the service's clock. Give them times.",
            column="time",
        )
