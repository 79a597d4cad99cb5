"""The recent samples, laid out for examination."""

from collections.abc import Iterable, Mapping
from copy import copy

import numpy as np

from faultlens.arrays import Mask, Matrix
from faultlens.diagnosis.residuals.augmented import Accommodation
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.state import WINDOW
from faultlens.estimators.system import ABSURD, Belief

_OUTLYING_INPUT = 1e3  # times the third largest: no actuator is told that on purpose


class Window:
    """The samples since the older snapshot of the filter.

    doubted: for each output in a run past n·σ, the sample at which the run began. Those values were
    dropped, but may be a fault's beginning, so they are taken in again.
    """

    def __init__(self, running: ResidualFilter, doubted: Mapping[int, int] | None = None) -> None:
        history, self.running, self.design = running.history, running, running.design
        self.first = running.first
        self.slots = np.arange(self.first, running.now + 1) % WINDOW
        self.times, self.intervals = history.times[self.slots], history.intervals[self.slots]
        ends = [self.design.inputs, len(self.design.parts)]
        self.inputs, self.outputs, self.context = np.hsplit(history.values[self.slots], ends)
        self.start = history.older.belief
        self.dropped = history.dropped[self.slots]
        for output, start in (doubted or {}).items():
            self.dropped[self.row(start) :, output] = False

    def __len__(self) -> int:
        return len(self.slots)

    def starting(self, belief: Belief) -> "Window":
        """The same samples, with this as the belief at the first of them."""
        window = copy(self)
        window.start, window.intervals = belief, np.append(0, self.intervals[1:])
        return window

    def row(self, count: int) -> int:
        return max(0, count - self.first)

    def left_out(self, accommodations: Iterable[Accommodation]) -> Mask:
        """The outputs that the filter must not use."""
        dropped = self.dropped.copy()
        for item in accommodations:
            if item.part >= self.design.inputs:
                own = slice(self.row(item.onset), None), item.part - self.design.inputs
                item.mode.leave_out(dropped[own], self.outputs[own], item.size)
        return dropped | (self.outputs >= ABSURD)

    def repeated(self) -> Mask:
        """The values that only repeat the one before, each output's last one aside."""
        repeats = np.zeros(self.outputs.shape, dtype=np.bool_)
        for output, column in enumerate(self.outputs.T):
            rows = np.flatnonzero(~np.isnan(column))[:-1]
            repeats[rows[1:], output] = column[rows[1:]] == column[rows[:-1]]
        return repeats

    def measured_since(self, count: int, part: int) -> int:
        """How many samples bear on a part: its own values if it is a sensor, else any output's."""
        present = ~np.isnan(self.outputs[self.row(count) :])
        output = part - self.design.inputs
        return int(present[:, output].sum() if output >= 0 else present.any(axis=1).sum())

    def levels(self) -> Matrix:
        """Each input as the actuator was told it, with its offset.

        Zero for one with an outlier, which alone would decide what its gain seems to be.
        """
        levels = self.inputs + self.design.input_offsets
        sizes = np.sort(np.abs(levels), axis=0)
        outlying = sizes[-1] > _OUTLYING_INPUT * (1 + sizes[max(0, len(sizes) - 3)])
        return np.where(outlying, 0.0, levels)
