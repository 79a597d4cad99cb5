"""Chapter 2: d is a random walk of covariance Qd from a prior Pd, or a polynomial."""

import numpy as np
from numpy.linalg import inv
from scipy.linalg import block_diag

from tests.library.estimators.transcriptions.algebra import joseph


def otskf(samples, x, P, Qd, Pd):
    """Equations 2.35 to 2.46, with no cross covariance Qxd."""
    d, U = np.zeros(len(Qd)), np.zeros_like(samples[0].G)
    for A, H, Q, R, Ex, Ey, y, _ in samples:
        S, C, e = H @ U + Ey, H @ P @ H.T + R, y - H @ x
        Kx, Kd = P @ H.T @ inv(C), Pd @ S.T @ inv(S @ Pd @ S.T + C)
        x, P = x + Kx @ e, P - Kx @ H @ P
        d, Pd, V = d + Kd @ (e - S @ d), Pd - Kd @ S @ Pd, U - Kx @ S
        yield x + V @ d, P + V @ Pd @ V.T, d, Pd
        Ubar, Pd = A @ V + Ex, Pd + Qd
        U = Ubar - Ubar @ Qd @ inv(Pd)
        x, P = A @ x + (Ubar - U) @ d, A @ P @ A.T + Q + U @ Qd @ Ubar.T


def othskf(samples, x, P, Qd, Pd, Di=0.0, Df=0.0):
    """Equations 2.95 to 2.135, with no cross covariances. Mended: 2.111 has Pd(k+1|k) for Pf.

    Each stage's estimate is followed by integrators (2.145 to 2.162), which are idle if Di is 0.
    """
    n, p, q = sizes = len(x), samples[0].faults, len(Qd) - samples[0].faults
    z = [np.append(x, np.zeros(n)), np.zeros(2 * p), np.zeros(2 * q)]
    Pa = [block_diag(part, 0 * part) for part in (P, Pd[:p, :p], Pd[p:, p:])]
    Qf, Qd = Qd[:p, :p], Qd[p:, p:]
    U12, U13, U23 = np.zeros((n, p)), np.zeros((n, q)), np.zeros((p, q))
    for A, H, Q, R, state, output, y, _ in samples:
        (Fx, Ex), (Fy, Ey) = np.hsplit(state, [p]), np.hsplit(output, [p])
        S2, S3 = H @ U12 + Fy, H @ U13 + Fy @ U23 + Ey
        C, e, stages = R, y, []
        for i, (S, size) in enumerate(zip((H, S2, S3), sizes, strict=True)):
            Sa = np.hstack([S, 0 * S])
            C, e = C + Sa @ Pa[i] @ Sa.T, e - Sa @ z[i]
            K = Pa[i] @ Sa.T @ inv(C)
            z[i], Pa[i] = z[i] + K @ e, Pa[i] - K @ Sa @ Pa[i]
            stages.append((z[i][:size], Pa[i][:size, :size], K[:size]))
        (x, P, Kx), (f, Pf, Kf), (d, Pd, _) = stages
        V12, V23 = U12 - Kx @ S2, U23 - Kf @ S3
        V13 = U13 - V12 @ Kf @ S3 - Kx @ S3
        yield (
            x + V12 @ f + V13 @ d,
            P + V12 @ Pf @ V12.T + V13 @ Pd @ V13.T,
            np.append(f + V23 @ d, d),
            block_diag(Pf + V23 @ Pd @ V23.T, Pd),
        )
        B12, B13, B23 = A @ V12 + Fx, A @ V13 + Fx @ V23 + Ex, V23
        Pd_next = Pd + Qd
        U13, U23 = B13 @ Pd @ inv(Pd_next), B23 @ Pd @ inv(Pd_next)
        Q2 = Qf + B23 @ Pd @ B23.T - U23 @ Pd_next @ U23.T
        U12 = (B12 @ Pf + B13 @ Pd @ B23.T - U13 @ Pd_next @ U23.T) @ inv(Pf + Q2)
        Q1 = Q + B12 @ Pf @ B12.T - U12 @ (Pf + Q2) @ U12.T
        Q1 += B13 @ Pd @ B13.T - U13 @ Pd_next @ U13.T
        u1 = (B12 - U12) @ f + (B13 - U13 - U12 @ (B23 - U23)) @ d
        moves = (A, u1, Q1), (np.eye(p), (B23 - U23) @ d, Q2), (np.eye(q), 0 * d, Qd)
        for i, (own, u, noise) in enumerate(moves):
            eye = np.eye(len(u))
            Aa = np.block([[own, Di * eye], [0 * eye, Df * eye]])
            z[i], Pa[i] = (
                Aa @ z[i] + np.append(u, 0 * u),
                Aa @ Pa[i] @ Aa.T + block_diag(noise, eye),
            )


def proportional_integral(samples, x, P, Qd, Pd, Di, Df):
    """Equations 2.145 to 2.162, written once for z = [x; f; d] and its integrators b.

    Mended: the thesis gives each stage its own, where the stages' coupling does not allow for them.
    P designs the gains. E is the covariance of the real error, on a plant that has no b.
    """
    n, size = len(x), len(x) + len(Qd)
    eye, zero = np.eye(size), np.zeros((size, size))
    # A y with several columns is as many runs.
    z = np.multiply.outer(np.append(x, np.zeros(2 * size - n)), np.ones(samples[0].y.shape[1:]))
    P = E = block_diag(P, Pd, zero)
    for A, H, Q, R, G, J, y, _ in samples:
        Sa = np.hstack([H, J, np.zeros((len(y), size))])
        gain = P @ Sa.T @ inv(Sa @ P @ Sa.T + R)
        z, P, E = z + gain @ (y - Sa @ z), P - gain @ Sa @ P, joseph(gain, Sa, E, R)
        yield z[:n], E[:n, :n], z[n:size], E[n:size, n:size]
        Aa = np.block([[np.vstack([np.hstack([A, G]), eye[n:]]), Di * eye], [zero, Df * eye]])
        z, P = Aa @ z, Aa @ P @ Aa.T + block_diag(Q, Qd, eye)
        E = Aa @ E @ Aa.T + block_diag(Q, Qd, zero)


def chain(order, count, alpha=1.0):
    """(Λ, Δ) of equations 2.4 and 2.5, for `count` polynomials of that degree."""
    Lambda = alpha * np.eye(order + 1) + np.eye(order + 1, k=-1)
    return np.kron(Lambda, np.eye(count)), np.kron(np.eye(order + 1)[-1:], np.eye(count))


def pi_observer(A, B, C, D, E, K, Gamma, Lambda, Delta, x, inputs, outputs):
    """Equations 2.2 and 2.3. Yields the predicted (x, d) after each sample."""
    z = np.zeros(len(Lambda))
    for u, y in zip(inputs, outputs, strict=True):
        error = y - C @ x - E @ Delta @ z
        x, z = A @ x + B @ u + D @ Delta @ z + K @ error, Lambda @ z + Gamma @ error
        yield x, Delta @ z
