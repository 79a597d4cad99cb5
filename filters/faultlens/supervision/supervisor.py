"""Suspends the diagnosis while the plant is stopped, or a steady signal is off its value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Matrix, places
from faultlens.checkpoint import named_arrays
from faultlens.diagnosis.pipeline import Pipeline
from faultlens.diagnosis.state import Pause
from faultlens.estimators.context import held
from faultlens.model import Model
from faultlens.supervision.steady import SteadySignals


class Supervisor:
    def __init__(self, model: Model, pipeline: Pipeline) -> None:
        self._running, self._pipeline = model.running, pipeline
        self._steady = SteadySignals(model, pipeline.episodes)
        names = (*model.steady, *(model.running.names if model.running else ()))
        self._columns = [model.signals.index(name) for name in names]
        self._last = np.full(len(names), np.nan)
        self._at_rest = False  # whether the same values again would change nothing

    def stretches(self, times: Integers, values: Matrix) -> Iterator[slice]:
        """The batch in pieces. Each must be filtered before the next is asked for."""
        steady, pipeline = self._steady, self._pipeline
        columns = values[:, self._columns]
        if self._at_rest and ((columns == self._last) | np.isnan(columns)).all():
            yield slice(None)
            return
        columns = held(columns, self._last)
        self._last[:] = columns[-1]
        readings, switches = columns[:, : len(steady.state)], columns[:, len(steady.state) :]
        runs = self._running.holds(switches) if self._running else np.ones(len(times), np.bool_)
        away, back = steady.count(readings, runs)
        moved, due = away.sum(axis=1) > 0, steady.due(away, back)
        self._at_rest = not runs[-1] or steady.at_rest
        changes = due[1:] | (runs[1:] != runs[:-1]) | (moved[1:] != moved[:-1])
        starts = [0, *(row + 1 for row in places(changes))]
        for row, end in zip(starts, [*starts[1:], len(times)], strict=True):
            if due[row]:
                steady.follow(int(times[row]), readings[row], away[row], back[row])
                pipeline.count_alarms()
            pauses = {Pause.STOPPED: not runs[row], Pause.MOVED: moved[row] or steady.standing}
            for reason, applies in pauses.items():
                (pipeline.suspend if applies else pipeline.resume)(reason)
            yield slice(row, end)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Views of its state."""
        return {"supervisor.last": self._last, **dict(named_arrays("steady", self._steady.state))}
