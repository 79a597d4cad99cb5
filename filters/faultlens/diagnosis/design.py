"""All that the diagnosis works out from a model, once."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Mask, Matrix
from faultlens.diagnosis.alarms.alarm import Kind
from faultlens.diagnosis.calibration import calibration_of
from faultlens.diagnosis.state import WINDOW
from faultlens.estimators.context import context_width
from faultlens.estimators.steady_state import steady_state, typical_plant
from faultlens.model import Model
from faultlens.model.plant import Matrices, UnknownInput
from faultlens.model.scaling import Scales

BLIND = 1e-6  # the share of a signature below which what is left of it is rounding
TINY = 1e-300  # in place of a zero that is divided by
_STEP_SAMPLES = 50  # a small fault takes about this long to show, so it is averaged over as many
_LEAST_LONG_RUN = 0.7  # where successive errors cancel, one sample's noise would swamp less


def signal_columns(plant: Matrices) -> tuple[Matrix, Matrix]:
    """How an error in each signal, inputs first, enters the state and the outputs."""
    outputs, states = plant.C.shape
    return np.hstack([plant.B, np.zeros((states, outputs))]), np.hstack([plant.D, np.eye(outputs)])


class Design:
    """A `part` is a signal's place in `Model.parts`: an actuator or a sensor.

    suspects: declared faults that the model here leaves out, each to be found as its signal's.
    """

    def __init__(
        self, model: Model, scales: Scales, law: int, suspects: Sequence[UnknownInput] = ()
    ) -> None:
        self.model, self.scales, self.law = model, scales, law
        self.plant = scales.apply(model.written)
        self.steady = steady_state(typical_plant(model, scales))
        self.context = context_width(model)
        self._suspects = {
            model.parts.index(fault.signal or ""): fault for fault in reversed(suspects)
        }
        self.parts = [
            self._suspects[part].name if part in self._suspects else name
            for part, name in enumerate(model.parts)
        ]
        self.units = model.units | {fault.name: fault.unit for fault in suspects}
        self.inputs, self.outputs = len(model.inputs), len(model.outputs)
        self.channels = self.outputs + len(model.faults)
        self.signal_scale = np.concatenate([scales.input, scales.output])
        self.input_offsets = model.offsets[: self.inputs] / scales.input
        self.calibration = calibration_of(model, scales.output)

        # Var(sum of N estimates) = N γ0 + 2 Σ (N − j) γj, here over N γ0, for N = 1, 2, …
        covariance = self.steady.autocovariance(WINDOW)[:, : len(model.faults)]
        self.fault_sigmas = np.sqrt(covariance[0])  # of one estimate, in a settled filter
        correlation = covariance / np.maximum(covariance[0], TINY)
        sums = np.cumsum(2 * np.cumsum(correlation, axis=0) - 1, axis=0)
        self.sum_variance = np.maximum(sums / np.arange(1, WINDOW + 1)[:, None], 1 / WINDOW)

        # For each declared fault: the sigma of a long sum of its estimates, per √sample.
        self.long_run = np.maximum(np.sqrt(self.sum_variance[_STEP_SAMPLES]), _LEAST_LONG_RUN)
        self.part_directions = self.directions(*signal_columns(self.steady.plant))

    def directions(self, state: Matrix, output: Matrix) -> Matrix:
        """(columns, outputs): the mean innovation after a step in each column."""
        signatures = self.steady.signatures(state, output, _STEP_SAMPLES)
        return np.ascontiguousarray(signatures.mean(axis=0).T)

    @cached_property
    def checked(self) -> Mask:
        """The parts whose errors show in the residuals."""
        return np.asarray(
            np.linalg.norm(self.part_directions @ self.steady.parity.T, axis=1) > BLIND
        )

    @cached_property
    def mimicked(self) -> dict[str, Mask]:
        """The parts whose bias, or drift, looks for ever like one jump of the state."""
        plant = self.steady.plant
        states = len(plant.A)
        rest = np.block([[plant.A - np.eye(states), plant.G], [plant.C, plant.J]])

        def solve(target: Matrix) -> tuple[Matrix, Mask]:
            solution = np.linalg.lstsq(rest, target)[0]
            return solution[:states], np.abs(rest @ solution - target).max(axis=0) < RANK_TOLERANCE

        jump, bias = solve(np.vstack(signal_columns(plant)))
        _, drift = solve(np.vstack([jump, np.zeros((self.outputs, jump.shape[1]))]))
        return {"bias": bias, "drift": bias & drift}

    def declared_on(self, part: int) -> int | None:
        """The declared fault that adds to this part, if any."""
        signal = self.model.parts[part]
        return next((j for j, item in enumerate(self.model.faults) if item.signal == signal), None)

    def is_suspect(self, part: int) -> bool:
        return part in self._suspects

    def kind_of(self, part: int) -> Kind:
        if part in self._suspects:
            return cast(Kind, self._suspects[part].kind)
        return "actuator_fault" if part < self.inputs else "sensor_fault"
