"""Bringing a System's varying entries up to date."""

from faultlens.arrays import Matrix, Vector
from faultlens.estimators.machine import run_code
from faultlens.estimators.system import Belief, Gains, System
from faultlens.estimators.variation import (
    BAD_Q,
    BAD_R,
    IN_A,
    IN_B,
    IN_D,
    IN_DRIFT,
    IN_G,
    IN_H,
    IN_J,
    IN_Q,
    IN_R,
    NO_FAILURE,
    Variation,
)
from faultlens.kernels.compiled import borrowed, hot_routine, routine
from faultlens.kernels.factorisations import covariance_root
from faultlens.kernels.matrices import mul_t, put
from faultlens.model.expressions.machine import LEFT, RIGHT

borrowed(System, Variation, Belief, Gains)


@hot_routine
def stand_at(
    variation: Variation, context: Vector, present: bool, inputs: Vector, state: Vector
) -> None:
    """context: k, t and the parameters of the previous sample, then of the present one."""
    width, registers = len(context) // 2, variation.registers
    for i in range(width):
        registers[i] = context[width * present + i]
    for i in range(len(variation.input_units)):
        registers[width + i] = inputs[i] * variation.input_units[i]
    move_to(variation, width + len(variation.input_units), state)


@hot_routine
def move_to(variation: Variation, first: int, state: Vector) -> None:
    """first: the register of the first state."""
    for i in range(len(variation.point)):
        variation.point[i] = state[i]
    for i in range(len(variation.state_units)):
        variation.registers[first + i] = state[i] * variation.state_units[i]


@hot_routine
def _store(system: System, which: int, i: int, j: int, value: float) -> None:
    if which == IN_A:
        system.A[i, j] = value
    elif which == IN_B:
        system.B[i, j] = value
    elif which == IN_G:
        system.G[i, j] = value
    elif which == IN_Q:
        system.Q[i, j] = value
    elif which == IN_DRIFT:
        system.drift[i, j] = value
    elif which == IN_H:
        system.H[i, j] = value
    elif which == IN_D:
        system.D[i, j] = value
    elif which == IN_J:
        system.J[i, j] = value
    elif which == IN_R:
        system.R[i, j] = value
    else:
        system.level[i, j] = value


@routine
def _take_root(covariance: Matrix, root: Matrix) -> bool:
    """False if there is none."""
    put(root, 0, 0, covariance_root(covariance))
    product, valid = mul_t(root, root), True
    for i in range(len(root)):
        for j in range(len(root)):
            limit = 1e-12 * covariance[i, i] * covariance[j, j]
            valid &= (product[i, j] - covariance[i, j]) ** 2 <= limit
    return valid


@routine
def evaluate(system: System, outputs: bool) -> None:
    """The output equation or the transition, where the registers stand. Notes the first failure."""
    variation = system.variation
    code, registers, split = variation.code, variation.registers, variation.outputs_from
    failed = run_code(code, split if outputs else 0, len(code) if outputs else split, registers)
    entries = variation.entries
    for n in range(len(entries)):
        which, i, j, hidden = entries[n, 0], entries[n, 1], entries[n, 2], entries[n, 4]
        if (which >= IN_H) != outputs:
            continue
        value = registers[entries[n, 3]] * variation.factors[n]
        if hidden < 0:
            _store(system, which, i, j, value)
        else:
            slope = value * variation.point[hidden]
            (system.H if outputs else system.A)[i, j] += slope
            (system.level if outputs else system.drift)[i, 0] -= slope * variation.point[j]
    if variation.varies[IN_R if outputs else IN_Q]:
        valid = _take_root(
            system.R if outputs else system.Q, system.R_root if outputs else system.Q_root
        )
        if failed == NO_FAILURE and not valid:
            failed = BAD_R if outputs else BAD_Q
    if variation.failure[0] == NO_FAILURE:
        variation.failure[0] = failed
        if failed >= 0:
            variation.failure[1] = registers[code[failed, LEFT]]
            variation.failure[2] = registers[code[failed, RIGHT]]


@routine
def try_next_step(system: System, context: Vector, inputs: Vector, state: Vector) -> None:
    """A sample that the next step could not start from is refused now, while it still can be."""
    stand_at(system.variation, context, True, inputs, state)
    evaluate(system, False)
