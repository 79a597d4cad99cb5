"""The simulator's compiled loops."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.estimators import predict  # noqa: F401 (it lets kernels call `discretise`)
from faultlens.estimators.machine import run_code
from faultlens.kernels.compiled import hot_routine, kernel, routine
from faultlens.kernels.matrices import identity, row_times, zeros
from faultlens.model.discretise import discretise

# An outcome that is not one of these is the instruction that had no value.
FINE, BAD_Q, BAD_R = -1, -2, -3
MOST_SUBSTEPS = 1000  # so that a rate that jumps, as friction does, has a bounded cost
_TOLERANCE = 1e-9

# Dormand and Prince's 5(4) pair. Row i leads to stage i + 1, and the last row gives the error.
_WEIGHTS = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)


class Table(NamedTuple):
    """A matrix, some of whose entries are multiples of registers."""

    values: Matrix
    links: Integers  # (entries, 3): row, column and register
    factors: Vector


class Equations(NamedTuple):
    """`motion` and `reading` multiply the point [x; u; θ; 1]."""

    code: Integers
    outputs_from: int
    registers: Vector
    first_state: int  # among the registers
    named_states: int
    motion: Table  # the next state, or the rate
    reading: Table
    Q: Table
    R: Table
    period: float
    continuous: bool
    integrated: bool  # continuous and nonlinear


@kernel
def advance(transition: Matrix, drive: Matrix, state: Vector) -> Matrix:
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


@kernel
def advance_varying(
    plant: Equations,
    known: Matrix,
    acting: Matrix,
    w: Matrix,
    v: Matrix,
    state: Vector,
    ends: bool,
    x: Matrix,
    y: Matrix,
) -> tuple[int, int]:
    """Fills x and y, and returns the row at which it stopped, with the outcome.

    known: the registers before the states. acting: [u, θ, 1]. ends: take no step after the last.
    """
    size = len(state)
    point = np.zeros(size + acting.shape[1])
    Q_root, R_root = zeros(size, size), zeros(y.shape[1], y.shape[1])
    for step in range(len(known)):
        for i in range(known.shape[1]):
            plant.registers[i] = known[step, i]
        for i in range(size):
            x[step, i] = point[i] = state[i]
        for i in range(acting.shape[1]):
            point[size + i] = acting[step, i]

        outcome = _evaluate(plant, plant.outputs_from, len(plant.code), plant.reading, point)
        if outcome != FINE:
            return step, outcome
        _fill(plant.R, plant.registers)
        if not _factor(plant.R.values, R_root):
            return step, BAD_R
        for i in range(y.shape[1]):
            y[step, i] = row_times(plant.reading.values, i, point) + row_times(R_root, i, v[step])
        if ends and step == len(known) - 1:
            break

        outcome = _move(plant, point, state, Q_root)
        if outcome != FINE:
            return step, outcome
        for i in range(size):
            state[i] += row_times(Q_root, i, w[step])
    return len(known), FINE


@routine
def _move(plant: Equations, point: Vector, state: Vector, Q_root: Matrix) -> int:
    """Gives `state` its next value without noise, and Q_root the root of that noise."""
    outcome = _evaluate(plant, 0, plant.outputs_from, plant.motion, point)
    if outcome != FINE:
        return outcome
    _fill(plant.Q, plant.registers)
    if not _factor(plant.Q.values, Q_root):
        return BAD_Q
    size, motion = len(state), plant.motion.values
    if not plant.continuous:
        for i in range(size):
            state[i] = row_times(motion, i, point)
        return FINE

    # The noise is that of the plant linearised here. If it is linear, this is its exact motion too.
    A, forcing = zeros(size, size), zeros(size, 1)
    for i in range(size):
        for j in range(len(point)):
            if j < size:
                A[i, j] = motion[i, j]
            else:
                forcing[i, 0] += motion[i, j] * point[j]
    transition, forced, noise = discretise(A, forcing, plant.Q.values, identity(size), plant.period)
    _factor(noise, Q_root)
    if plant.integrated:
        return _integrate(plant, point, state, noise)
    for i in range(size):
        state[i] = row_times(transition, i, point) + forced[i, 0]
    return FINE


@routine
def _integrate(plant: Equations, point: Vector, state: Vector, noise: Matrix) -> int:
    """Runge-Kutta over one period, in substeps that adapt. `motion` must stand at `point`."""
    size, shortest = len(state), plant.period / MOST_SUBSTEPS
    rates = zeros(size, 7)
    for i in range(size):
        rates[i, 0] = row_times(plant.motion.values, i, point)
    left = length = plant.period
    while left > 0:
        length = min(length, left)
        outcome = _stages(plant, point, state, rates, length)
        if outcome != FINE and length <= shortest:
            return outcome
        # A long substep may leave a function's domain where the plant itself does not.
        excess = 0.0 if outcome == FINE else 1e4
        for i in range(size):
            reach = abs(state[i]) + abs(point[i]) + plant.period * abs(rates[i, 0])
            allowed = _TOLERANCE * reach + 1e-5 * np.sqrt(abs(noise[i, i])) + 1e-300
            excess = max(excess, length * abs(row_times(rates, i, _WEIGHTS[6])) / allowed)
        if excess <= 1 or length <= shortest:
            left -= length
            for i in range(size):
                state[i], rates[i, 0] = point[i], rates[i, 6]
        length = max(length * min(max(0.85 / (excess + 1e-9) ** 0.2, 0.1), 5.0), shortest)
    return FINE


@hot_routine
def _stages(plant: Equations, point: Vector, state: Vector, rates: Matrix, length: float) -> int:
    """Leaves `point` at the end of the substep."""
    for stage in range(6):
        for i in range(len(state)):
            change = 0.0
            for earlier in range(stage + 1):
                change += _WEIGHTS[stage, earlier] * rates[i, earlier]
            point[i] = state[i] + length * change
        outcome = _evaluate(plant, 0, plant.outputs_from, plant.motion, point)
        if outcome != FINE:
            return outcome
        for i in range(len(state)):
            rates[i, stage + 1] = row_times(plant.motion.values, i, point)
    return FINE


@hot_routine
def _evaluate(plant: Equations, first: int, last: int, table: Table, point: Vector) -> int:
    for i in range(plant.named_states):
        plant.registers[plant.first_state + i] = point[i]
    outcome = run_code(plant.code, first, last, plant.registers)
    _fill(table, plant.registers)
    return outcome


@hot_routine
def _fill(table: Table, registers: Vector) -> None:
    links = table.links
    for i in range(len(links)):
        table.values[links[i, 0], links[i, 1]] = table.factors[i] * registers[links[i, 2]]


@hot_routine
def _factor(covariance: Matrix, root: Matrix) -> bool:
    """Cholesky's, with a zero column where the rank falls short. False if it is indefinite."""
    sound = True
    for j in range(len(root)):
        pivot = 0.0
        for i in range(j, len(root)):
            rest = covariance[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                sound = sound and rest >= -1e-6 * abs(covariance[j, j])
                pivot = np.sqrt(rest) if rest > 1e-14 * abs(covariance[j, j]) else 0.0
            elif pivot == 0:
                sound = sound and rest * rest <= 1e-6 * abs(covariance[i, i] * covariance[j, j])
            root[i, j] = rest / pivot if pivot > 0 else 0.0
    return sound
