"""One way of accounting for the recent samples, and what it leaves unexplained."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.diagnosis.design import BLIND, TINY
from faultlens.diagnosis.failures import ADDITIVE
from faultlens.diagnosis.failures.mode import Signature
from faultlens.diagnosis.isolation.signatures import correlate
from faultlens.diagnosis.residuals.augmented import Accommodation, AugmentedModel
from faultlens.diagnosis.residuals.window import Window
from faultlens.estimators.apply import empty_work
from faultlens.estimators.rerun import Samples, rerun
from faultlens.estimators.system import empty_gains, snapshot

_ONSET_COST = 8.0  # −2 ln of the chance of a given part and onset, beside its rivals'; tuned
_INVISIBLE = 1e-10  # the energy of a signature that the unknown inputs absorb is rounding error


class Hypothesis:
    """The window filtered again with some accommodations.

    released: see `AugmentedModel`.
    also_left_out: more values to do without. more_noise: a variance to add to each sensor's.
    released_at: the size that those faults are taken to have, by sample.
    """

    def __init__(
        self,
        window: Window,
        accommodations: Iterable[Accommodation],
        released: tuple[int, ...] = (),
        also_left_out: Mask | None = None,
        more_noise: Vector | None = None,
        released_at: Vector | float = 0.0,
    ) -> None:
        self.window, self.design = window, window.design
        running, samples = window.running, len(window)
        accommodations = tuple(accommodations)
        if more_noise is None and accommodations == running.accommodations:
            augmented = running.augmented.releasing(released)
        else:
            augmented = AugmentedModel(self.design, accommodations, released, more_noise)
        self.augmented = augmented
        self.accommodations = augmented.accommodations
        self.left_out = window.left_out(self.accommodations)
        unused = self.left_out if also_left_out is None else self.left_out | also_left_out
        self.inputs = np.hstack(
            [window.inputs, np.outer(np.ones(samples) * released_at, np.ones(len(released)))]
        )

        older, newer = running.history.older, running.history.newer
        self.belief = augmented.carry(window.start, running.augmented)
        self.gains = empty_gains(augmented.system)
        work = empty_work(augmented.system, self.design.context)
        work.held[:] = np.append(older.held, self.inputs[0, self.design.inputs :])
        self.midway = snapshot(int(newer.before[0]), work.held, self.belief)
        values = np.hstack([self.inputs, np.where(unused, np.nan, window.outputs), window.context])
        kicks = augmented.kicks(window.first, samples)
        noise = augmented.noise(window.first, samples)
        self.trace = rerun(
            augmented.system,
            self.belief,
            self.gains,
            work,
            Samples(window.intervals, values, kicks, noise),
            midway=(self.midway, window.row(int(newer.before[0]))),
        )

    def adopt(self, accommodations: Iterable[Accommodation]) -> None:
        """Make this the running filter. `accommodations`: its own, with their episodes."""
        running = self.window.running
        history, window = running.history, self.window
        history.dropped[window.slots] = window.dropped
        history.intervals[window.slots] = window.intervals
        for array, start in zip(history.older.belief, window.start, strict=True):
            array[...] = start
        running.switch(AugmentedModel(self.design, accommodations), self.belief, self.midway)

    def write_last(self, results: Vector) -> None:
        """Its estimates and statistics at the last sample, in place of the running filter's."""
        places, units, _ = self.augmented.reported()
        sigmas = self.trace.sigmas[-1, places] * units
        estimates = np.where(np.isnan(sigmas), np.nan, self.trace.estimates[-1, places] * units)
        pairs = np.column_stack([estimates, sigmas]).ravel()
        row = [*pairs, *self.statistics[-1], self.left_out[-1].sum()]
        results[1 : 1 + len(row)] = row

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
        errors, turns = self.window.outputs - self.trace.expected, self.augmented.system.wraps
        return np.asarray(errors - turns * np.rint(errors / np.where(turns > 0, turns, np.inf)))

    @cached_property
    def cost(self) -> float:
        """−2 ln of the likelihood, with every added state integrated out. Lower is better."""
        strengths = np.linalg.svd(self._parities, compute_uv=False)[self.trace.copy]
        counted = np.arange(strengths.shape[1]) < self.trace.freedom[:, None]
        volume = -2 * np.log(np.maximum(strengths[counted], TINY)).sum()
        recent = sum(item.onset >= self.window.first for item in self.accommodations)
        return float(self.squares.sum() + volume + _ONSET_COST * recent)

    def _shapes(self) -> list[Signature]:
        window, design = self.window, self.design
        clock = (window.times - window.times[-1]) / self.augmented.system.period
        levels = np.zeros((len(window), self.inputs.shape[1] + design.outputs))
        levels[:, : design.inputs] = window.levels()
        for column, fault in enumerate(self.augmented.released, design.inputs):
            signal = design.model.faults[fault].signal
            if signal in design.model.inputs:
                levels[:, column] = levels[:, design.model.inputs.index(signal)]
        return [mode.signature(clock[:, None], levels) for mode in ADDITIVE]

    def _correlate(self, shapes: list[Signature]) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        signals = self.inputs.shape[1] + self.design.outputs
        profiles = np.empty((len(shapes), len(self.window), signals))
        for profile, shape in zip(profiles, shapes, strict=True):
            profile[:] = shape.profile
        return correlate(self.trace, len(self.augmented.system.late), profiles)

    def impulses(self) -> tuple[Matrix, Matrix]:
        """(fit, energy) of an error in one value alone, (samples, outputs)."""
        fit, _, _, energy = self._correlate([Signature(1.0)])
        sensors = slice(-self.design.outputs, None)
        energy = np.where(energy > _INVISIBLE, energy, np.inf)
        return -np.diff(fit[0, :, sensors], axis=0), energy[:, sensors]

    def signatures(self) -> tuple[Matrix, Matrix, Matrix]:
        """(fit, energy, size now) of each additive failure, (failures, onsets, signals)."""
        shapes = self._shapes()
        fit, energy, with_step = (part[:, :-1] for part in self._correlate(shapes)[:3])
        now, step_fit, step_energy = np.empty_like(fit), fit[0].copy(), energy[0].copy()
        for k, shape in enumerate(shapes):
            fit[k] += shape.offset * step_fit
            energy[k] += shape.offset * (2 * with_step[k] + shape.offset * step_energy)
            unseen = ~(energy[k] > _INVISIBLE * np.square(shape.peak) * np.maximum(step_energy, 1))
            if ADDITIVE[k].adds_noise:
                # Only a sensor can be trusted less, and that does not remove the error's shape.
                known = [a.part for a in self.accommodations if a.mode is ADDITIVE[k]]
                unseen[:, : -self.design.outputs] = True
                unseen[:, [part - len(self.design.parts) for part in known]] = True
            fit[k, unseen], energy[k, unseen], now[k] = 0.0, np.inf, shape.now
        return fit, energy, now
