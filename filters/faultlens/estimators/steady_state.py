"""The optimal filter once it has settled, worked out directly. Needs no compiler.

Everything is in natural units, for a plant sampled regularly with no value missing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Matrix
from faultlens.model.plant import Matrices, Model
from faultlens.model.scaling import Scales
from faultlens.model.structure import lags, split_columns

# Makes the Riccati equation find the stable filter also for a mode that no noise drives.
_TRACE_OF_NOISE = 1e-14
_UNIT_CIRCLE = 1 - 1e-9


class Decoupled(NamedTuple):
    """Every unbiased predictor gain is Kp + X W. Choosing X is a plain Kalman problem.

    The modes of A that H cannot see are the plant's invariant zeros.
    """

    direct: Matrix  # V1
    delayed: Matrix  # V2
    S: Matrix  # [J V1, C G V2]
    W: Matrix  # W S = 0
    Kp: Matrix
    A: Matrix
    H: Matrix


def decouple(plant: Matrices) -> Decoupled:
    direct, delayed = split_columns(plant.J)
    S = np.hstack([plant.J @ direct, plant.C @ plant.G @ delayed])
    W = np.linalg.qr(S, mode="complete").Q[:, S.shape[1] :].T
    Kp = np.hstack([plant.G @ direct, plant.A @ plant.G @ delayed]) @ np.linalg.pinv(S)
    return Decoupled(direct, delayed, S, W, Kp, plant.A - Kp @ plant.C, W @ plant.C)


def hidden_modes(A: Matrix, C: Matrix) -> Iterator[tuple[float, Any]]:
    """(growth per step, direction) of each mode that neither decays nor shows in C."""
    modes = np.linalg.eigvals(A)
    # Rounding scatters a repeated eigenvalue, so ±1 are tried exactly.
    candidates = [one for one in (1.0, -1.0) if np.abs(modes - one).min() < 1e-3]
    candidates += [mode for mode in modes if abs(mode) >= _UNIT_CIRCLE and mode.imag >= 0]
    tried: list[complex] = []
    for mode in candidates:
        if any(abs(mode - other) < 1e-7 for other in tried):
            continue
        tried.append(mode)
        pencil = np.vstack([mode * np.eye(len(A)) - A, C])
        _, strengths, directions = np.linalg.svd(pencil, full_matrices=False)
        if strengths[-1] < RANK_TOLERANCE * max(1.0, abs(mode)):
            yield float(abs(mode)), directions[-1].conj()


def typical_plant(model: Model, scales: Scales) -> Matrices:
    """The plant over one period, frozen at its typical point.

    A mode that only the plant's variation brings to light is damped, so that a steady state exists.
    """
    plant = scales.apply(model.sampled)
    if model.program is None:
        return plant
    form = decouple(plant)
    damping = min((0.99 / growth for growth, _ in hidden_modes(form.A, form.H)), default=1.0)
    return plant._replace(A=plant.A * damping, G=plant.G * damping)


def _riccati(A: Matrix, information: Matrix, Q: Matrix) -> Matrix:
    """P = A (P⁻¹ + information)⁻¹ A' + Q, by doubling: pass k covers 2^k samples."""
    P, size = Q, len(A)
    for _ in range(48):
        damped = np.linalg.solve(np.eye(size) + P @ information, np.hstack([A, P]))
        change = A @ damped[:, size:] @ A.T
        information = information + A.T @ information @ damped[:, :size]
        A, P = A @ damped[:, :size], P + (change + change.T) / 2
        if np.all(np.diag(change) <= 1e-14 * np.diag(P)):
            break
    return P


def _weighted_inverse(columns: Matrix, covariance: Matrix) -> Matrix:
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.asarray(np.linalg.pinv(whitener @ columns) @ whitener)


