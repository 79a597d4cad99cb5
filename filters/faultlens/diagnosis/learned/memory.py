"""What is kept of a signal's past: its last four values, and EWMAs over 3, 10 and 30 samples.

Every predictor is linear in this memory. So an error's own memory gives its exact signature, in
whichever mode the plant is.
"""

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.kernels.compiled import hot_routine, kernel
from faultlens.model.learned import MEMORY

NOW, LAST, FAST, MEDIUM, SLOW = 0, 1, 4, 5, 6  # places in it
FULL = 30  # samples, from which every EWMA has its own weight
WARM_UP = 8  # samples, before which it holds too little to predict from


@hot_routine
def push(memory: Vector, value: float, count: int) -> None:
    """count: the samples so far. While they are few, each EWMA is their plain mean."""
    if count == 0:
        for k in range(MEMORY):
            memory[k] = value
        return
    last, least = memory[NOW], 1 / count
    memory[FAST] += (last - memory[FAST]) * max(1 / 3, least)
    memory[MEDIUM] += (last - memory[MEDIUM]) * max(1 / 10, least)
    memory[SLOW] += (last - memory[SLOW]) * max(1 / 30, least)
    memory[3], memory[2], memory[LAST], memory[NOW] = memory[2], memory[LAST], last, value


@hot_routine
def push_all(memory: Matrix, values: Vector, turn: Vector, scale: Vector, count: int) -> None:
    """An angle goes on from its last value, and its whole past is then moved by whole turns.

    That keeps the first angle within half a turn of its centre, and the others of the first.
    """
    first = np.nan  # in turns
    for j in range(len(values)):
        full, value = turn[j] / scale[j], values[j]
        if full > 0.0 and count > 0:
            value -= full * np.rint((value - memory[j, NOW]) / full)
        push(memory[j], value, count)
        if full > 0.0:
            turns = np.rint(value / full - (0.0 if np.isnan(first) else first))
            first = value / full - turns if np.isnan(first) else first
            for k in range(MEMORY):
                memory[j, k] -= turns * full


@hot_routine
def mode_variable(memory: Matrix, inputs: int, variable: int) -> float:
    """An input; or how much the inputs have just moved; or an output's recent level."""
    if variable < inputs:
        return float(memory[variable, NOW])
    if variable > inputs:
        return float(memory[variable - 1, FAST])
    total = 0.0
    for j in range(inputs):
        total += abs(memory[j, NOW] - memory[j, LAST]) + abs(memory[j, LAST] - memory[j, FAST])
    return total


@kernel
def remember_rows(
    values: Matrix, ages: Integers, turn: Vector, scale: Vector, rows: Integers, inputs: int
) -> tuple[Matrix, Matrix]:
    """The memory and the mode variables at some rows of a table with no missing value."""
    signals = values.shape[1]
    memory, kept = np.zeros((signals, MEMORY)), np.empty((len(rows), signals, MEMORY))
    variables, done = np.empty((len(rows), signals + 1)), 0
    for row in range(rows[-1] + 1):
        push_all(memory, values[row], turn, scale, ages[row])
        if row == rows[done]:
            for j in range(signals + 1):
                variables[done, j] = mode_variable(memory, inputs, j)
                for k in range(MEMORY * (j < signals)):
                    kept[done, j, k] = memory[j, k]
            done += 1
    return kept, variables
