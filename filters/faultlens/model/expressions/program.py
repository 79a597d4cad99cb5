"""A model's expressions, ready to run."""

from dataclasses import dataclass, replace

from faultlens.arrays import Integers, Matrix, Vector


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
    nonlinear: bool  # whether a state or an input is in any expression
    origins: tuple[str, ...]  # for each instruction, where it is written

    def complaint(self, instruction: int, left: float, right: float) -> str:
        """Why an instruction had no finite result, as a clause with no full stop."""
        return f"{self.origins[instruction]} has no value at {left:g}, {right:g}"
