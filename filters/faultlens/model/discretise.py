"""Exact discretisation, in the subset of NumPy that the filter can also compile."""

import numpy as np

from faultlens.arrays import Matrix


def discretise(A: Matrix, B: Matrix, Q: Matrix, seconds: float) -> tuple[Matrix, Matrix, Matrix]:
    """(e^At, ∫ e^As B ds, ∫ e^As Q e^A's ds) for an input held over t = `seconds`.

    Sums the series on a short piece, then doubles it. Van Loan's method needs e^-At, which
    overflows on a stiff plant or a long gap.
    """
    size = len(A)
    norm = 0.0
    for i in range(size):
        row = 0.0
        for j in range(size):
            row += abs(A[i, j]) + abs(A[j, i])
        norm = max(norm, row)
    piece, doublings = seconds, 0
    while norm * piece > 0.5:
        piece, doublings = piece / 2, doublings + 1

    identity = np.eye(size)
    term, noise_term = identity, Q * piece
    integral, noise = identity, noise_term
    for order in range(2, 18):
        factor = piece / order
        term = np.dot(A, term) * factor
        half = np.dot(A, noise_term)
        noise_term = (half + half.T.copy()) * factor
        integral = integral + term
        noise = noise + noise_term
    integral = integral * piece
    # e^At − I is carried in place of e^At, whose slow modes would round away against the ones.
    change = np.dot(A, integral)
    for _ in range(doublings):
        transition = identity + change
        noise = noise + np.dot(np.dot(transition, noise), transition.T.copy())
        integral = integral + np.dot(transition, integral)
        change = change + np.dot(transition, change)
    return identity + change, np.dot(integral, B), (noise + noise.T.copy()) * 0.5
