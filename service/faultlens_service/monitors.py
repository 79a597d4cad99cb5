"""Models and monitors kept in memory. The database is the truth, and these only save time."""

from dataclasses import dataclass

from faultlens import Monitor, load_model
from faultlens.errors import CheckpointError
from faultlens.model import Model
from faultlens_service.store import models, plants
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Edition, Plant, State


@dataclass(frozen=True, slots=True)
class _Idle:
    fingerprint: str
    checkpoint: bytes
    monitor: Monitor


def restore(model: Model, checkpoint: bytes | None) -> Monitor:
    try:
        return Monitor(model, checkpoint)
    except CheckpointError as error:
        raise CheckpointError(f"{error} A reset starts afresh, and keeps the history.") from None


class Monitors:
    """A monitor is used again only if its checkpoint is the stored one, byte for byte.

    So a rollback, another worker's batch or a restored backup needs no further care.
    """

    def __init__(self) -> None:
        self._models: dict[str, tuple[str, Model]] = {}
        self._idle: dict[str, _Idle] = {}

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

    def take(self, plant: Plant, model: Model, checkpoint: bytes | None) -> Monitor:
        """The monitor of a locked plant. If the caller fails before `keep`, it is dropped."""
        idle = self._idle.pop(plant.id, None)
        if idle and (idle.fingerprint, idle.checkpoint) == (model.fingerprint, checkpoint):
            return idle.monitor
        return restore(model, checkpoint)

    def keep(self, plant: Plant, monitor: Monitor) -> State:
        """Hold the monitor for the next batch, and return what is to be stored."""
        checkpoint = monitor.checkpoint()
        plant.last_time = monitor.last_time
        state = State(plant, checkpoint, monitor.health().to_dict())
        self._idle[plant.id] = _Idle(monitor.model.fingerprint, checkpoint, monitor)
        return state

    def give_back(self, plant: Plant, monitor: Monitor, checkpoint: bytes) -> None:
        """Hold a monitor that has not run since it was taken."""
        self._idle[plant.id] = _Idle(monitor.model.fingerprint, checkpoint, monitor)

    def save(self, connection: Connection, plant: Plant, monitor: Monitor) -> None:
        plants.save_states(connection, [self.keep(plant, monitor)])

    def forget(self, plant_id: str) -> None:
        self._models.pop(plant_id, None)
        self._idle.pop(plant_id, None)
