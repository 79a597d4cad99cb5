"""Unknown inputs on the outputs too: sections 1.6, 3.4 and 3.5. None acts before sample 0."""

import numpy as np
from numpy.linalg import inv

from tests.library.estimators.transcriptions.algebra import annihilator, joseph, only, pinv


def _predict(A, G, Q, x, P, d, Pd, Pxd):
    both = np.hstack([A, G])
    return A @ x + G @ d, both @ np.block([[P, Pxd], [Pxd.T, Pd]]) @ both.T + Q


def olmve(samples, x, P):
    """Table 1.6. The table writes one P̄ for the covariances before and after D: P is the first."""
    GU = np.zeros_like(samples[0].G)
    for A, C, Q, R, G, H, y, _ in samples:
        T, GH = np.eye(len(y)) - H @ pinv(H), G @ pinv(H)
        Hbar = GU @ pinv(T @ C @ GU) @ T
        D, Tbar = np.eye(len(A)) - Hbar @ C, T - T @ C @ Hbar
        xbar = D @ x + Hbar @ y
        Rbar = Tbar @ (C @ P @ C.T + R) @ Tbar.T
        K = (D @ P @ C.T - Hbar @ R) @ Tbar.T @ pinv(Rbar)
        x, P = xbar + K @ T @ (y - C @ xbar), D @ P @ D.T + Hbar @ R @ Hbar.T - K @ Rbar @ K.T
        yield x, P
        phi, L, noise_gain = A - GH @ C, Hbar + K @ Tbar, R @ Tbar.T @ pinv(Rbar)
        cross = phi @ L @ R @ GH.T
        Qbar = Q + cross + cross.T + GH @ (R - noise_gain @ Tbar @ R) @ GH.T
        x = phi @ x + GH @ y - GH @ noise_gain @ T @ (y - C @ xbar)
        P, GU = phi @ P @ phi.T + Qbar, G - GH @ H


def oef(samples, x, P):
    """Table 1.7. Mended: the two factors of K̄ are multiplied, and not subtracted."""
    before = np.zeros_like(samples[0].G)
    for A, C, Q, R, G, H, y, _ in samples:
        Sigma, Gamma = np.hstack([H, C @ before]), np.hstack([0 * before, before])
        Rt, N, particular = C @ P @ C.T + R, annihilator(Sigma), Gamma @ pinv(Sigma)
        L = particular + (P @ C.T - particular @ Rt) @ N.T @ inv(N @ Rt @ N.T) @ N
        x, P = x + L @ (y - C @ x), P + L @ Rt @ L.T - P @ C.T @ L.T - L @ C @ P
        yield x, P
        x, P, before = A @ x, A @ P @ A.T + Q, G


def rtsf(samples, x, P):
    """Table 1.8. Mended: the prediction's right-hand factor is [A G]'."""
    for A, C, Q, R, G, H, y, _ in samples:
        Rt = C @ P @ C.T + R
        Pd, K = inv(H.T @ inv(Rt) @ H), P @ C.T @ inv(Rt)
        d = Pd @ H.T @ inv(Rt) @ (y - C @ x)
        x, P = x + K @ (y - C @ x - H @ d), P - K @ (Rt - H @ Pd @ H.T) @ K.T
        yield x, P, d, Pd
        x, P = _predict(A, G, Q, x, P, d, Pd, -K @ H @ Pd)


def ertsf(samples, x, P):
    """Table 1.9, which leaves out the cross covariance ψ' M'. It estimates only H⁺H d."""
    delayed = np.zeros_like(samples[0].G)
    for A, C, Q, R, G, H, y, _ in samples:
        Rt, direct = C @ P @ C.T + R, pinv(H) @ H
        S, Gamma = np.hstack([H, C @ delayed]), np.hstack([0 * delayed, delayed])
        Ss, K = pinv(S.T @ inv(Rt) @ S) @ S.T @ inv(Rt), P @ C.T @ inv(Rt)
        M, L = np.hstack([direct, 0 * direct]) @ Ss, K + (Gamma - K @ S) @ Ss
        d, Pd, psi = M @ (y - C @ x), M @ Rt @ M.T, Rt @ L.T - C @ P
        x, P = x + L @ (y - C @ x), P - L @ Rt @ L.T + L @ psi + (L @ psi).T
        yield x, P, *only(np.isclose(np.diag(direct), 1), d, Pd)
        (x, P), delayed = _predict(A, G, Q, x, P, d, Pd, psi.T @ M.T), G - G @ direct


def _split(H, R):
    """(T1, T2, Σ, V1, V2) of equations 1.41 to 1.45."""
    U, strengths, Vt = np.linalg.svd(H)
    r = np.count_nonzero(strengths > 1e-10)
    U1, U2 = np.hsplit(U, [r])
    T1 = U1.T - U1.T @ R @ U2 @ inv(U2.T @ R @ U2) @ U2.T
    return T1, U2.T, np.diag(strengths[:r]), Vt[:r].T, Vt[r:].T


