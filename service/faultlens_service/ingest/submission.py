"""The one path that every sample takes."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass, field

import numpy as np

from faultlens.errors import CheckpointError, DataError, FaultlensError, ModelError
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch
from faultlens_service import clock
from faultlens_service.errors import UnavailableError, UnknownPlantError
from faultlens_service.ingest.gathering import wait_for
from faultlens_service.ingest.intake import (
    CLOCK_SLACK,
    Intake,
    Locked,
    Receipt,
    Rehearsal,
    active_numbers,
)
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.ingest.news import News
from faultlens_service.limits import effort, read_batch
from faultlens_service.store import plants
from faultlens_service.store.columns import EARLIEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Edition

__all__ = ["Ingest", "Reader", "Receipt", "Submission", "explained"]

HEAVY = 50_000  # as `limits.effort` counts: about ten milliseconds

Reader = Callable[[bytes, Model], Batch]

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Submission:
    """One batch for one plant. With `gather`, its rows may be pieces of samples.

    Their receipt is then a `GatherReceipt`, and what waits is on disk with the rest.
    """

    plant_id: str
    data: bytes
    read: Reader
    gather: bool = False
    options: Mapping[str, str] = field(default_factory=dict)  # for reading, over the model's


@dataclass(slots=True)
class _Job:
    submission: Submission
    edition: Edition
    model: Model
    batch: Batch | Exception
    receipt: Receipt | FaultlensError | None = None
    rehearsal: Rehearsal | None = None

    @property
    def heavy(self) -> bool:
        return isinstance(self.batch, Batch) and effort(len(self.batch), self.model) > HEAVY


class Ingest:
    def __init__(
        self,
        database: Database,
        monitors: Monitors,
        announce: Callable[[str], None],
        gather_wait: float | None = None,
        telling: Callable[[dict[str, News]], AbstractContextManager[None]] | None = None,
    ) -> None:
        """telling: goes around a commit, in place of `announce` for small changes."""
        self._telling = telling
        self._gather_wait = gather_wait
        self._database = database
        self._monitors = monitors
        self._announce = announce

    def submit(self, item: Submission) -> Receipt:
        """Filter and store a batch, whole or not at all. It is on disk when this returns."""
        [outcome] = self._submit([item], patient=True)
        if isinstance(outcome, Exception):
            raise outcome
        assert outcome is not None
        return outcome

    def submit_many(self, items: Sequence[Submission]) -> list[Receipt | FaultlensError]:
        """Take batches of any plants, in this order and in one transaction.

        An item that is refused has its error in place of a receipt, and costs no other.
        Raises UnavailableError if the database fails: deliver them all again.
        """
        outcomes = self._submit(items, patient=True)
        return [explained(item, outcome) for item, outcome in zip(items, outcomes, strict=True)]

    def submit_quick(self, items: Sequence[Submission]) -> list[Receipt | Exception | None]:
        """Likewise, but None for each that was left: it is heavy, or its plant is locked.

        So are that plant's later ones.
        """
        return self._submit(items, patient=False)

    def _submit(
        self, items: Sequence[Submission], *, patient: bool
    ) -> list[Receipt | Exception | None]:
        began = time.perf_counter()
        with self._database.read() as connection:
            editions = plants.editions(connection, {item.plant_id for item in items})
            models = {
                plant_id: self._model(connection, plant_id, edition)
                for plant_id, edition in editions.items()
            }
        # Parsed before the locks are taken, to hold up nobody.
        jobs = {
            index: _Job(item, editions[item.plant_id], model, _parse(item, model))
            for index, item in enumerate(items)
            if isinstance(model := models.get(item.plant_id), Model)
        }
        chosen = list(jobs.values()) if patient else _before_heavy(jobs.values())
        if len(chosen) == 1 and chosen[0].heavy:
            self._rehearse(chosen[0])
        while not self._commit([j for j in chosen if isinstance(j.batch, Batch)], began, patient):
            pass
        return [
            _outcome(item, jobs.get(index), models.get(item.plant_id))
            for index, item in enumerate(items)
        ]

    def _model(self, connection: Connection, plant_id: str, edition: Edition) -> Model | ModelError:
        try:
            return self._monitors.model_of(connection, plant_id, edition)
        except ModelError as error:  # a newer faultlens stored it
            return error

    def _rehearse(self, job: _Job) -> None:
        """Filter before the lock is taken, since on SQLite that is the lock of every plant."""
        batch = job.batch
        if not isinstance(batch, Batch) or batch.leeway is not None:
            return
        if job.submission.gather and np.isnan(batch.values).any():
            return
        with suppress(DataError, CheckpointError, UnknownPlantError):  # met again under the lock
            with self._database.read() as connection:
                plant = plants.find(connection, job.submission.plant_id)
                if plant.gathering or (plant.key, plant.version) != job.edition[:2]:
                    return
                monitor = self._monitors.take(connection, plant, job.model)
            known = active_numbers(monitor)
            job.rehearsal = Rehearsal(plant.stamp, monitor, batch, known, monitor.run(batch))

    def _commit(self, jobs: list[_Job], began: float, patient: bool) -> bool:
        """False if a job failed halfway. It is then marked, and all were rolled back."""
        if not jobs:
            return True
        running = None
        opened: dict[int, Locked] = {}
        try:
            with ExitStack() as around_commit, self._database.write() as connection:
                keys = {job.edition.key for job in jobs}
                found = {p.key: p for p in plants.lock_many(connection, keys, wait=patient)}
                intake = Intake(connection, self._monitors)
                for running in jobs:
                    key, running.receipt = running.edition.key, None
                    try:
                        if key in found:
                            batch = self._batch(connection, running, found[key])
                            if key not in opened:
                                model, rehearsal = running.model, running.rehearsal
                                opened[key] = intake.open(found[key], model, rehearsal)
                            running.receipt = self._run(intake, opened[key], running, batch, began)
                        elif patient:
                            raise UnknownPlantError(running.submission.plant_id)
                    except FaultlensError as error:
                        running.receipt = error
                running = None
                intake.finish()
                if self._telling:
                    news = {each.plant.id: each.news for each in opened.values() if each.news}
                    around_commit.enter_context(self._telling(news))
        except Exception as error:
            if running is None or isinstance(error, UnavailableError):
                raise
            running.batch = error
            return False
        for locked in opened.values():
            if not (self._telling and locked.news):
                self._announce(locked.plant.id)
        return True

    def _run(
        self, intake: Intake, locked: Locked, job: _Job, batch: Batch, began: float
    ) -> Receipt:
        if job.submission.gather:
            return intake.gather(locked, batch, began, wait_for(job.model, self._gather_wait))
        return intake.take(locked, batch, began)

    def _batch(self, connection: Connection, job: _Job, plant: plants.Plant) -> Batch:
        if plant.version != job.edition.version:  # changed meanwhile, and the columns may have too
            job.model = self._monitors.model(connection, plant)
            job.batch = _parse(job.submission, job.model)
        if isinstance(job.batch, Exception):
            raise job.batch
        return job.batch


def _before_heavy(jobs: Iterable[_Job]) -> list[_Job]:
    light, held_up = [], set()
    for job in jobs:
        if job.heavy:
            held_up.add(job.edition.key)
        elif job.edition.key not in held_up:
            light.append(job)
    return light


def explained(item: Submission, outcome: Receipt | Exception | None) -> Receipt | FaultlensError:
    """An error that is the service's own goes to the log, and not to the sender."""
    if isinstance(outcome, Receipt | FaultlensError):
        return outcome
    log.error("A batch for %r failed.", item.plant_id, exc_info=outcome)
    return FaultlensError("The service failed on this batch, and has logged why.")


def _outcome(
    item: Submission, job: _Job | None, model: Model | ModelError | None
) -> Receipt | Exception | None:
    if isinstance(model, ModelError):
        return model
    if job is None:
        return UnknownPlantError(item.plant_id)
    if isinstance(job.batch, Exception):
        return job.batch
    return job.receipt


def _parse(item: Submission, model: Model) -> Batch | Exception:
    try:
        batch = read_batch(item.read, item.data, model.with_reading(item.options))
        _check_times(batch)
    except Exception as error:
        return error
    return batch


def _check_times(batch: Batch) -> None:
    latest = clock.now() + CLOCK_SLACK
    if len(batch) == 1 and EARLIEST < batch.times[0] <= latest:
        return
    ahead = batch.times > latest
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
