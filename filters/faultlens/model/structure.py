"""Ranks and subspaces of matrices in natural units."""

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Mask, Matrix


def split_columns(matrix: Matrix, tolerance: float = RANK_TOLERANCE) -> tuple[Matrix, Matrix]:
    """Orthonormal columns: the directions that `matrix` shows, and its null space."""
    _, strengths, directions = np.linalg.svd(matrix)
    rank = np.count_nonzero(strengths > tolerance)
    return directions[:rank].T, directions[rank:].T


def lags(J: Matrix) -> tuple[Mask, int]:
    """Which unknown inputs one sample's outputs cannot determine, and the rank of J."""
    direct, delayed = split_columns(J)
    return np.linalg.norm(delayed, axis=1) > RANK_TOLERANCE, direct.shape[1]


def mixes_of_unknowns(J: Matrix, faults: int) -> list[Matrix]:
    """Columns for the direct faults, the direct disturbances, then the delayed ones of each."""
    groups = np.hsplit(np.eye(J.shape[1]), [faults])
    splits = [[group @ part for part in split_columns(J @ group)] for group in groups]
    return [split[delayed] for delayed in (0, 1) for split in splits]
