"""The time update, exact over any interval."""

from typing import NamedTuple

from faultlens.arrays import Matrix, Vector
from faultlens.compiled import compiled_as, routine
from faultlens.estimators.algebra import (
    above,
    beside,
    block,
    compress,
    covariance_root,
    identity,
    mix,
    mul,
    mul_t,
    plus,
    put,
    row_span,
    transpose,
    zeros,
)
from faultlens.estimators.system import Belief, System
from faultlens.model import discretise as series
from faultlens.model.discretise import discretise

routine(discretise)
compiled_as(series.mix, mix)
compiled_as(series.product, mul)
compiled_as(series.flip, transpose)


class Transition(NamedTuple):
    """x⁺ = A x + B u + G θ + Q_root · white noise"""

    A: Matrix
    B: Matrix
    G: Matrix
    Q_root: Matrix


class Prediction(NamedTuple):
    T: Matrix
    B: Matrix
    root: Matrix
    unseen: Matrix


@routine
def _many_steps(system: System, steps: int) -> Transition:
    """By repeated squaring, so that a year's gap costs a few dozen products."""
    states = len(system.A)
    A, B, Q_root = identity(states), zeros(states, system.B.shape[1]), zeros(states, 0)
    G = system.G
    power = Transition(system.A, system.B, system.G, system.Q_root)
    if steps > 0:
        A, B, Q_root = system.A, system.B, system.Q_root
    rest = steps - 1
    while rest > 0:
        if rest % 2 == 1:
            A, G = mul(power.A, A), mul(power.A, G)
            B = plus(mul(power.A, B), power.B)
            Q_root = compress(beside(mul(power.A, Q_root), power.Q_root))
        rest //= 2
        power = Transition(
            mul(power.A, power.A),
            plus(mul(power.A, power.B), power.B),
            power.G,
            compress(beside(mul(power.A, power.Q_root), power.Q_root)),
        )
    return Transition(A, B, G if steps > 0 else zeros(states, G.shape[1]), Q_root)


@routine
def _transition(system: System, interval: int) -> Transition:
    if not system.continuous or interval == 0:
        return _many_steps(system, interval)
    states, inputs = system.B.shape
    columns = beside(system.B, system.G)
    A, held, Q = discretise(system.A, columns, system.Q, identity(states), interval * 1e-6)
    G = block(held, 0, states, inputs, system.G.shape[1])
    return Transition(A, block(held, 0, states, 0, inputs), G, covariance_root(Q))


@routine
def _lift(system: System, A: Matrix, G: Matrix) -> Matrix:
    """The map from [x; θ] to the next [late θ⁻; x]."""
    remember = zeros(len(system.late), len(A) + G.shape[1])
    for i in range(len(system.late)):
        remember[i, len(A) + system.late[i]] = 1.0
    return above(remember, beside(A, G))


@routine
def _unseen_across_gap(system: System, unseen: Matrix, steps: int) -> Matrix:
    """In every skipped step the unknown inputs act afresh, and nothing is measured."""
    (states, unknowns), late = system.G.shape, len(system.late)
    T = _lift(system, system.A, system.G)
    fresh = beside(zeros(unknowns, states), identity(unknowns))
    moved = row_span(mul_t(unseen, T))
    # After as many steps as there are states, they have reached all that they ever will.
    for _ in range(min(steps - 1, states + 1)):
        kept = beside(block(moved, 0, len(moved), late, states), zeros(len(moved), unknowns))
        moved = row_span(mul_t(above(kept, fresh), T))
    return moved


@routine
def predict(
    system: System, belief: Belief, unseen: Matrix, interval: int, inputs: Vector, kick: Vector
) -> Prediction:
    """inputs: those held over the interval. kick: the sigma of a jump in each state, just now."""
    states, late = len(system.A), len(system.late)
    step = _transition(system, interval)
    T = _lift(system, step.A, step.G)
    noise = zeros(late + states, step.Q_root.shape[1])
    put(noise, late, 0, step.Q_root)

    for i in range(states):
        j = system.multiplies[i]
        if j >= 0:
            for row in range(states):
                T[late + row, i] += step.B[row, j] * (inputs[j] + system.input_offsets[j])
        if kick[i] > 0.0:
            noise = beside(noise, zeros(late + states, 1))
            noise[late + i, noise.shape[1] - 1] = kick[i]

    if interval > 1 and not system.continuous and system.G.shape[1] > 0:
        moved = _unseen_across_gap(system, unseen, interval)
        put(T, 0, 0, zeros(late, T.shape[1]))
    else:
        moved = row_span(mul_t(unseen, T))
    # P̄ = T P T' + Q
    root = compress(beside(mul(T, belief.root), noise))
    return Prediction(T, above(zeros(late, step.B.shape[1]), step.B), root, moved)
