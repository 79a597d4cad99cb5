"""One step of the covariance: from a belief and the outputs at hand, to gains."""

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Mask, Matrix, Vector
from faultlens.estimators.arthskf import arthskf
from faultlens.estimators.diffuse import diffuse
from faultlens.estimators.evaluate import evaluate, stand_at
from faultlens.estimators.kalman import kalman
from faultlens.estimators.law import DELAYED_FAULTS, Law, Step, innovation_root
from faultlens.estimators.orfsf import orfsf
from faultlens.estimators.predict import Prediction, predict
from faultlens.estimators.quick import plan_quickly
from faultlens.estimators.staged import staged
from faultlens.estimators.system import (
    ARTHSKF,
    CONSTANT,
    IMPOSED,
    LOST,
    RUNAWAY,
    STAGED,
    UMV,
    WIDE,
    Belief,
    Gains,
    System,
)
from faultlens.estimators.umv import umv
from faultlens.estimators.variation import IN_J
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import compress, row_basis, row_span, unit_rows
from faultlens.kernels.matrices import (
    above,
    add_row,
    beside,
    block,
    column_squares,
    filled_rows,
    minus,
    mix,
    mul,
    mul_t,
    put,
    replace,
    row_dot,
    row_times,
    t_mul,
    top,
    zeros,
)

_SETTLED = 1e-11  # the relative change of the covariance in one step
# What a nonlinear plant shows more faintly than this is left undetermined. Its estimate would be
# far off, where the linearisation no longer holds.
_FAINT = 0.02
_UNSEEN_INPUT = 30.0  # natural units: see `_bound`
_STILL_WIDE = 1e4  # a sigma that a constant gain would take too long to bring down


@routine
def _measured_rows(matrix: Matrix, measured: Mask) -> Matrix:
    rows, copied = matrix, False
    for i in range(len(rows)):
        if not measured[i]:
            if not copied:
                rows, copied = top(matrix, len(matrix)), True
            for j in range(rows.shape[1]):
                rows[i, j] = 0.0
    return rows


@routine
def _output_matrix(system: System, inputs: Vector) -> Matrix:
    late = len(system.late)
    H = zeros(len(system.H), late + len(system.A))
    put(H, 0, late, system.H)
    for i in range(len(system.A)):
        j = system.multiplies[i]
        if j >= 0:
            for row in range(len(H)):
                H[row, late + i] += system.D[row, j] * (inputs[j] + system.input_offsets[j])
    return H


@routine
def _sensor_noise(system: System) -> Matrix:
    root = system.R_root
    for i in range(len(root)):
        if system.more_noise[i] > 0.0:
            root = beside(root, zeros(len(root), 1))
            root[i, root.shape[1] - 1] = system.more_noise[i]
    return root if root.shape[1] == len(root) else compress(root)


@routine
def _ordinary(system: System, step: Step, interval: int, present: int) -> bool:
    """Whether this is a sample of the kind that a constant gain is designed for."""
    periods = interval / system.period if system.continuous else float(interval)
    ordinary = present == len(step.H) and (interval == 0 or abs(periods - 1.0) < 0.5)
    for i in range(len(step.P_root)):
        ordinary &= row_dot(step.P_root, i, step.P_root, i) < _STILL_WIDE**2
    return ordinary


@routine
def _law_without_unknowns(system: System, step: Step, interval: int, present: int) -> Law:
    if system.law == STAGED:
        return staged(step, system.stages)
    if system.law == IMPOSED or (
        system.law == CONSTANT and _ordinary(system, step, interval, present)
    ):
        outputs = len(step.H)
        return Law(system.gain, zeros(0, outputs), zeros(outputs, outputs))
    return kalman(step)


@routine
def _regular_law(system: System, step: Step) -> Law:
    if system.law == UMV:
        return umv(step)
    return arthskf(step) if system.law == ARTHSKF else orfsf(step)


