"""Samples in, estimates and alarms out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from faultlens import checkpoint as checkpoints
from faultlens.checking.obstacles import choose_estimator, obstacles
from faultlens.diagnosis.alarm import Alarm
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.engine import Engine
from faultlens.diagnosis.health import Health, assess
from faultlens.errors import CheckpointError, ModelError
from faultlens.model import Model, load_model
from faultlens.model.scaling import Scales, natural_scales
from faultlens.results import Record, Results
from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.ordering import put_in_order
from faultlens.telemetry.records import read_sample
from faultlens.telemetry.sources import read_source


class Monitor:
    """Watches one plant. Each call goes on from the last, and is not thread-safe.

    Raises ModelError for a model that `check` does not pass.
    """

    def __init__(self, model: Model, checkpoint: bytes | None = None) -> None:
        model = load_model(model)
        self._last_time = int(NO_TIME)
        self._last_values = np.full(len(model.signals), np.nan)
        if checkpoint is None:
            self._engine = Engine(_design(model, natural_scales(model)), first_number=1)
            return
        header, arrays = checkpoints.decode(bytes(checkpoint))
        if header["model"] != model.fingerprint:
            raise CheckpointError("The checkpoint was made with another model.")
        # The saved numbers are in these units, so they are not worked out afresh.
        scales = Scales(*(arrays[f"scales.{name}"].copy() for name in Scales._fields))
        self._engine = Engine(_design(model, scales), first_number=1)
        self._engine.restore(header, arrays)
        self._last_time, self._last_values = header["last_time"], arrays["last_values"].copy()

    @property
    def model(self) -> Model:
        return self._engine.design.model

    @property
    def last_time(self) -> int | None:
        """Of the last filtered sample, in microseconds."""
        return None if self._last_time == NO_TIME else self._last_time

    @property
    def active_alarms(self) -> list[Alarm]:
        return list(self._engine.ledger.published.values())

    def run(self, columns: Any) -> Results:
        """Filter a dict of arrays, a DataFrame, a list of samples or a file.

        Raises DataError for input that cannot be read, and then takes none of it.
        """
        return self._run(read_source(columns, self.model))

    def step(self, sample: Mapping[str, Any]) -> Record | None:
        """Filter one sample. None if it is no newer than the last."""
        results = self._run(read_sample(sample, self.model))
        return results.record(0) if len(results.table) else None

    def _run(self, batch: Batch) -> Results:
        model = self.model
        fresh, skipped, duplicates = put_in_order(
            batch, self._last_time, self._last_values, model.sample_period
        )
        table = self._engine.run(_plain(fresh.times), _plain(fresh.values))
        if len(fresh):
            self._last_time, self._last_values = int(fresh.times[-1]), fresh.values[-1].copy()
        alarms = self._engine.ledger.take_changes()
        return Results(model.result_fields, table, alarms, fresh, skipped, duplicates)

    def health(self) -> Health:
        """Whether the recent residuals are what the model's Q and R lead one to expect."""
        return assess(self.model.outputs, self._engine.supervisor.tracker.watch.sensors)

    def reset(self, model: Model | None = None) -> list[Alarm]:
        """Start the estimator again, on another model if given. Returns the alarms that this ends.

        Later samples must still be newer than the last one, and alarm numbers go on.
        """
        ledger, design = self._engine.ledger, self._engine.design
        if model is not None:
            design = _design(model, natural_scales(model))
            if model.signals != self.model.signals:
                self._last_values = np.full(len(model.signals), np.nan)
        for episode in list(ledger.active.values()):
            ledger.close(episode, self._last_time)
        self._engine = Engine(design, ledger.next_number)
        return ledger.take_changes()

    def checkpoint(self) -> bytes:
        """The whole state. `Monitor(model, checkpoint)` goes on with the very same numbers."""
        header = {"model": self.model.fingerprint, "last_time": self._last_time}
        arrays = dict(checkpoints.named_arrays("scales", self._engine.design.scales))
        arrays |= {"last_values": self._last_values, **self._engine.arrays()}
        return checkpoints.encode(header | self._engine.header(), arrays)


def _design(model: Model, scales: Scales) -> Design:
    plant = scales.apply(model.sampled)
    if problems := obstacles(model, scales, plant):
        raise ModelError(" ".join(problems))
    return Design(model, scales, choose_estimator(model, plant))


def _plain(array: Any) -> Any:
    """Any other layout would make Numba compile the loop again."""
    return array if array.flags.carray else np.array(array, order="C")


def warm_up() -> None:
    """Compile or load every kernel, so that no sample has to wait for that."""
    plant = {"sample_period": 1, "states": "x", "outputs": "y", "A": 0, "C": 1, "Q": 1, "R": 1}
    Monitor(load_model(plant)).run({"y": np.array([0.0, 50.0, 51.0, 52.0])})


def start_after(model: Model, last_time: int | None, next_number: int) -> Monitor:
    """As after `reset`, for a plant whose checkpoint is lost."""
    monitor = Monitor(model)
    monitor._last_time = int(NO_TIME) if last_time is None else last_time
    monitor._engine.ledger.next_number = next_number
    return monitor
