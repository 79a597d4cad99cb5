"""The residual generator: a switching ARX model, and a virtual sensor for each output.

In mode k, the whitened innovation is e = M_k · memory + c_k, which is N(0, I) but for heavy tails.
An error with the memory z on signal j adds M_kj z to it. So a GLR test needs only

    score_j = M_kj' e          gram_j = M_kj' M_kj

A reading that is missing, frozen or coarsely rounded is a nuisance: noise of a known variance along
a known direction, which is taken out of e and of each gram (Sherman and Morrison).
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.learned.memory import MEDIUM, NOW, mode_variable
from faultlens.kernels.compiled import hot_routine, row_routine
from faultlens.kernels.matrices import row_times
from faultlens.kernels.products import add_product
from faultlens.model.learned import MEMORY, Learned, direct_effects

# Of the Student's t that the innovations are taken to follow. From 3 to 6 did alike in the field
# trial, and a Gaussian did worse.
FREEDOM = 5.0
NEGLIGIBLE = 0.02  # of an innovation's variance: a smaller nuisance is ignored


class Predictor(NamedTuple):
    """Each array's first axis is the mode."""

    splits: Matrix
    whitening: Matrix  # M
    effects: Matrix  # M'
    constant: Matrix  # c
    colouring: Matrix  # from e back to the outputs' innovations
    grams: Matrix
    virtual: Matrix
    virtual_constant: Matrix
    virtual_sigma: Matrix
    leverage: Matrix
    usual_pace: Vector
    start_up: Vector


class Residuals(NamedTuple):
    """Of the sample in hand, for one account of the faults."""

    memory: Matrix  # (signals, MEMORY), less those faults
    white: Vector
    scores: Matrix  # (signals, MEMORY)


class Nuisances(NamedTuple):
    number: Vector  # (1,)
    directions: Matrix  # u, so that the innovations' precision is I − Σ u u'
    scratch: Vector
    grams: Matrix  # the mode's, less the nuisances


def make_predictor(learned: Learned, inputs: int) -> Predictor:
    weights = learned.whitening[..., :-1]
    by_signal = weights.reshape(*weights.shape[:2], -1, MEMORY)
    arrays = (
        learned.splits,
        weights,
        weights.swapaxes(1, 2),
        learned.whitening[..., -1],
        np.linalg.inv([direct_effects(mode, inputs) for mode in learned.whitening]),
        np.einsum("kipf,kipg->kpfg", by_signal, by_signal),
        learned.virtual[..., :-1],
        learned.virtual[..., -1],
        learned.virtual_sigma,
        learned.leverage,
        learned.usual_pace,
        learned.start_up,
    )
    return Predictor._make(np.array(array, order="C") for array in arrays)


@hot_routine
def choose_mode(predictor: Predictor, memory: Matrix, inputs: int) -> int:
    mode = 0
    for k in range(len(predictor.splits)):
        parent, variable, threshold = predictor.splits[k]
        if mode == parent and mode_variable(memory, inputs, int(variable)) > threshold:
            mode = k + 1
    return mode


@hot_routine
def leverage(predictor: Predictor, memory: Matrix) -> float:
    """How unusual the inputs are, taken together. Healthy records seldom pass 1."""
    total, inputs = 0.0, len(predictor.leverage) // 2
    for a in range(2 * inputs):
        left = memory[a % inputs, NOW if a < inputs else MEDIUM]
        for b in range(inputs):
            row = predictor.leverage[a]
            total += left * (row[b] * memory[b, NOW] + row[inputs + b] * memory[b, MEDIUM])
    return total


@hot_routine
def pace(predictor: Predictor, memory: Matrix) -> float:
    """How fast the inputs are moving, squared. The records did not pass 1."""
    most = 0.0
    for j in range(len(predictor.usual_pace)):
        most = max(most, (memory[j, NOW] - memory[j, MEDIUM]) ** 2 / predictor.usual_pace[j])
    return most


