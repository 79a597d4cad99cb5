"""What is done to a simulated plant: its inputs, parameters, faults and disturbances."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.errors import DataError
from faultlens.model import Model

Series = Mapping[str, ArrayLike] | None

_LEARNED_SWING = 0.5  # of the way from an input's offset to the nearer end of its records


@dataclass(frozen=True, slots=True)
class Injection:
    """A constant fault, from sample `start` up to but not including `end` (None: for good).

    name: a declared fault or disturbance, or else any sensor or actuator.
    """

    name: str
    size: float
    start: int = 0
    end: int | None = None


class Scenario:
    """Each method gives a row for each of some consecutive steps."""

    def __init__(
        self,
        model: Model,
        samples: int,
        faults: Sequence[Injection],
        disturbances: Series,
        inputs: Series,
    ) -> None:
        self._model, self._samples, self._faults = model, samples, faults
        declared = [unknown.name for unknown in model.unknowns]
        for fault in faults:
            _check(fault, [*declared, *model.parts], samples)
        # The unknown inputs, then the sensors and actuators that are given a fault.
        self.causes = list(dict.fromkeys([*declared, *(fault.name for fault in faults)]))
        names = [disturbance.name for disturbance in model.disturbances]
        self.given_disturbances = _given(disturbances, names, samples, "disturbance")
        noun = "input or parameter" if model.parameters else "input"
        self._given_inputs = _given(inputs, [*model.inputs, *model.parameters], samples, noun)

    def inputs(self, steps: Integers) -> Matrix:
        names = self._model.inputs
        offsets, swing, learned = self._model.offsets[: len(names)], 1.0, self._model.learned
        if learned is not None:  # Beyond its records, the plant would not be watched.
            ends = learned.centre + learned.scale * np.array([learned.low, learned.high])
            swing = np.abs(ends[:, : len(names)] - offsets).min(axis=0) * _LEARNED_SWING
        usual = swing * _excitation(steps, len(names)) + offsets
        return _overlay(usual, names, self._given_inputs, steps)

    def parameters(self, steps: Integers) -> Matrix:
        program, first = self._model.program, self._model.parameters
        typical = np.zeros(len(first)) if program is None else program.registers[2:]
        usual = [typical[i] if value is None else value for i, value in enumerate(first.values())]
        held = np.tile(np.array(usual, dtype=float), (len(steps), 1))
        return _overlay(held, list(first), self._given_inputs, steps)

    def sizes(self, steps: Integers) -> Matrix:
        """Of each cause."""
        sizes = np.zeros((len(steps), len(self.causes)))
        _overlay(sizes, self.causes, self.given_disturbances, steps)
        for fault in self._faults:
            end = self._samples if fault.end is None else min(fault.end, self._samples)
            rows = slice(max(fault.start - steps[0], 0), max(end - steps[0], 0))
            sizes[rows, self.causes.index(fault.name)] += fault.size
        return sizes


def _check(fault: Injection, known: Sequence[str], samples: int) -> None:
    if fault.name not in known:
        choices = ", ".join(dict.fromkeys(known))
        raise DataError(f"The model has no fault {fault.name!r}. Choose from {choices}.")
    if not math.isfinite(fault.size):
        raise DataError(f"The size of fault {fault.name!r} must be a finite number.")
    if not 0 <= fault.start < samples:
        raise DataError(
            f"Fault {fault.name!r} starts at sample {fault.start}, but the samples are "
            f"numbered 0 to {samples - 1}."
        )
    if fault.end is not None and fault.end <= fault.start:
        raise DataError(f"Fault {fault.name!r} must end after its start, {fault.start}.")


def _given(series: Series, known: Sequence[str], samples: int, noun: str) -> dict[str, Vector]:
    checked = {}
    for name, values in (series or {}).items():
        if name not in known:
            raise DataError(
                f"The model has no {noun} {name!r}. It has {', '.join(known) or 'none'}."
            )
        try:
            checked[name] = np.broadcast_to(np.asarray_chkfinite(values, np.float64), samples)
        except (TypeError, ValueError):
            raise DataError(
                f"The {noun} {name!r} must be one finite number, or {samples} of them.", column=name
            ) from None
    return checked


def _overlay(
    table: Matrix, names: Sequence[str], given: dict[str, Vector], steps: Integers
) -> Matrix:
    for index, name in enumerate(names):
        if name in given:
            table[:, index] = given[name][steps[0] : steps[-1] + 1]
    return table


def _excitation(steps: Integers, inputs: int) -> Matrix:
    """Two slow sines for each input, with periods that no other input shares."""
    phase = steps[:, None] * (2 * np.pi / np.sqrt(1 + np.arange(inputs) * np.pi / 5))
    swing: Matrix = 0.7 * np.sin(phase / 211) + 0.3 * np.sin(phase / 47)
    return swing
