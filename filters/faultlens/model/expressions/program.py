"""A model's expressions, ready to run."""

from dataclasses import dataclass, replace

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.model.expressions import machine

LARGEST = 1e150  # the machine's bound on any result

_PARTIAL = {machine.SQRT: "sqrt", machine.LOG: "log", machine.ASIN: "asin", machine.ACOS: "acos"}


@dataclass(frozen=True)
class Varying:
    """A matrix entry that is `factor` times a register. As a float it is its typical value.

    It survives copying and scaling, so the same code arranges constant and varying matrices.
    """

    register: int
    typical: float
    factor: float = 1.0

    def __float__(self) -> float:
        return float(self.typical * self.factor)

    def __mul__(self, factor: float) -> "Varying":
        return replace(self, factor=self.factor * factor)

    def __truediv__(self, divisor: float) -> "Varying":
        return replace(self, factor=self.factor / divisor)


@dataclass(frozen=True, eq=False)
class Program:
    """The registers begin with k, t, the parameters, the inputs less their offsets, and the states.

    All are in the user's units. The code before `outputs_from` gives the entries of A, B, Q and G,
    and the rest those of C, D, R and J. Each part runs without the other.

    A nonlinear plant is linearised where the registers stand: f = A x + B u + `state_terms`, and
    h = C x + D u + `output_terms`.
    """

    code: Integers  # (instructions, 5), as in `machine.py`
    outputs_from: int
    registers: Vector  # after a run at the typical point
    state_terms: Matrix  # (named states, 1), of numbers and Varying
    output_terms: Matrix  # (outputs, 1)
    nonlinear: bool  # whether any entry or term needs the states or the inputs
    origins: tuple[str, ...]  # for each instruction, where it is written

    def complaint(self, instruction: int, left: float, right: float) -> str:
        """Why an instruction had no finite result, as a clause with no full stop."""
        operation, _, first, second, _ = self.code[instruction]
        if operation == machine.SQRT and first != second:
            return self.origins[instruction]  # a guard: see `emission.py`
        return f"{self.origins[instruction]} has no value, since {reason(operation, left, right)}"


def reason(operation: int, left: float, right: float) -> str:
    if operation in _PARTIAL:
        # All the digits, or a rounding error past the end of the domain would look legal.
        given = repr(float(left)) if f"{abs(left):g}" == "1" and abs(left) != 1 else f"{left:g}"
        return f"{_PARTIAL[operation]} was given {given}"
    if operation in (machine.DIVIDE, machine.MODULO) and right == 0:
        return "it divides by 0"
    if operation == machine.POWER:
        return f"{left:g} was raised to the power {right:g}"
    return f"a part of it is larger than {LARGEST:g}"
