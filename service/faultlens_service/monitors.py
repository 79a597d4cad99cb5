"""Models and monitors kept in memory. The database is the truth, and these only save time."""

from dataclasses import dataclass

from faultlens import Monitor, load_model
from faultlens.errors import CheckpointError
from faultlens.model import Model
from faultlens_service.store import models, plants
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Plant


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
        known = self._models.get(plant.id)
        if known is None or known[0] != fingerprint:
            known = fingerprint, load_model(models.document(connection, plant))
            self._models[plant.id] = known
        return known[1]

    def take(self, connection: Connection, plant: Plant, model: Model) -> Monitor:
        """The monitor of a locked plant. If the caller fails before `save`, it is dropped."""
        checkpoint = plants.checkpoint(connection, plant)
        idle = self._idle.pop(plant.id, None)
        if idle and (idle.fingerprint, idle.checkpoint) == (model.fingerprint, checkpoint):
            return idle.monitor
        return restore(model, checkpoint)

    def save(self, connection: Connection, plant: Plant, model: Model, monitor: Monitor) -> None:
        """Write the plant's row with the monitor's checkpoint, and keep the monitor."""
        checkpoint = monitor.checkpoint()
        plant.last_time = monitor.last_time
        plants.save(connection, plant, checkpoint, monitor.health().to_dict())
        self._idle[plant.id] = _Idle(model.fingerprint, checkpoint, monitor)

    def forget(self, plant_id: str) -> None:
        self._models.pop(plant_id, None)
        self._idle.pop(plant_id, None)
