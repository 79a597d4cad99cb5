"""One way of accounting for the recent samples, and what it leaves unexplained."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.diagnosis.allowances import Allowance, Layout
from faultlens.diagnosis.gate import BLIND
from faultlens.diagnosis.scan import scan
from faultlens.diagnosis.window import Window
from faultlens.estimators.apply import empty_work
from faultlens.estimators.rerun import Samples, rerun
from faultlens.estimators.system import empty_gains, snapshot

_ONSET_COST = 8.0  # −2 ln of the chance of a given part and onset, beside its rivals'


class Trial:
    """The window filtered again with some allowances.

    released: see `Layout`. released_at: the size that those faults are taken to have, by sample.
    """

    def __init__(
        self,
        window: Window,
        allowances: Iterable[Allowance],
        released: tuple[int, ...] = (),
        also_left_out: Mask | None = None,
        more_noise: Vector | None = None,
        released_at: Vector | float = 0.0,
    ) -> None:
        self.window, self.design = window, window.design
        tracker, samples = window.tracker, len(window)
        layout, allowances = tracker.layout, tuple(allowances)
        if released or more_noise is not None or allowances != layout.allowances:
            layout = Layout(self.design, allowances, released, more_noise)
        self.layout = layout
        self.allowances = layout.allowances
        self.left_out = window.left_out(self.allowances)
        unused = self.left_out if also_left_out is None else self.left_out | also_left_out
        self.inputs = np.hstack(
            [window.inputs, np.outer(np.ones(samples) * released_at, np.ones(len(released)))]
        )

        older, newer = tracker.history.older, tracker.history.newer
        self.belief = layout.carry(older.belief, tracker.layout)
        self.gains, work = (
            empty_gains(layout.system),
            empty_work(layout.system, self.design.context),
        )
        work.held[:] = np.append(older.held, self.inputs[0, self.design.inputs :])
        self.midway = snapshot(int(newer.before[0]), work.held, self.belief)
        values = np.hstack([self.inputs, np.where(unused, np.nan, window.outputs), window.context])
        kicks, noise = layout.kicks(window.first, samples), layout.noise(window.first, samples)
        self.trace = rerun(
            layout.system,
            self.belief,
            self.gains,
            work,
            Samples(window.intervals, values, kicks, noise),
            midway=(self.midway, window.row(int(newer.before[0]))),
        )

    def adopt(self, allowances: Iterable[Allowance]) -> None:
        """Make this the running filter. `allowances` are this trial's, with their episodes."""
        tracker = self.window.tracker
        tracker.history.dropped[self.window.slots] = self.window.dropped
        tracker.switch(Layout(self.design, allowances), self.belief, self.midway)

    @cached_property
    def squares(self) -> Vector:
        """χ² of each sample."""
        return np.asarray(np.sum(self.trace.white**2, axis=1))

    @cached_property
    def _parities(self) -> Matrix:
        return self.trace.parity[: self.trace.copy[-1] + 1]

    @cached_property
    def spreads(self) -> Matrix:
        """(samples, outputs): the error that gives a statistic of one; NaN where unchecked."""
        sight = np.linalg.norm(self._parities, axis=1)
        sight[sight <= BLIND * sight.max(axis=1, keepdims=True)] = np.nan
        return np.asarray(1 / sight[self.trace.copy])

    @cached_property
    def statistics(self) -> Matrix:
        """(samples, outputs): as in the n·σ test."""
        scores = np.einsum("kij,ki->kj", self._parities[self.trace.copy], self.trace.white)
        return np.asarray(scores * self.spreads)

    @cached_property
    def errors(self) -> Matrix:
        """(samples, outputs): each value, dropped or not, less its estimate."""
        errors, turns = self.window.outputs - self.trace.expected, self.layout.system.wraps
        return np.asarray(errors - turns * np.rint(errors / np.where(turns > 0, turns, np.inf)))

    @cached_property
    def cost(self) -> float:
        """−2 ln of the likelihood, with every added state integrated out. Lower is better."""
        strengths = np.linalg.svd(self._parities, compute_uv=False)[self.trace.copy]
        counted = np.arange(strengths.shape[1]) < self.trace.freedom[:, None]
        volume = -2 * np.log(np.maximum(strengths[counted], 1e-300)).sum()
        recent = sum(item.onset >= self.window.first for item in self.allowances)
        return float(self.squares.sum() + volume + _ONSET_COST * recent)

    def _scan(self) -> tuple[Matrix, Matrix, Vector, Matrix]:
        window, design, system = self.window, self.design, self.layout.system
        clock = (window.times - window.times[-1]) / system.period
        levels = np.zeros((len(window), self.inputs.shape[1] + design.outputs))
        levels[:, : design.inputs] = window.levels()
        for column, fault in enumerate(self.layout.released, design.inputs):
            signal = design.model.faults[fault].signal
            if signal in design.model.inputs:
                levels[:, column] = levels[:, design.model.inputs.index(signal)]
        return *scan(self.trace, len(system.late), clock, levels), clock, levels

    def impulses(self) -> tuple[Matrix, Matrix]:
        """(fit, energy) of an error in one value alone, (samples, outputs)."""
        fit, energy, *_ = self._scan()
        sensors = slice(-self.design.outputs, None)
        energy = energy[4, :-1, sensors]
        return -np.diff(fit[0, :, sensors], axis=0), np.where(energy > 1e-10, energy, np.inf)

    def signatures(self) -> tuple[Matrix, Matrix, Vector]:
        """(fit, energy) of a step, a ramp and a gain error, (3, onsets, signals); and the ages."""
        fit, energy, clock, levels = self._scan()
        fit, energy = fit[:, :-1], energy[:, :-1]

        # A ramp that is 1 at its onset is clock + age, where age = 1 − clock at the onset.
        age = (1 - clock)[:, None]
        fit[1] += age * fit[0]
        energy[1] += age * (2 * energy[3] + age * energy[0])
        # A signature that the unknown inputs absorb leaves only rounding error.
        sizes = np.broadcast_arrays(1.0, age, np.abs(levels).max(axis=0))
        visible = energy[:3] > 1e-10 * np.square(sizes) * np.maximum(energy[0], 1)
        return np.where(visible, fit, 0.0), np.where(visible, energy[:3], np.inf), age[:, 0]
