"""Models and monitors kept in memory. The database is the truth, and these only save time.

A monitor's stored state is its last checkpoint and the filtered samples since. Results do not
depend on how samples are cut into batches, so filtering those again gives the very same monitor.
"""

import random
import threading
import time
from collections import OrderedDict
from typing import NamedTuple

from faultlens import Monitor, load_model
from faultlens.errors import CheckpointError, DataError
from faultlens.model import Model
from faultlens.monitor import catch_up
from faultlens.telemetry.batch import MICROSECONDS, Batch
from faultlens_service.store import checkpoints, models, plants, samples
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Edition, Plant, State
from faultlens_service.store.samples import Selection

CHECKPOINT_SAMPLES = 64  # writing one costs as much as storing dozens of samples
IDLE_SECONDS = 600


class _Idle(NamedTuple):
    stamp: int
    since: float
    monitor: Monitor


def restore(connection: Connection, plant: Plant, model: Model) -> Monitor:
    try:
        monitor = Monitor(model, checkpoints.find(connection, plant.key) or b"")
        if plant.replay_from is not None:
            catch_up(monitor, _since_checkpoint(connection, plant, plant.replay_from))
    except (CheckpointError, DataError) as error:
        raise CheckpointError(f"{error} A reset starts afresh, and keeps the history.") from None
    return monitor


def _since_checkpoint(connection: Connection, plant: Plant, start: int) -> Batch:
    selection = Selection(plant.key, "signals", start, late=False)
    blocks = samples.read(connection, selection, samples.ROWS_A_WRITE)
    if [(block.times[0], block.times[-1]) for block in blocks] != [(start, plant.last_time)]:
        raise CheckpointError("Samples that came after the checkpoint are missing.")
    return Batch(blocks[0].times, blocks[0].values)


def checkpoint_is_due(plant: Plant, accepted: int) -> bool:
    """Call once the plant has counted these samples."""
    if plant.replay_from is None or plant.last_time is None:
        return False
    # The key staggers plants that began together, so that their turns do not all come at once.
    if (plant.counters.accepted + plant.key) % CHECKPOINT_SAMPLES < accepted:
        return True
    age = (plant.last_time - plant.replay_from + 1) / MICROSECONDS
    return plant.retention is not None and age >= plant.retention  # or a replay would miss some


class Monitors:
    """A monitor is used again only if its stamp, drawn anew at each change, is the stored one.

    So a rollback, another worker's batch or a restored backup needs no further care.
    """

    def __init__(self) -> None:
        self._models: dict[str, tuple[str, Model]] = {}
        self._idle: OrderedDict[str, _Idle] = OrderedDict()  # the longest idle first
        self._lock = threading.Lock()
        self._stamps = random.Random()  # seeded by the system

    def model(self, connection: Connection, plant: Plant) -> Model:
        fingerprint = models.fingerprint(connection, plant)
        return self.model_of(connection, plant.id, Edition(plant.key, plant.version, fingerprint))

    def model_of(self, connection: Connection, plant_id: str, edition: Edition) -> Model:
        known = self._models.get(plant_id)
        if known is None or known[0] != edition.fingerprint:
            document = models.document(connection, edition.key, edition.version)
            known = edition.fingerprint, load_model(document)
            self._models[plant_id] = known
        return known[1]

    def take(self, connection: Connection, plant: Plant, model: Model) -> Monitor:
        """A plant's monitor. If the caller fails before `keep`, it is dropped."""
        with self._lock:
            idle = self._idle.pop(plant.id, None)
        same_model = idle and idle.monitor.model.fingerprint == model.fingerprint
        if idle and same_model and idle.stamp == plant.stamp:
            return idle.monitor
        return restore(connection, plant, model)

    def keep(self, plant: Plant, monitor: Monitor, *, checkpoint: bool) -> State:
        """Hold a locked plant's monitor for the next batch, and return what is to be stored."""
        plant.stamp, plant.last_time = self._stamps.getrandbits(63), monitor.last_time
        if checkpoint:
            plant.replay_from = None
        state = State(plant, monitor.health(), monitor.checkpoint() if checkpoint else None)
        self.give_back(plant, monitor)
        return state

    def give_back(self, plant: Plant, monitor: Monitor) -> None:
        """Hold a monitor that has not changed since it was taken."""
        with self._lock:
            self._idle[plant.id] = _Idle(plant.stamp, time.monotonic(), monitor)
            self._idle.move_to_end(plant.id)
        self._forget_idle()

    def save(self, connection: Connection, plant: Plant, monitor: Monitor) -> None:
        self._models[plant.id] = monitor.model.fingerprint, monitor.model
        plants.save_states(connection, [self.keep(plant, monitor, checkpoint=True)])

    def forget(self, plant_id: str) -> None:
        self._models.pop(plant_id, None)
        with self._lock:
            self._idle.pop(plant_id, None)

    def _forget_idle(self) -> None:
        """Drop those of plants that have fallen silent, or gone to another worker."""
        oldest = time.monotonic() - IDLE_SECONDS
        with self._lock:
            while self._idle and next(iter(self._idle.values())).since <= oldest:
                self._models.pop(self._idle.popitem(last=False)[0], None)
