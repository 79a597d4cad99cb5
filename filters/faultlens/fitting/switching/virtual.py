"""Virtual sensors: each output from the memory of the other signals, never from its own past."""

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.diagnosis.learned.memory import NOW
from faultlens.fitting.switching.regression import BLOCKS
from faultlens.model.learned import MEMORY

# These were chosen with the field trial in view.
PENALTIES = (1e-5, 1e-3, 0.03, 1.0)  # for each row
_BORROWED_ROWS = 3.0  # of the whole plant, in each mode: for what that mode never showed
_FREE_CONSTANT = 1e3  # so large a regressor is not penalised
_LEAST_SIGMA = 1e-4  # of a signal's standard deviation


def _regress(gram: Matrix, inputs: int) -> Matrix:
    """One inverse serves every output: its block of that holds its regression on the rest."""
    inverse, signals = np.linalg.inv(gram), len(gram) // MEMORY
    weights = np.empty((signals - inputs, len(gram)))
    for row, part in zip(weights, range(inputs, signals), strict=True):
        own = slice(part * MEMORY, (part + 1) * MEMORY)
        row[:] = -np.linalg.solve(inverse[own, own], inverse[own])[NOW]
        row[own] = 0.0
    return weights


def virtual_sensors(
    memory: Matrix, blocks: Integers, modes: list[Integers], present: Mask
) -> tuple[Matrix, Matrix]:
    """(BLOCKS + 1, modes, outputs, signals × MEMORY + 1), and the held-out sigma in each mode."""
    inputs = memory.shape[1] - present.shape[1]
    flat = np.column_stack([memory.reshape(len(memory), -1), np.full(len(memory), _FREE_CONSTANT)])
    readings, outputs = memory[:, inputs:, NOW], np.arange(memory.shape[1] - inputs)
    grams = np.array(
        [
            [
                flat[own].T @ flat[own]
                for own in (rows[blocks[rows] == b] for b in range(BLOCKS + 1))
            ]
            for rows in modes
        ]
    )
    grams = grams.sum(axis=1, keepdims=True) - grams
    borrowed = grams.sum(axis=0) * _BORROWED_ROWS / len(flat)
    weights, sigmas = [], []
    for rows, gram in zip(modes, grams + borrowed, strict=True):
        ridges = [penalty * len(rows) * np.eye(flat.shape[1]) for penalty in PENALTIES]
        tried = np.array([[_regress(each + ridge, inputs) for each in gram] for ridge in ridges])
        errors = np.empty((len(tried), len(rows), len(outputs)))
        for block in range(BLOCKS):
            held = blocks[rows] == block
            errors[:, held] = readings[rows[held]] - flat[rows[held]] @ tried[:, block].swapaxes(
                1, 2
            )
        best = np.abs(errors).mean(axis=1).argmin(axis=0)
        weights.append(tried[best, :, outputs].swapaxes(0, 1))
        # A value that was filled in has no noise of its own, so it counts only where no other does.
        counts = present[rows].T + 1e-6
        squares = np.average(errors[best, :, outputs] ** 2, axis=1, weights=counts)
        sigmas.append(np.sqrt(squares) + _LEAST_SIGMA)
    stacked = np.stack(weights, axis=1)
    stacked[..., -1] *= _FREE_CONSTANT
    return stacked, np.array(sigmas)
