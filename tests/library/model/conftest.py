import numpy as np
import pytest

from faultlens import ModelError, load_model
from faultlens.model.expressions.machine import LEFT, RIGHT, run_code
from faultlens.model.expressions.program import Varying

PAIR = {
    "sample_period": 0.5,
    "states": ["x", "z"],
    "inputs": ["u"],
    "outputs": ["y", "w"],
    "A": [[0.5, 0.1], [0, 0.8]],
    "B": [1, 0],
    "C": [[1, 0], [0, 1]],
    "Q": [1, 2],
    "R": [3, 4],
}


@pytest.fixture(scope="session")
def pair():
    """A plant of two states with some keys changed. f and h push their matrices out."""

    def load(**changes):
        gone = "AB" * ("f" in changes) + "CD" * ("h" in changes)
        return load_model(PAIR | dict.fromkeys(gone) | changes)

    return load


@pytest.fixture(scope="session")
def refusal(pair):
    def refuse(**changes):
        with pytest.raises(ModelError) as caught:
            pair(**changes)
        return caught.value

    return refuse


class Point:
    """A model's program, run at k, t, the parameters, the inputs and the states."""

    def __init__(self, model, variables, first=0, last=None):
        program = model.program
        self.registers = program.registers.copy()
        self.registers[program.code[:, 1]] = np.nan
        self.registers[: len(variables)] = variables
        last = len(program.code) if last is None else last
        with np.errstate(all="ignore"):
            failed = run_code(program.code, first, last, self.registers)
        self.complaint = None
        if failed >= 0:
            operands = self.registers[program.code[failed, [LEFT, RIGHT]]]
            self.complaint = program.complaint(failed, *operands)

    def __call__(self, matrix):
        def value(entry):
            return self.registers[entry.register] if isinstance(entry, Varying) else entry

        return np.vectorize(value, otypes=[float])(matrix)


@pytest.fixture(scope="session")
def point():
    return Point