@dataclass(frozen=True, eq=False)
class SteadyState:
    plant: Matrices
    form: Decoupled
    P: Matrix  # of the prediction
    Kp: Matrix  # x̄⁺ = A x̄ + B u + Kp e
    parity: Matrix  # the part of e that no unknown input explains, whitened

    @cached_property
    def closed_loop(self) -> Matrix:
        return self.plant.A - self.Kp @ self.plant.C

    @cached_property
    def gain(self) -> Matrix:
        """x̂ = x̄ + gain e, for a plant with no unknown inputs."""
        return self.P @ self.plant.C.T @ self.parity.T @ self.parity

    def signatures(self, state: Matrix, output: Matrix, samples: int) -> Matrix:
        """(samples, outputs, columns): the innovation after a unit step in each column."""
        error, drive = np.zeros_like(state), state - self.Kp @ output
        innovations = np.empty((samples, *output.shape))
        for k in range(samples):
            innovations[k] = self.plant.C @ error + output
            error = self.closed_loop @ error + drive
        return innovations

    def autocovariance(self, samples: int) -> Matrix:
        """(samples, unknowns): of the error in each unknown input's estimate, by shift."""
        A, _, C, _, Q, R, G, J = self.plant
        (outputs, states), unknowns = C.shape, G.shape[1]
        if unknowns == 0:
            return np.zeros((samples, 0))
        # Two samples' innovations are `now` [x̃; v] + `then` [w; v⁺].
        none = np.zeros((outputs, outputs))
        now = np.block([[C, np.eye(outputs)], [C @ A, none]])
        then = np.block([[np.zeros_like(C), none], [C, np.eye(outputs)]])
        apart = np.zeros((states, outputs))
        now_cov = np.block([[self.P, apart], [apart.T, R]])
        then_cov = np.block([[Q, apart], [apart.T, R]])
        covariance = now @ now_cov @ now.T + then @ then_cov @ then.T

        # The estimates: weighted least squares on one sample, or on two for those that are late.
        direct, earlier = self.form.direct, G @ self.form.delayed
        design = np.block(
            [
                [J, C @ earlier, np.zeros((outputs, direct.shape[1]))],
                [C @ G, C @ A @ earlier, J @ direct],
            ]
        )
        estimate = _weighted_inverse(design, covariance)[:unknowns]
        at_once = (
            direct
            @ _weighted_inverse(self.form.S, covariance[:outputs, :outputs])[: direct.shape[1]]
        )
        prompt = ~lags(J)[0]
        estimate[prompt] = np.hstack([at_once, np.zeros_like(at_once)])[prompt]

        advance = np.vstack([np.hstack([self.closed_loop, -self.Kp]), np.zeros_like(now[:outputs])])
        seen = estimate @ now
        carried = advance @ now_cov @ seen.T + then_cov @ (estimate @ then).T
        result = np.empty((samples, unknowns))
        result[0] = np.diag(estimate @ covariance @ estimate.T)
        for shift in range(1, samples):
            result[shift] = np.einsum("ij,ji->i", seen, carried)
            carried = advance @ carried
        return result


def steady_state(plant: Matrices) -> SteadyState:
    """The plant must have passed the check."""
    form = decouple(plant)
    A, H, Q = form.A, form.H, plant.Q
    R, cross = form.W @ plant.R @ form.W.T, -form.Kp @ plant.R @ form.W.T

    # Solved for P − Q, whose measurement noise is positive definite even where R is not.
    shifted_R, shifted_cross = R + H @ Q @ H.T, cross + A @ Q @ H.T
    share = np.linalg.solve(shifted_R, shifted_cross.T).T
    noise = A @ Q @ A.T + form.Kp @ plant.R @ form.Kp.T - share @ shifted_cross.T
    noise = (noise + noise.T) / 2 + _TRACE_OF_NOISE * np.diag(1 + np.abs(np.diag(noise)))
    P = Q + _riccati(A - share @ H, H.T @ np.linalg.solve(shifted_R, H), noise)

    spread = H @ P @ H.T + R
    Kp = form.Kp + np.linalg.solve(spread, (A @ P @ H.T + cross).T).T @ form.W
    return SteadyState(plant, form, P, Kp, np.linalg.solve(np.linalg.cholesky(spread), form.W))