@routine
def _choose_law(
    system: System, step: Step, prior: Prediction, unseen: Matrix, interval: int, present: int
) -> tuple[Law, Matrix, int]:
    """The gains, rows that span what stays undetermined, and how many outputs are redundant."""
    late, outputs = len(system.late), len(step.H)
    if step.J.shape[1] + len(unseen) == 0:
        return (
            _law_without_unknowns(system, step, interval, present),
            zeros(0, len(prior.root)),
            present,
        )
    delayed = len(system.V) - system.ends[DELAYED_FAULTS]
    one_step = interval == 1 or (system.continuous and interval > 0)
    # The staged laws take the mixes that show late to be the same as at the last sample.
    regular = one_step and len(unseen) == delayed and not system.variation.varies[IN_J]
    S = beside(mul_t(step.H, unit_rows(prior.unseen)), step.J)
    seen = row_basis(mix(S, RANK_TOLERANCE / _FAINT, S, 0.0) if system.variation.nonlinear else S)
    if regular and present == outputs and len(seen) == step.J.shape[1]:
        law = _regular_law(system, step)
        undetermined = zeros(len(unseen), late + unseen.shape[1])
        put(undetermined, 0, late, unseen)
    else:
        law, undetermined = diffuse(step, prior.unseen, S, seen)
    if len(seen) == present:  # Nothing is left to check: make that exact.
        put(law.parity, 0, 0, zeros(outputs, outputs))
    return law, undetermined, present - len(seen)


@routine
def _unchanged(old: Matrix, new: Matrix) -> bool:
    """Whether two roots give the same covariance."""
    floor = 1e-12  # A variance that decays for ever must not keep the gains from settling.
    for i in range(len(old)):
        variance = row_dot(new, i, new, i)
        if not abs(variance - row_dot(old, i, old, i)) <= _SETTLED * (variance + floor):
            return False
    before, after = mul_t(old, old), mul_t(new, new)
    for i in range(len(old)):
        for j in range(i):
            scale = np.sqrt((after[i, i] + floor) * (after[j, j] + floor))
            if abs(after[i, j] - before[i, j]) > _SETTLED * scale:
                return False
    return True


@routine
def _restrain(root: Matrix, unseen: Matrix) -> None:
    """Error in an undetermined direction means nothing, and overflows if that is unstable."""
    for i in range(len(unseen)):
        length = np.sqrt(row_dot(unseen, i, unseen, i))
        if length > RUNAWAY:
            direction = unit_rows(block(unseen, i, 1, 0, len(unseen)))
            put(root, 0, 0, minus(root, t_mul(direction, mul(direction, root))))
            add_row(unseen, i, 2 * RUNAWAY / length - 1.0, unseen, i)


@routine
def _bound(error: Matrix, undetermined: Matrix, predicted: int) -> tuple[Matrix, Matrix]:
    """Takes the unknown inputs that have moved a nonlinear plant unseen to be large, but finite.

    Left free, they would lead the estimate anywhere, and the linearisation with it.
    """
    moved, left = zeros(len(error), len(undetermined)), top(undetermined, len(undetermined))
    any_moved = False
    for i in range(len(left)):
        for j in range(predicted):
            any_moved |= abs(left[i, j]) > RANK_TOLERANCE
            moved[j, i], left[i, j] = _UNSEEN_INPUT * left[i, j], 0.0
    if not any_moved:
        return error, undetermined
    return compress(beside(error, moved)), row_span(left)


@routine
def _linearise_outputs(
    system: System, belief: Belief, gains: Gains, held: Vector, inputs: Vector, context: Vector
) -> None:
    state, late = np.empty(len(system.A)), len(system.late)
    for i in range(late, len(gains.T)):
        moved = row_times(gains.T, i, belief.mean) + row_times(gains.B, i, held)
        state[i - late] = moved + gains.drift[i]
    stand_at(system.variation, context, True, inputs, state)
    evaluate(system, True)


