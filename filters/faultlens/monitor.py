"""Samples in, estimates and alarms out."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from faultlens import checkpoint as checkpoints
from faultlens.arrays import Integers, Matrix, Vector
from faultlens.checking.choice import choose
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.diagnosis.health import Health, assess
from faultlens.engine import Blueprint, Engine
from faultlens.errors import CheckpointError, DataError
from faultlens.model import Model, load_model
from faultlens.model.reading import ReadingOptions
from faultlens.prognostics.forecast import forecast
from faultlens.results import Record, Results, as_record
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME, Batch
from faultlens.telemetry.ordering import put_in_order
from faultlens.telemetry.records import plain_sample, read_sample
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
            self._engine = Engine(Blueprint(model, choose(model)), first_number=1)
            return
        header, arrays = checkpoints.decode(bytes(checkpoint))
        if header["model"] != model.fingerprint:
            raise CheckpointError("The checkpoint was made with another model.")
        self._engine = Engine(Blueprint(model, choose(model), arrays), first_number=1)
        self._engine.restore(header, arrays)
        self._last_time, self._last_values = header["last_time"], arrays["last_values"].copy()

    @property
    def model(self) -> Model:
        return self._engine.blueprint.model

    @property
    def last_time(self) -> int | None:
        """Of the last filtered sample, in microseconds."""
        return None if self._last_time == NO_TIME else self._last_time

    @property
    def active_alarms(self) -> list[Alarm]:
        return list(self._engine.episodes.published.values())

    def run(self, columns: Any, **options: Unpack[ReadingOptions]) -> Results:
        """Filter a dict of arrays, a DataFrame, a list of samples or a file.

        options: `timezone`, `date_order`, `time_unit`, `decimal` or `sheet`.
        Raises DataError for input that cannot be read, and then takes none of it.
        """
        return self._run(read_source(columns, self.model.with_reading(options)))

    def step(self, sample: Mapping[str, Any]) -> Record | None:
        """Filter one sample. None if it is no newer than the last."""
        engine = self._engine
        model = engine.blueprint.model
        time, values = plain_sample(sample, model) or (NO_TIME, None)
        if time == NO_TIME and self._last_time != NO_TIME and abs(self._last_time) < 2**61:
            time = self._last_time + max(1, round(model.sample_period * MICROSECONDS))
        if values is None or time <= self._last_time or model.program is not None:
            results = self._run(read_sample(sample, model))
            return results.record(0) if len(results.table) else None
        # Making a Batch and Results would take longer than the filter does.
        row = np.array([values], dtype=np.float64)
        table = self._filter(np.array([time], dtype=np.int64), row)
        self._last_time, self._last_values = time, row[0]
        engine.episodes.changed.clear()
        return as_record(model.result_fields, table[0])

    def _run(self, batch: Batch) -> Results:
        model = self.model
        fresh, skipped, duplicates = put_in_order(
            batch, self._last_time, self._last_values, model.sample_period
        )
        # Only an expression can fail halfway through a batch.
        before = self.checkpoint() if model.program is not None else None
        try:
            table = self._filter(_plain(fresh.times), _plain(fresh.values))
        except DataError:
            assert before is not None
            self._engine = Engine(self._engine.blueprint, first_number=1)
            self._engine.restore(*checkpoints.decode(before))
            raise
        if len(fresh):
            self._last_time, self._last_values = int(fresh.times[-1]), fresh.values[-1].copy()
        alarms = self._engine.episodes.take_changes()
        return Results(model.result_fields, table, alarms, fresh, skipped, duplicates)

    def _filter(self, times: Integers, values: Matrix) -> Matrix:
        return self._engine.run(times, values)

    def forecast(
        self, steps: int, inputs: Mapping[str, ArrayLike] | None = None
    ) -> dict[str, Vector]:
        """The states and outputs, with their sigmas, 1 to `steps` periods after the last sample.

        inputs: a number, or one for each step, for any input or parameter. The others keep their
        last values, as faults and disturbances keep their last estimates, unless the
        estimator has a model of them.
        """
        return forecast(self._engine, steps, inputs or {})

    def health(self) -> Health:
        """Whether the recent residuals are what the model's Q and R lead one to expect."""
        running = self._engine.pipeline.filter
        moments = running.detectors.whiteness.state
        health = assess(self.model.outputs, moments, widened=not running.calibration.white)
        return Health(health.outputs, [*self._engine.pipeline.advice(), *health.advice])

    def reset(self, model: Model | None = None) -> list[Alarm]:
        """Start the estimator again, on another model if given. Returns the alarms that this ends.

        Later samples must still be newer than the last one, and alarm numbers go on.
        """
        episodes, blueprint = self._engine.episodes, self._engine.blueprint
        changed = model is not None and model.fingerprint != self.model.fingerprint
        if model is not None:
            blueprint = Blueprint(model, choose(model))
            if model.signals != self.model.signals:
                self._last_values = np.full(len(model.signals), np.nan)
        for episode in list(episodes.active.values()):
            episodes.close(episode, self._last_time, "model_change" if changed else "reset")
        self._engine = Engine(blueprint, episodes.next_number)
        return episodes.take_changes()

    def checkpoint(self) -> bytes:
        """The whole state. `Monitor(model, checkpoint)` goes on with the very same numbers."""
        header = {"model": self.model.fingerprint, "last_time": self._last_time}
        arrays = {"last_values": self._last_values, **self._engine.arrays()}
        return checkpoints.encode(header | self._engine.header(), arrays)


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
    monitor._engine.episodes.next_number = next_number
    return monitor


def catch_up(monitor: Monitor, batch: Batch) -> None:
    """Filter samples again. What they do to alarms is told by the next run or reset."""
    changed = monitor.run(batch).alarms
    monitor._engine.episodes.changed = {alarm.number: alarm for alarm in changed}
