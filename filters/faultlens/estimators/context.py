"""What expressions need to know of each sample: k, t and the parameters."""

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.errors import DataError
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME


def context_width(model: Model) -> int:
    """A sample's context is the previous sample's k, t and parameters, then its own."""
    return 0 if model.program is None else 2 * (2 + len(model.parameters))


def held(values: Matrix, before: Vector) -> Matrix:
    """With each NaN replaced by the last value above it."""
    rows = np.vstack([before, values])
    latest = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None])
    return np.take_along_axis(rows, np.maximum.accumulate(latest, axis=0), axis=0)[1:]


def steps_between(model: Model, microseconds: Integers) -> Integers:
    steps = np.maximum(1, np.rint(microseconds / (model.sample_period * 1e6))).astype(np.int64)
    return np.where(microseconds == 0, 0, steps)


class Clock:
    """Goes along with a filter. `times` and `last` are its state."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.times = np.full(2, NO_TIME)  # of the first sample and the last
        first = (np.nan if value is None else value for value in model.parameters.values())
        self.last = np.array([0.0, 0.0, *first])

    def advance(self, times: Integers, parameters: Matrix) -> tuple[Integers, Matrix]:
        """Each sample's interval, as in `System`, and its context."""
        model = self._model
        if self.times[0] == NO_TIME:
            self.times[:] = times[0]
        elapsed = np.diff(times, prepend=self.times[1])
        steps, self.times[1] = steps_between(model, elapsed), times[-1]
        intervals = elapsed if model.continuous else steps
        if model.program is None:
            return intervals, np.zeros((len(times), 0))

        parameters = held(parameters, self.last[2:])
        for name, value in zip(model.parameters, parameters[0], strict=True):
            if np.isnan(value):
                raise DataError(
                    f'The parameter "{name}" has no value in the first sample. Send one, or give '
                    f"it one to start with in the model: parameters: {{{name}: …}}.",
                    column=name,
                )
        seconds = (times - self.times[0]) / MICROSECONDS
        rows = np.column_stack([self.last[0] + np.cumsum(steps), seconds, parameters])
        before = np.vstack([rows[0] if elapsed[0] == 0 else self.last, rows[:-1]])
        self.last[:] = rows[-1]
        return intervals, np.hstack([before, rows])
