"""Weighted least squares over the whole history: the best unbiased estimate, by brute force.

It shares no code with the filters. Plants are plain model documents.
"""

import numpy as np
import scipy.linalg


def matrices(document):
    """(A, B, C, D, Q, R, G, J) of a document whose matrices are written in full."""
    A, B, C, D, Q, R = (np.array(document[key], float) for key in "ABCDQR")
    unknowns = document.get("faults", []) + document.get("disturbances", [])
    G = np.array([item["state"] for item in unknowns], float).reshape(-1, len(A)).T
    J = np.array([item["output"] for item in unknowns], float).reshape(-1, len(C)).T
    return A, B, C, D, Q, R, G, J


def sampled(A, B, Q, seconds):
    """By the matrix exponential, and by Van Loan's method for the noise."""
    n = len(A)
    held = scipy.linalg.expm(np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]) * seconds)
    loan = scipy.linalg.expm(np.block([[-A, Q], [np.zeros((n, n)), A.T]]) * seconds)
    return held[:n, :n], held[:n, n:], loan[n:, n:].T @ loan[:n, n:]


def least_squares(document, inputs, outputs, intervals=None):
    """(estimate, sigma) of [x; θ] at every step, given all the data. NaN where undetermined."""
    A, B, C, D, Q, R, G, J = matrices(document)
    steps, n, size = len(outputs), len(A), len(A) + G.shape[1]
    rows, targets = [], []

    def observe(blocks, value, covariance):
        row = np.zeros((len(value), steps * size))
        for step, block in blocks.items():
            row[:, step * size : step * size + block.shape[1]] = block
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        rows.append(whitener @ row)
        targets.append(whitener @ value)

    observe({0: np.eye(n)}, np.array(document["x0"], float), np.array(document["P0"], float))
    for k in range(steps):
        seen = ~np.isnan(outputs[k])
        if seen.any():
            value = (outputs[k] - D @ inputs[k])[seen]
            observe({k: np.hstack([C, J])[seen]}, value, R[np.ix_(seen, seen)])
        if k + 1 < steps:
            Ak, BG, Qk = A, np.hstack([B, G]), Q
            if intervals is not None:
                Ak, BG, Qk = sampled(A, BG, Q, intervals[k])
            Bk, Gk = np.hsplit(BG, [B.shape[1]])
            observe({k: -np.hstack([Ak, Gk]), k + 1: np.eye(n)}, Bk @ inputs[k], Qk)

    U, strengths, Vt = np.linalg.svd(np.vstack(rows))
    rank = np.count_nonzero(strengths > 1e-11 * strengths[0])
    solver = Vt[:rank].T / strengths[:rank]
    estimate = solver @ (U[:, :rank].T @ np.concatenate(targets))
    sigma = np.linalg.norm(solver, axis=1)
    undetermined = np.linalg.norm(Vt[rank:], axis=0) > 1e-9
    estimate[undetermined] = sigma[undetermined] = np.nan
    return estimate.reshape(steps, size), sigma.reshape(steps, size)


def filtered(document, inputs, outputs, lags, intervals=None):
    """As a filter reports them: at step k, the state then and each unknown `lag` steps before."""
    n, columns = len(document["A"]), []
    for k in range(len(outputs)):
        both = least_squares(document, inputs[: k + 1], outputs[: k + 1], intervals)
        places = [(k, i) for i in range(n)] + [(k - lag, n + j) for j, lag in enumerate(lags)]
        columns.append([part[at] if at[0] >= 0 else np.nan for at in places for part in both])
    return np.array(columns)
