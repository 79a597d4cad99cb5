"""Unknown inputs on the state alone: sections 1.5 and 3.3.2. They estimate d a step late."""

from itertools import pairwise

import numpy as np
from numpy.linalg import inv
from scipy.linalg import block_diag

from tests.library.estimators.transcriptions.algebra import annihilator, joseph, kalman_update, pinv


def kitanidis(samples, x, P):
    """Table 1.2."""
    x, P = kalman_update(samples[0], x, P)
    yield x, P
    for (A, _, Q, _, G, *_), (_, C, _, R, _, _, y, _) in pairwise(samples):
        x, P = A @ x, A @ P @ A.T + Q
        W, F = inv(C @ P @ C.T + R), C @ G
        L = P @ C.T @ W + (G - P @ C.T @ W @ F) @ inv(F.T @ W @ F) @ F.T @ W
        x, P = x + L @ (y - C @ x), joseph(L, C, P, R)
        yield x, P


def oumv(samples, x, P):
    """Table 1.3. Mended: Q1 holds G Π R Π' G', and not G Π R + Π' G'."""
    x, P = kalman_update(samples[0], x, P)
    yield x, P
    for (A, _, Q, _, G, *_), (_, C, _, R, _, _, y, _) in pairwise(samples):
        GPi, T = G @ pinv(C @ G), annihilator(C @ G)
        Sigma = np.eye(len(A)) - GPi @ C
        F, beta = Sigma @ A, T @ C @ A
        Q1 = Sigma @ Q @ Sigma.T + GPi @ R @ GPi.T
        S = Sigma @ Q @ C.T @ T.T - GPi @ R @ T.T
        Theta = T @ (C @ Q @ C.T + R) @ T.T
        K = (F @ P @ beta.T + S) @ inv(beta @ P @ beta.T + Theta)
        x = F @ x + GPi @ y + K @ (T @ y - beta @ x)
        P = (F - K @ beta) @ P @ (F - K @ beta).T + Q1 + K @ Theta @ K.T - K @ S.T - S @ K.T
        yield x, P


def rtskf(samples, x, P):
    """Table 1.4."""
    x, P = kalman_update(samples[0], x, P)
    yield x, P
    for (A, _, Q, _, G, *_), (_, C, _, R, _, _, y, _) in pairwise(samples):
        x, P = A @ x, A @ P @ A.T + Q
        W, e = inv(C @ P @ C.T + R), y - C @ x
        Kx, Pd = P @ C.T @ W, inv(G.T @ C.T @ W @ C @ G)
        d, V = Pd @ G.T @ C.T @ W @ e, G - Kx @ C @ G
        x, P = x + Kx @ e + V @ d, P - Kx @ C @ P + V @ Pd @ V.T
        yield x, P, d, Pd


def rumvf(samples, x, P):
    """Table 1.5."""
    x, P = kalman_update(samples[0], x, P)
    yield x, P
    for (A, _, Q, _, G, *_), (_, C, _, R, _, _, y, _) in pairwise(samples):
        x, P = A @ x, A @ P @ A.T + Q
        F, Rt = C @ G, C @ P @ C.T + R
        Pd = inv(F.T @ inv(Rt) @ F)
        M = Pd @ F.T @ inv(Rt)
        d = M @ (y - C @ x)
        xs, Ps, Ss = x + G @ d, joseph(G @ M, C, P, R), -G @ M @ R
        Vs, Rs = Ps @ C.T + Ss, C @ Ps @ C.T + R + C @ Ss + Ss.T @ C.T
        whitener = inv(np.linalg.cholesky(Rt))
        alpha = annihilator(whitener @ F) @ whitener
        K = Vs @ alpha.T @ inv(alpha @ Rs @ alpha.T) @ alpha
        x, P = xs + K @ (y - C @ xs), K @ Rs @ K.T - Vs @ K.T - K @ Vs.T + Ps
        yield x, P, d, Pd


def rthskf(samples, x, P, as_printed=False):
    """Equations 3.61 to 3.78.

    Mended: the disturbance stage works on S3 + S2 V23, the part of S3 that no fault can imitate.
    The printed gain (3.76, 3.77) breaks the thesis' own condition for no bias (3.45).
    """
    x, P = kalman_update(samples[0], x, P)
    yield x, P
    for (A, _, Q, _, G, *_), (_, H, _, R, _, _, y, p) in pairwise(samples):
        Fx, Ex = np.hsplit(G, [p])
        x, P = A @ x, A @ P @ A.T + Q
        W, e, S2, S3 = inv(H @ P @ H.T + R), y - H @ x, H @ Fx, H @ Ex
        Kx, Pf = P @ H.T @ W, pinv(S2.T @ W @ S2)
        Kf = Pf @ S2.T @ W
        V12, V23 = Fx - Kx @ S2, -Kf @ S3
        V13 = Ex - Kx @ S3 + V12 @ V23
        T = S3 if as_printed else S3 + S2 @ V23
        Pd = pinv(T.T @ W @ T)
        Kd = Pd @ T.T @ W @ (np.eye(len(y)) - as_printed * S2 @ pinv(S2))
        f, d = Kf @ e, Kd @ e
        x = x + Kx @ e + V12 @ f + V13 @ d
        P = P - Kx @ H @ P + V12 @ Pf @ V12.T + V13 @ Pd @ V13.T
        yield x, P, np.append(f + V23 @ d, d), block_diag(Pf + V23 @ Pd @ V23.T, Pd)
