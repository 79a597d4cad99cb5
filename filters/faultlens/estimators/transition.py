"""How the state moves over an interval, exactly, whatever its length."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.estimators.evaluate import evaluate, move_to, stand_at
from faultlens.estimators.system import System
from faultlens.estimators.variation import NO_FAILURE
from faultlens.kernels.compiled import compiled_as, routine
from faultlens.kernels.factorisations import compress, covariance_root
from faultlens.kernels.matrices import (
    beside,
    identity,
    mix,
    mul,
    plus,
    put,
    row_times,
    top,
    transpose,
    zeros,
)
from faultlens.model import discretise as series
from faultlens.model.discretise import discretise

routine(discretise)
compiled_as(series.mix, mix)
compiled_as(series.product, mul)
compiled_as(series.flip, transpose)

LONGEST_GAP = 1000  # steps that a varying plant is followed through
_TOLERANCE = 0.01  # of one nonlinear piece, in natural units
_FINEST = 256  # pieces in a period


class Transition(NamedTuple):
    """x⁺ = A x + drive [u; θ; 1] + Q_root · white noise"""

    A: Matrix
    drive: Matrix
    Q_root: Matrix


@routine
def _drive(system: System) -> Matrix:
    inputs, unknowns = system.B.shape[1], system.G.shape[1]
    drive = zeros(len(system.A), inputs + unknowns + 1)
    put(drive, 0, 0, system.B)
    put(drive, 0, inputs, system.G)
    put(drive, 0, inputs + unknowns, system.drift)
    return drive


@routine
def standstill(system: System) -> Transition:
    states, columns = len(system.A), system.B.shape[1] + system.G.shape[1] + 1
    return Transition(identity(states), zeros(states, columns), zeros(states, 0))


@routine
def _step(system: System, first: bool) -> Transition:
    """One discrete step. The θ of a later step in a gap is not the one that is carried."""
    drive = _drive(system)
    if not first:
        put(drive, 0, system.B.shape[1], zeros(len(drive), system.G.shape[1]))
    return Transition(system.A, drive, system.Q_root)


@routine
def _held(A: Matrix, drive: Matrix, Q: Matrix, seconds: float) -> Transition:
    A, drive, Q = discretise(A, drive, Q, identity(len(A)), seconds)
    return Transition(A, drive, covariance_root(Q))


@routine
def chain(earlier: Transition, later: Transition) -> Transition:
    return Transition(
        mul(later.A, earlier.A),
        plus(mul(later.A, earlier.drive), later.drive),
        compress(beside(mul(later.A, earlier.Q_root), later.Q_root)),
    )


@routine
def constant_transition(system: System, interval: int) -> Transition:
    if interval == 0:
        return standstill(system)
    if system.continuous:
        return _held(system.A, _drive(system), system.Q, interval * 1e-6)
    # By repeated squaring, so that a year's gap costs a few dozen products.
    whole, rest = _step(system, True), interval - 1
    power = _step(system, False) if rest > 0 else whole
    while rest > 0:
        if rest % 2 == 1:
            whole = chain(whole, power)
        rest //= 2
        power = chain(power, power)
    return whole


@routine
def moved(A: Matrix, drive: Matrix, state: Vector, forcing: Vector) -> Vector:
    """A state + drive forcing"""
    result = np.empty(len(A))
    for i in range(len(A)):
        result[i] = row_times(A, i, state) + row_times(drive, i, forcing)
    return result


@routine
def _flow(system: System, first: int, state: Vector, forcing: Vector, seconds: float) -> Transition:
    """A continuous plant, linearised afresh at the start of each piece.

    This is the exponential Rosenbrock method of order 3 (Hochbruck, Ostermann and Schweitzer
    2009), with φ3 taken as 1/6. Each piece is exact for the linear part, so a stiff plant is safe.
    first: the register of the first state.
    """
    whole, failure = standstill(system), system.variation.failure
    done, size = 0, _FINEST
    while done < _FINEST:
        A, Q = top(system.A, len(system.A)), top(system.Q, len(system.A))
        drive, before = _drive(system), failure[0]
        while True:
            length = seconds * size / _FINEST
            piece = _held(A, drive, Q, length)
            if not system.variation.nonlinear:
                return piece
            end = moved(piece.A, piece.drive, state, forcing)
            move_to(system.variation, first, end)
            evaluate(system, False)
            true, linear = (
                moved(system.A, _drive(system), end, forcing),
                moved(A, drive, end, forcing),
            )
            close = failure[0] == before
            for i in range(len(end)):
                error = (true[i] - linear[i]) * length / 3
                close &= abs(error) < _TOLERANCE
                if abs(error) < _TOLERANCE:
                    end[i] += error
                    piece.drive[i, len(forcing) - 1] += error
            if close or size == 1:
                break
            size, failure[0] = size // 2, before
        whole = piece if done == 0 else chain(whole, piece)
        state, done = end, done + size
        if done % (2 * size) == 0:
            size *= 2
    return whole


@routine
def varying_steps(system: System, interval: int) -> int:
    if not system.continuous or interval == 0:
        return interval
    return max(1, int(np.rint(interval / system.period)))


@routine
def varying_step(
    system: System, interval: int, step: int, context: Vector, state: Vector, forcing: Vector
) -> Transition:
    """One period of an interval, with k and t held over it. Valid until the next evaluation."""
    variation = system.variation
    period = interval / varying_steps(system, interval) if system.continuous else system.period
    stand_at(variation, context, False, forcing, state)
    variation.registers[0] += step
    variation.registers[1] += step * period * 1e-6
    evaluate(system, False)
    if step == 0:  # The sample that led here has already been tried, and cannot be refused now.
        variation.failure[0] = NO_FAILURE
    if system.continuous:
        first = len(context) // 2 + len(variation.input_units)
        return _flow(system, first, state, forcing, period * 1e-6)
    return _step(system, step == 0)
