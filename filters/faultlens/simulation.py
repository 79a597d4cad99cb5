"""Telemetry from a model, with faults whose truth is known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from faultlens.arrays import Matrix, Vector
from faultlens.compiled import kernel
from faultlens.errors import DataError, ModelError
from faultlens.model import Model
from faultlens.model.matrices import square_root
from faultlens.telemetry.batch import MICROSECONDS

_BLOCK_CELLS = 250_000


@dataclass(frozen=True, slots=True)
class Injection:
    """A constant fault, from sample `start` up to but not including `end` (None: for good).

    name: a declared fault or disturbance, or else any sensor or actuator.
    """

    name: str
    size: float
    start: int = 0
    end: int | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Simulation:
    """columns: the telemetry, with `time` in seconds from 0.
    truth: `state.NAME`, `fault.NAME` and `disturbance.NAME`, each at its sample's own instant.
    """

    columns: dict[str, Vector]
    truth: dict[str, Vector]


def simulate(
    model: Model,
    samples: int,
    *,
    faults: Sequence[Injection] = (),
    disturbances: Mapping[str, ArrayLike] | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    seed: int = 0,
) -> Simulation:
    """Runs the plant with its own noise, from a state drawn from x0 and P0.

    disturbances, inputs: a number, or a value for each sample. An input is in the telemetry's own
    terms, offset included; one that is not given swings gently, within 1 of its offset.
    """
    whole = Simulation({}, {})
    start = 0
    for block in simulate_blocks(
        model, samples, faults=faults, disturbances=disturbances, inputs=inputs, seed=seed
    ):
        end = start + len(block.columns["time"])
        for target, part in ((whole.columns, block.columns), (whole.truth, block.truth)):
            for name, values in part.items():
                if not start:
                    target[name] = np.empty(samples)
                target[name][start:end] = values
        start = end
    return whole


def simulate_blocks(
    model: Model,
    samples: int,
    *,
    faults: Sequence[Injection] = (),
    disturbances: Mapping[str, ArrayLike] | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    seed: int = 0,
) -> Iterator[Simulation]:
    """`simulate`, a few megabytes at a time."""
    if samples < 1 or seed < 0:
        raise DataError("A simulation needs at least 1 sample, and a seed that is not negative.")
    plant = model.sampled
    causes, to_state, to_output = _causes(model, faults, samples)
    declared = [disturbance.name for disturbance in model.disturbances]
    given_causes = _given(disturbances, declared, samples, "disturbance")
    given_inputs = _given(inputs, model.inputs, samples, "input")
    input_offsets, output_offsets = np.split(model.offsets, [len(model.inputs)])
    # One generator for each use, so that a longer run begins with the shorter one.
    initial, process, sensors = np.random.default_rng(seed).spawn(3)
    process_root, sensor_root = square_root(plant.Q), square_root(plant.R)
    state = np.array(model.x0, dtype=np.float64)
    if np.isfinite(model.P0).all():
        state += square_root(model.P0) @ initial.standard_normal(len(state))

    size = max(_BLOCK_CELLS // (len(state) + len(model.signals) + len(causes)), 1)
    for start in range(0, samples, size):
        steps = np.arange(start, min(start + size, samples))
        u = _excitation(steps, len(model.inputs)) + input_offsets
        for index, name in enumerate(model.inputs):
            if name in given_inputs:
                u[:, index] = given_inputs[name][start : start + size]
        f = np.zeros((len(steps), len(causes)))
        for index, name in enumerate(causes):
            if name in given_causes:
                f[:, index] = given_causes[name][start : start + size]
            for fault in faults:
                if fault.name == name:
                    end = samples if fault.end is None else fault.end
                    f[max(fault.start - start, 0) : max(end - start, 0), index] += fault.size
        w = process.standard_normal((len(steps), len(state))) @ process_root.T
        v = sensors.standard_normal((len(steps), len(model.outputs))) @ sensor_root.T
        with np.errstate(over="ignore", invalid="ignore"):
            # x' = A x + B u + G f + w,  y = C x + D u + J f + v
            drive = (u - input_offsets) @ plant.B.T + f @ to_state.T + w
            x = _advance(np.array(plant.A, order="C"), drive, state)
            y = x @ plant.C.T + (u - input_offsets) @ plant.D.T + f @ to_output.T + v
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            first = start + np.isfinite(np.hstack([x, y])).all(axis=1).argmin()
            raise ModelError(
                f"The simulation overflows at sample {first}: the plant is unstable with no "
                "controller, or a fault is far too large. Simulate fewer samples."
            )
        time = np.rint(steps * (model.sample_period * MICROSECONDS)) / MICROSECONDS
        signals = zip(model.signals, [*u.T, *(y + output_offsets).T], strict=True)
        fields = [f"state.{name}" for name in model.states]
        fields += [f"{'disturbance' if name in declared else 'fault'}.{name}" for name in causes]
        yield Simulation(
            {"time": time, **dict(signals)}, dict(zip(fields, [*x.T, *f.T], strict=True))
        )


def _causes(
    model: Model, faults: Sequence[Injection], samples: int
) -> tuple[list[str], Matrix, Matrix]:
    """The name of all that can be injected, and its columns into the state and the outputs."""
    plant = model.sampled
    names = [cause.name for cause in model.faults] + [cause.name for cause in model.disturbances]
    to_state, to_output = [plant.G], [plant.J]
    # An actuator's fault enters as its input does, and a sensor's adds to its output alone.
    signal_to_state = np.hstack([plant.B, np.zeros_like(plant.C.T)])
    signal_to_output = np.hstack([plant.D, np.eye(len(model.outputs))])
    for fault in faults:
        if fault.name not in names:
            if fault.name not in model.signals:
                choices = ", ".join(dict.fromkeys([*names, *model.signals]))
                raise DataError(f"The model has no fault {fault.name!r}. Choose from {choices}.")
            index = model.signals.index(fault.name)
            names.append(fault.name)
            to_state.append(signal_to_state[:, [index]])
            to_output.append(signal_to_output[:, [index]])
        if not math.isfinite(fault.size):
            raise DataError(f"The size of fault {fault.name!r} must be a finite number.")
        if not 0 <= fault.start < samples:
            raise DataError(
                f"Fault {fault.name!r} starts at sample {fault.start}, but the samples are "
                f"numbered 0 to {samples - 1}."
            )
        if fault.end is not None and fault.end <= fault.start:
            raise DataError(f"Fault {fault.name!r} must end after its start, {fault.start}.")
    return names, np.hstack(to_state), np.hstack(to_output)


def _given(
    series: Mapping[str, ArrayLike] | None, known: Sequence[str], samples: int, noun: str
) -> dict[str, Vector]:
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


def _excitation(steps: np.ndarray, inputs: int) -> Matrix:
    """Two slow sines for each input, with periods that no other input shares."""
    phase = steps[:, None] * (2 * np.pi / np.sqrt(1 + np.arange(inputs) * np.pi / 5))
    swing: Matrix = 0.7 * np.sin(phase / 211) + 0.3 * np.sin(phase / 47)
    return swing


@kernel
def _advance(transition: Matrix, drive: Matrix, state: Vector) -> Matrix:
    """The state at each step. Leaves `state` at the step after the last."""
    states = np.empty_like(drive)
    for step in range(len(drive)):
        for row in range(len(state)):
            states[step, row] = state[row]
        for row in range(len(state)):
            total = drive[step, row]
            for column in range(len(state)):
                total += transition[row, column] * states[step, column]
            state[row] = total
    return states
