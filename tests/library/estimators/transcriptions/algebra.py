import numpy as np
from numpy.linalg import inv


def pinv(matrix):
    """With an absolute threshold, so that a matrix of rounding errors counts as zero."""
    U, strengths, Vt = np.linalg.svd(matrix, full_matrices=False)
    kept = strengths > 1e-10
    return Vt[kept].T / strengths[kept] @ U[:, kept].T


def annihilator(matrix):
    """Independent rows N, as many as possible, with N @ matrix = 0."""
    U, strengths, _ = np.linalg.svd(matrix)
    return U[:, np.count_nonzero(strengths > 1e-10) :].T


def joseph(L, C, P, R):
    rest = np.eye(len(P)) - L @ C
    return rest @ P @ rest.T + L @ R @ L.T


def kalman_update(now, x, P):
    """Table 1.1. The first sample is this alone where unknown inputs act only on the state."""
    K = P @ now.C.T @ inv(now.C @ P @ now.C.T + now.R)
    return x + K @ (now.y - now.C @ x), P - K @ now.C @ P


def only(known, d, Pd):
    return np.where(known, d, np.nan), np.where(known, Pd, np.nan)