@hot_routine
def affine(target: Vector, matrix: Matrix, memory: Matrix, constant: Vector) -> None:
    for i in range(len(target)):
        target[i] = constant[i]
    add_product(target, matrix, memory.reshape(-1))


@row_routine
def _remove(nuisances: Nuisances, vector: Vector) -> None:
    count, shares = int(nuisances.number[0]), nuisances.scratch
    for k in range(count):
        shares[k] = row_times(nuisances.directions, k, vector)
    for k in range(count):
        for i in range(len(vector)):
            vector[i] -= shares[k] * nuisances.directions[k, i]


@row_routine
def add_nuisance(
    nuisances: Nuisances, effects: Matrix, signal: int, places: tuple[int, int], variance: float
) -> None:
    """An error of this variance in a range of places of one signal's memory."""
    plain = nuisances.directions[-1]
    for i in range(len(plain)):
        plain[i] = 0.0
        for place in range(*places):
            plain[i] += effects[signal * MEMORY + place, i]
    _add_direction(nuisances, variance)


@row_routine
def add_unsure_error(nuisances: Nuisances, effects: Matrix, signal: int, error: Vector) -> None:
    """One that has this memory, but for a factor of unit variance."""
    plain = nuisances.directions[-1]
    for i in range(len(plain)):
        plain[i] = 0.0
        for place in range(MEMORY):
            plain[i] += error[place] * effects[signal * MEMORY + place, i]
    _add_direction(nuisances, 1.0)


@row_routine
def _add_direction(nuisances: Nuisances, variance: float) -> None:
    """The one in the last row."""
    count = int(nuisances.number[0])
    direction, plain, seen = nuisances.directions[count], nuisances.directions[-1], 0.0
    for i in range(len(direction)):
        direction[i] = plain[i]
    _remove(nuisances, direction)
    for i in range(len(direction)):
        seen += direction[i] * plain[i]
    if variance * seen > NEGLIGIBLE:
        for i in range(len(direction)):
            direction[i] /= np.sqrt(1 / variance + seen)
        nuisances.number[0] += 1


@row_routine
def reduce_grams(nuisances: Nuisances, effects: Matrix, grams: Matrix) -> None:
    flat, source, lost = nuisances.grams.reshape(-1), grams.reshape(-1), nuisances.scratch
    for i in range(len(flat)):
        flat[i] = source[i]
    for k in range(int(nuisances.number[0])):
        for i in range(len(effects)):
            lost[i] = 0.0
        add_product(lost[: len(effects)], effects, nuisances.directions[k])
        for j in range(len(grams)):
            for a in range(MEMORY):
                for b in range(MEMORY):
                    nuisances.grams[j, a, b] -= lost[j * MEMORY + a] * lost[j * MEMORY + b]


@row_routine
def evaluate(residuals: Residuals, predictor: Predictor, mode: int, nuisances: Nuisances) -> float:
    """Returns the χ². `white` is left without what the nuisances explain."""
    white, plain, scores = residuals.white, nuisances.directions[-1], residuals.scores.reshape(-1)
    affine(plain, predictor.whitening[mode], residuals.memory, predictor.constant[mode])
    for i in range(len(white)):
        white[i] = plain[i]
    _remove(nuisances, white)
    for i in range(len(scores)):
        scores[i] = 0.0
    add_product(scores, predictor.effects[mode], white)
    return max(0.0, row_times(nuisances.directions, -1, white))


@row_routine
def reading_error(
    residuals: Residuals, predictor: Predictor, mode: int, nuisances: Nuisances, output: int
) -> float:
    """The part of an output's innovation that the nuisances explain. Call it after `evaluate`."""
    colouring = predictor.colouring[mode]
    plain = row_times(colouring, output, nuisances.directions[-1])
    return plain - row_times(colouring, output, residuals.white)


@hot_routine
def along(gram: Matrix, left: Vector, right: Vector) -> float:
    total = 0.0
    for a in range(MEMORY):
        for b in range(MEMORY):
            total += left[a] * gram[a, b] * right[b]
    return total


@hot_routine
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for a in range(MEMORY):
        total += left[a] * right[a]
    return total