@routine
def plan(
    system: System,
    belief: Belief,
    gains: Gains,
    interval: int,
    measured: Mask,
    held: Vector,
    inputs: Vector,
    context: Vector,
    kick: Vector,
) -> bool:
    """Fills `gains` for the next sample. False if the prediction has lost all meaning."""
    if len(context) == 0 and plan_quickly(system, belief, gains, interval, measured, kick):
        gains.settled[0] = _unchanged(belief.root, gains.root)
        return True
    (states, unknowns), late = system.G.shape, len(system.late)
    unseen = filled_rows(belief.unseen)
    prior = predict(system, belief, unseen, interval, held, context, kick)
    steady = len(context) == 0
    for i in range(states):
        if not row_dot(prior.root, late + i, prior.root, late + i) < LOST**2:
            return False
        steady = steady and system.multiplies[i] < 0 and kick[i] == 0.0

    present = 0
    for i in range(len(measured)):
        gains.measured[i] = measured[i]
        present += measured[i]
    put(gains.T, 0, 0, prior.T)
    put(gains.B, late, 0, block(prior.drive, 0, states, 0, len(held)))
    for i in range(states):
        gains.drift[late + i] = prior.drive[i, len(held) + unknowns]
    if len(context):
        _linearise_outputs(system, belief, gains, held, inputs, context)
    H = _output_matrix(system, inputs)
    step = Step(
        prior.root,
        _measured_rows(H, measured),
        _measured_rows(_sensor_noise(system), measured),
        block(prior.T, 0, late + states, states, unknowns),
        _measured_rows(system.J, measured),
        system.V,
        system.ends,
        system.U,
    )
    law, undetermined, freedom = _choose_law(system, step, prior, unseen, interval, present)

    # Joseph's form, in roots: the true covariance of these gains, whatever rounding did to them.
    gain, C_root = above(law.L, law.M), innovation_root(step)
    error = mul(gain, C_root)
    for i in range(len(prior.root)):
        for j in range(len(prior.root)):
            error[i, j] -= prior.root[i, j]
    free, least = undetermined, RANK_TOLERANCE
    if system.variation.nonlinear:
        (error, undetermined), least = _bound(error, free, late + states), _FAINT
    for i in range(len(gain)):
        known = column_squares(free, i) < least**2
        gains.sigma[i] = np.sqrt(row_dot(error, i, error, i)) if known else np.nan
    for i in range(len(C_root)):
        gains.spread[i] = np.sqrt(row_dot(C_root, i, C_root, i))
        gains.level[i] = system.level[i, 0]

    carried = states + unknowns
    span = row_span(block(undetermined, 0, len(undetermined), late, carried))
    replace(gains.root, error[late:])
    replace(gains.unseen, span)
    _restrain(gains.root, gains.unseen)
    put(gains.H, 0, 0, H)
    put(gains.D, 0, 0, system.D)
    replace(gains.error, error)
    replace(gains.undetermined, undetermined)
    replace(gains.noise, prior.noise)
    replace(gains.fresh, prior.fresh)
    put(gains.gain, 0, 0, gain)
    put(gains.parity, 0, 0, law.parity)
    gains.interval[0], gains.freedom[0] = interval, freedom
    gains.settled[0] = (
        steady and _unchanged(belief.root, gains.root) and _unchanged(belief.unseen, gains.unseen)
    )
    return True


@routine
def forget(system: System, belief: Belief) -> None:
    """Start again from a very wide prior, over an interval of zero."""
    states, size = len(system.A), len(belief.mean)
    put(belief.root, 0, 0, zeros(size, belief.root.shape[1]))
    put(belief.unseen, 0, 0, zeros(size, size))
    for i in range(size):
        belief.mean[i] = system.origin[i] if i < states else 0.0
        if i < states:
            belief.root[i, i] = WIDE
        else:
            belief.unseen[i - states, i] = 1.0
