"""The time update."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.estimators.system import WIDE, Belief, System
from faultlens.estimators.transition import (
    LONGEST_GAP,
    Transition,
    chain,
    constant_transition,
    moved,
    standstill,
    varying_step,
    varying_steps,
)
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import compress, row_span
from faultlens.kernels.matrices import above, beside, block, identity, mix, mul, mul_t, put, zeros


class Prediction(NamedTuple):
    """[late θ⁻; x] = T [x; θ] + drive [u; ·; 1] + noise + any mix of the rows of `fresh`"""

    T: Matrix
    drive: Matrix  # of x alone, as in Transition
    noise: Matrix  # likewise
    fresh: Matrix
    root: Matrix
    unseen: Matrix


@routine
def _lift(system: System, A: Matrix, G: Matrix) -> Matrix:
    """The map from [x; θ] to the next [late θ⁻; x]."""
    states, late = len(A), len(system.late)
    T = zeros(late + states, states + G.shape[1])
    for i in range(late):
        T[i, states + system.late[i]] = 1.0
    put(T, late, 0, A)
    put(T, late, states, G)
    return T


@routine
def _skip_step(system: System, reached: Matrix) -> Matrix:
    """In a skipped step the unknown inputs act afresh, and nothing is measured."""
    states, unknowns = system.G.shape
    kept = beside(
        block(reached, 0, len(reached), len(system.late), states), zeros(len(reached), unknowns)
    )
    fresh = beside(zeros(unknowns, states), identity(unknowns))
    return row_span(mul_t(above(kept, fresh), _lift(system, system.A, system.G)))


@routine
def _across_gap(system: System, reached: Matrix, steps: int) -> Matrix:
    # After as many steps as there are states, they have reached all that they ever will.
    for _ in range(min(steps - 1, len(system.A) + 1)):
        reached = _skip_step(system, reached)
    return reached


@routine
def _varying_transition(
    system: System, mean: Vector, interval: int, inputs: Vector, context: Vector
) -> tuple[Transition, Matrix]:
    """Linearised along the way that the mean takes. Also returns `Prediction.fresh`."""
    states, unknowns = system.G.shape
    state, forcing = np.empty(states), np.ones(len(inputs) + unknowns + 1)
    for i in range(states):
        state[i] = mean[i]
    for i in range(len(inputs)):
        forcing[i] = inputs[i]
    for i in range(unknowns):
        forcing[len(inputs) + i] = mean[states + i]

    steps, fresh = varying_steps(system, interval), zeros(0, len(system.late) + states)
    if steps == 1:
        return varying_step(system, interval, 0, context, state, forcing), fresh
    first, whole = max(0, steps - LONGEST_GAP), standstill(system)
    if first > 0:  # The cost must be bounded, so nothing is known of the state before then.
        whole = Transition(whole.A, whole.drive, mix(whole.A, WIDE, whole.A, 0.0))
    for step in range(first, steps):
        piece = varying_step(system, interval, step, context, state, forcing)
        whole = chain(whole, piece)
        state = moved(piece.A, piece.drive, state, forcing)
        if step > 0 and unknowns > 0 and not system.continuous:
            fresh = _skip_step(system, fresh)
    return whole, fresh


@routine
def predict(
    system: System,
    belief: Belief,
    unseen: Matrix,
    interval: int,
    inputs: Vector,
    context: Vector,
    kick: Vector,
) -> Prediction:
    """inputs: those held over the interval. kick: the sigma of a jump in each state, just now."""
    (states, unknowns), late = system.G.shape, len(system.late)
    gap = interval > 1 and not system.continuous and unknowns > 0
    if len(context):
        step, fresh = _varying_transition(system, belief.mean, interval, inputs, context)
    else:
        step, fresh = constant_transition(system, interval), zeros(0, late + states)
    T = _lift(system, step.A, block(step.drive, 0, states, len(inputs), unknowns))
    noise = step.Q_root

    for i in range(states):
        j = system.multiplies[i]
        if j >= 0:
            for row in range(states):
                T[late + row, i] += step.drive[row, j] * (inputs[j] + system.input_offsets[j])
        if kick[i] > 0.0:
            noise = beside(noise, zeros(states, 1))
            noise[i, noise.shape[1] - 1] = kick[i]

    if gap:
        put(T, 0, 0, zeros(late, T.shape[1]))
    if gap and not len(context):
        # Step by step, since T may be too large for a rank to be told.
        reached = row_span(mul_t(unseen, _lift(system, system.A, system.G)))
        reached, fresh = (
            _across_gap(system, reached, interval),
            _across_gap(system, fresh, interval),
        )
    else:
        reached = row_span(above(mul_t(unseen, T), fresh) if gap else mul_t(unseen, T))
    # P̄ = T P T' + Q
    spread = zeros(late + states, belief.root.shape[1] + noise.shape[1])
    put(spread, 0, 0, mul(T, belief.root))
    put(spread, late, belief.root.shape[1], noise)
    return Prediction(T, step.drive, step.Q_root, fresh, compress(spread), reached)