def umvse(samples, x, P):
    """Table 1.10. Mended: Π and N come from C2 G2, and not from C G2."""
    G2 = np.zeros((len(x), 0))
    for A, C, Q, R, G, H, y, _ in samples:
        T1, T2, Sigma, V1, V2 = _split(H, R)
        C2, R2 = T2 @ C, T2 @ R @ T2.T
        GPi, N, Rt = G2 @ pinv(C2 @ G2), annihilator(C2 @ G2), C2 @ P @ C2.T + R2
        L = GPi + (P @ C2.T @ N.T - GPi @ Rt @ N.T) @ inv(N @ Rt @ N.T) @ N
        x, P = x + L @ (T2 @ y - C2 @ x), joseph(L, C2, P, R2)
        yield x, P
        through = G @ V1 @ inv(Sigma) @ T1
        Ahat, Qhat = A - through @ C, through @ R @ through.T + Q
        x, P, G2 = Ahat @ x + through @ y, Ahat @ P @ Ahat.T + Qhat, G @ V2


def rfsf(samples, x, P, as_printed=False):
    """Equations 1.46 to 1.83.

    Mended: steps 1.49 and 1.51 start from x*, as their covariances do, and the singular matrix in
    1.81 has a pseudo-inverse. Unless `as_printed`, d1 is estimated after step 1.51 and not before.
    Only an entry of d that is all direct or all delayed is given: 1.50 mixes two instants.
    """
    G2 = None
    for A, C, Q, R, G, H, y, _ in samples:
        T1, T2, Sigma, V1, V2 = _split(H, R)
        C1, C2, R1, R2 = T1 @ C, T2 @ C, T1 @ R @ T1.T, T2 @ R @ T2.T
        known = np.isclose((V1**2).sum(axis=1), 1)
        if G2 is None:
            G2 = 0 * G @ V2
        else:
            known |= np.isclose((V2**2).sum(axis=1), 1)
        S, W2 = C2 @ G2, inv(C2 @ P @ C2.T + R2)
        Pd2 = pinv(S.T @ W2 @ S)
        Kd2 = Pd2 @ S.T @ W2
        d2 = Kd2 @ (T2 @ y - C2 @ x)
        xs, Ps, Ss = x + G2 @ d2, joseph(G2 @ Kd2, C2, P, R2), -G2 @ Kd2 @ R2
        V = Ps @ C2.T + Ss
        K = V @ pinv(C2 @ Ps @ C2.T + R2 + C2 @ Ss + Ss.T @ C2.T)
        x, P = xs + K @ (T2 @ y - C2 @ xs), Ps - K @ V.T
        source, spread = (xs, Ps) if as_printed else (x, P)
        Kd1 = inv(Sigma)
        d1, Pd1 = Kd1 @ (T1 @ y - C1 @ source), Kd1 @ (C1 @ spread @ C1.T + R1) @ Kd1.T
        yield x, P, *only(known, V1 @ d1 + V2 @ d2, V1 @ Pd1 @ V1.T + V2 @ Pd2 @ V2.T)
        (x, P), G2 = _predict(A, G @ V1, Q, x, P, d1, Pd1, -P @ C1.T @ Kd1.T), G @ V2


def umvf(samples, x, P):
    """Equations 3.110 to 3.129."""
    Ex = np.zeros((len(x), 0))
    for A, H, Q, R, state, output, y, p in samples:
        G, Gamma = np.hstack([output[:, :p], H @ Ex]), np.hstack([np.zeros((len(x), p)), Ex])
        C = H @ P @ H.T + R
        Gs = inv(G.T @ inv(C) @ G) @ G.T @ inv(C)
        Kf, Kx = Gs[:p], P @ H.T @ inv(C) @ (np.eye(len(y)) - G @ Gs) + Gamma @ Gs
        f, Pf = Kf @ (y - H @ x), Kf @ C @ Kf.T
        Pxf = -(P - Kx @ H @ P) @ H.T @ Kf.T + Kx @ R @ Kf.T
        x, P = x + Kx @ (y - H @ x), joseph(Kx, H, P, R)
        yield x, P, f, Pf
        (x, P), Ex = _predict(A, state[:, :p], Q, x, P, f, Pf, Pxf), state[:, p:]


def eumvf(samples, x, P):
    """Equations 3.137 to 3.144. It estimates only Φ f."""
    delayed = np.zeros((len(x), 0))
    for A, H, Q, R, state, output, y, p in samples:
        (Fx, Ex), Fy = np.hsplit(state, [p]), output[:, :p]
        G, Gamma = np.hstack([Fy, H @ delayed]), np.hstack([0 * Fx, delayed])
        C, Phi = H @ P @ H.T + R, pinv(Fy) @ Fy
        Gs = pinv(G.T @ inv(C) @ G) @ G.T @ inv(C)
        Kf, Kx = Phi @ Gs[:p], P @ H.T @ inv(C) @ (np.eye(len(y)) - G @ Gs) + Gamma @ Gs
        f, Pf = Kf @ (y - H @ x), Kf @ C @ Kf.T
        Pxf = -(P - Kx @ H @ P) @ H.T @ Kf.T + Kx @ R @ Kf.T
        x, P = x + Kx @ (y - H @ x), joseph(Kx, H, P, R)
        yield x, P, *only(np.isclose(np.diag(Phi), 1), f, Pf)
        (x, P), delayed = _predict(A, Fx, Q, x, P, f, Pf, Pxf), np.hstack([Fx - Fx @ Phi, Ex])
