"""The one path that every sample takes."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from faultlens.errors import DataError, FaultlensError, ModelError
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch
from faultlens_service import clock
from faultlens_service.errors import UnavailableError, UnknownPlantError
from faultlens_service.gathering import wait_for
from faultlens_service.intake import CLOCK_SLACK, Intake, Locked, Receipt
from faultlens_service.limits import read_batch
from faultlens_service.monitors import Monitors
from faultlens_service.store import plants
from faultlens_service.store.columns import EARLIEST
from faultlens_service.store.database import Connection, Database
from faultlens_service.store.plants import Edition

__all__ = ["Delivery", "Ingest", "Reader", "Receipt"]

Reader = Callable[[bytes, Model], Batch]

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Delivery:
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
    delivery: Delivery
    edition: Edition
    model: Model
    batch: Batch | Exception
    receipt: Receipt | FaultlensError | None = None


class Ingest:
    def __init__(
        self,
        database: Database,
        monitors: Monitors,
        announce: Callable[[str], None],
        gather_wait: float | None = None,
    ) -> None:
        self._gather_wait = gather_wait
        self._database = database
        self._monitors = monitors
        self._announce = announce

    def submit(
        self, plant_id: str, data: bytes, read: Reader, options: Mapping[str, str] | None = None
    ) -> Receipt:
        """Filter and store a batch, whole or not at all. It is on disk when this returns."""
        [outcome] = self._submit([Delivery(plant_id, data, read, options=options or {})])
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def submit_many(self, items: Sequence[Delivery]) -> list[Receipt | FaultlensError]:
        """Take batches of any plants, in this order and in one transaction.

        An item that is refused has its error in place of a receipt, and costs no other.
        Raises UnavailableError if the database fails: deliver them all again.
        """
        outcomes: list[Receipt | FaultlensError] = []
        for item, outcome in zip(items, self._submit(items), strict=True):
            if not isinstance(outcome, Receipt | FaultlensError):
                log.error("A batch for %r failed.", item.plant_id, exc_info=outcome)
                outcome = FaultlensError("The service failed on this batch, and has logged why.")
            outcomes.append(outcome)
        return outcomes

    def _submit(self, items: Sequence[Delivery]) -> list[Receipt | Exception]:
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
        while not self._commit([j for j in jobs.values() if isinstance(j.batch, Batch)], began):
            pass
        for plant_id in editions:
            self._announce(plant_id)
        return [
            _outcome(item, jobs.get(index), models.get(item.plant_id))
            for index, item in enumerate(items)
        ]

    def _model(self, connection: Connection, plant_id: str, edition: Edition) -> Model | ModelError:
        try:
            return self._monitors.model_of(connection, plant_id, edition)
        except ModelError as error:  # a newer faultlens stored it
            return error

    def _commit(self, jobs: list[_Job], began: float) -> bool:
        """False if a job failed halfway. It is then marked, and all were rolled back."""
        if not jobs:
            return True
        running = None
        try:
            with self._database.write() as connection:
                rows = plants.lock_many(connection, {job.edition.key for job in jobs})
                found = {plant.key: (plant, checkpoint) for plant, checkpoint in rows}
                intake = Intake(connection, self._monitors)
                opened: dict[int, Locked] = {}
                for running in jobs:
                    key = running.edition.key
                    try:
                        if key not in found:
                            raise UnknownPlantError(running.delivery.plant_id)
                        plant, checkpoint = found[key]
                        batch = self._batch(connection, running, plant)
                        if key not in opened:
                            opened[key] = intake.open(plant, running.model, checkpoint)
                        running.receipt = self._run(intake, opened[key], running, batch, began)
                    except FaultlensError as error:
                        running.receipt = error
                running = None
                intake.finish()
        except Exception as error:
            if running is None or isinstance(error, UnavailableError):
                raise
            running.batch = error
            return False
        return True

    def _run(
        self, intake: Intake, locked: Locked, job: _Job, batch: Batch, began: float
    ) -> Receipt:
        if job.delivery.gather:
            return intake.gather(locked, batch, began, wait_for(job.model, self._gather_wait))
        return intake.take(locked, batch, began)

    def _batch(self, connection: Connection, job: _Job, plant: plants.Plant) -> Batch:
        if plant.version != job.edition.version:  # changed meanwhile, and the columns may have too
            job.model = self._monitors.model(connection, plant)
            job.batch = _parse(job.delivery, job.model)
        if isinstance(job.batch, Exception):
            raise job.batch
        return job.batch


def _outcome(
    item: Delivery, job: _Job | None, model: Model | ModelError | None
) -> Receipt | Exception:
    if isinstance(model, ModelError):
        return model
    if job is None:
        return UnknownPlantError(item.plant_id)
    if isinstance(job.batch, Exception):
        return job.batch
    assert job.receipt is not None
    return job.receipt


def _parse(item: Delivery, model: Model) -> Batch | Exception:
    try:
        batch = read_batch(item.read, item.data, model.with_reading(item.options))
        _check_times(batch)
    except Exception as error:
        return error
    return batch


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
