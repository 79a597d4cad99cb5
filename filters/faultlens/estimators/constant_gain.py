"""Filters with a constant gain: steady, Kalman-Bucy (Curtit), and limited-memory.

The last is from Aguilar-Martin and Tantawy (1979): the gain that the optimal filter has after
`horizon`, if it starts knowing nothing.
"""

from collections.abc import Callable

import numpy as np
import scipy  # Its submodules load on first use, which keeps `check` quick.

from faultlens.arrays import Matrix
from faultlens.errors import ModelError
from faultlens.estimators.form import Recipe
from faultlens.estimators.steady_state import steady_state
from faultlens.estimators.system import CONSTANT
from faultlens.model.discretise import discretise
from faultlens.model.plant import Matrices, Model
from faultlens.model.scaling import Scales, natural_scales

_DEFAULT_DURATION = 100  # samples
_DEFAULT_DOUBT = 10.0  # the sigma at the start, over the settled one, where there is no P0
_FOR_EVER = 2**40  # pieces
_CANDIDATES = 24

# P ↦ Q + A P (I + information P)⁻¹ A': what a stretch of filtering does to a covariance.
Stretch = tuple[Matrix, Matrix, Matrix]


def _then(first: Stretch, second: Stretch) -> Stretch:
    (A1, information1, Q1), (A2, information2, Q2) = first, second
    damped = np.linalg.inv(np.eye(len(A1)) + Q1 @ information2)
    information = information1 + A1.T @ information2 @ damped @ A1
    return A2 @ damped @ A1, information, Q2 + A2 @ damped @ Q1 @ A2.T


def _repeated(piece: Stretch, pieces: int) -> Stretch:
    whole, rest = piece, pieces - 1
    while rest:
        whole = _then(whole, piece) if rest % 2 else whole
        rest //= 2
        piece = _then(piece, piece) if rest else piece
    return whole


def _from_nothing(stretch: Stretch) -> Matrix:
    """The covariance at its end, from an infinite one. Needs no inverse of A or Q."""
    A, information, Q = stretch
    sight = np.sqrt(np.diag(information))
    if sight.min() == 0 or np.linalg.cond(information / sight / sight[:, None]) > 1e13:
        if np.abs(A).max() > 1e-9:
            raise np.linalg.LinAlgError("The horizon does not show every state.")
        return Q
    return np.asarray(Q + A @ np.linalg.solve(information, A.T))


def bucy_gain(A: Matrix, C: Matrix, W: Matrix, V: Matrix, horizon: float) -> Matrix:
    """F C' V⁻¹, where F solves Riccati's differential equation over `horizon` from F = ∞ (9).

    W and V are spectral densities. An infinite horizon gives the settled Kalman-Bucy gain.
    """
    weight = np.linalg.solve(V, C).T
    if np.isinf(horizon):
        return np.asarray(scipy.linalg.solve_continuous_are(A.T, C.T, W, V) @ weight)
    hamiltonian, size = np.block([[-A.T, weight @ C], [W, A]]), len(A)
    pieces = int(np.clip(np.ceil(horizon * np.linalg.norm(hamiltonian, 1)), 1, _FOR_EVER))
    flow = scipy.linalg.expm(hamiltonian * horizon / pieces)
    back = np.linalg.inv(flow[:size, :size])
    piece = (back.T, back @ flow[:size, size:], flow[size:, :size] @ back)
    return np.asarray(_from_nothing(_repeated(piece, pieces)) @ weight)


def _least(cost: Callable[[float], float], shortest: float, longest: float) -> float:
    def safe(logarithm: float) -> float:
        try:
            with np.errstate(all="ignore"):
                value = cost(float(np.exp(logarithm)))
        except np.linalg.LinAlgError:
            return 1e300
        return value if 0 <= value < 1e300 else 1e300

    grid = np.linspace(np.log(shortest), np.log(longest), _CANDIDATES)
    costs = [safe(point) for point in grid]
    best = int(np.argmin(costs))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize_scalar(safe, bounds=bounds, method="bounded")
    return float(np.exp(found.x if found.fun < costs[best] else grid[best]))


def best_horizon(A: Matrix, C: Matrix, W: Matrix, V: Matrix, X0: Matrix, duration: float) -> float:
    """The horizon with the least mean trace of the true covariance over `duration` (13 to 15)."""

    def mean_trace(horizon: float) -> float:
        L = bucy_gain(A, C, W, V, horizon)
        loop, noise = A - L @ C, W + L @ V @ L.T
        end, _, gathered = discretise(loop, L, noise, np.eye(len(A)), duration)
        # dE/dt = loop E + E loop' + noise, integrated from 0 to the end
        change = end @ X0 @ end.T + gathered - X0 - noise * duration
        return float(np.trace(scipy.linalg.solve_continuous_lyapunov(loop, change))) / duration

    return _least(mean_trace, duration / 1000, duration * 10)


def _sampled_gain(model: Model, scales: Scales, horizon: float) -> Matrix:
    """In natural units: x̂ = x̄ + gain e."""
    A, _, C, _, Q, R, _, _ = scales.apply(model.matrices)
    period = model.sample_period
    if model.continuous:
        K = bucy_gain(A, C, Q, R * period, horizon)
        # The continuous filter over one period, with the innovation held: δ' = (A − K C) δ + K e.
        return discretise(A - K @ C, K, Q, np.eye(len(A)), period)[1]
    samples = int(np.clip(round(horizon / period), 1, _FOR_EVER))
    information, identity = C.T @ np.linalg.solve(R, C), np.eye(len(A))
    whole = (identity, information, 0 * Q)  # the last sample, with no step after it
    if samples > 1:
        whole = _then(_repeated((A, information, Q), samples - 1), whole)
    return np.asarray(_from_nothing(whole) @ np.linalg.solve(R, C).T)


def _growth(plant: Matrices, gain: Matrix) -> float:
    return float(np.abs(np.linalg.eigvals(plant.A - gain @ plant.C @ plant.A)).max())


def _chosen_horizon(model: Model, scales: Scales) -> float:
    """As `best_horizon`, for the filter as it is sampled."""
    period, plant = model.sample_period, scales.apply(model.sampled)
    samples = max(
        2, round(model.estimator_options.get("duration", 0) / period or _DEFAULT_DURATION)
    )
    P0 = model.P0 / scales.state / scales.state[:, None]
    if np.isinf(P0).any():
        P0 = _DEFAULT_DOUBT**2 * steady_state(plant).P
    weights = scales.state[: len(model.states)] ** 2

    def mean_trace(horizon: float) -> float:
        L = _sampled_gain(model, scales, horizon)
        if _growth(plant, L) >= 1:
            return np.inf
        left, noise = np.eye(len(L)) - L @ plant.C, L @ plant.R @ L.T
        loop = left @ plant.A
        settled = scipy.linalg.solve_discrete_lyapunov(loop, left @ plant.Q @ left.T + noise)
        excess, end = left @ P0 @ left.T + noise - settled, np.linalg.matrix_power(loop, samples)
        total = scipy.linalg.solve_discrete_lyapunov(loop, excess - end @ excess @ end.T)
        return float(np.diag(settled + total / samples)[: len(weights)] @ weights)

    return _least(mean_trace, period, 10 * samples * period)


def _recipe(model: Model, horizon: float | None, remedy: str) -> Recipe:
    scales = natural_scales(model)
    try:
        with np.errstate(all="ignore"):
            gain = _sampled_gain(model, scales, horizon or _chosen_horizon(model, scales))
            growth = _growth(scales.apply(model.sampled), gain)
    except (np.linalg.LinAlgError, ValueError):
        raise ModelError(
            f"{model.estimator} assumes that the outputs determine every state within its "
            f"horizon, and here they do not. {remedy}",
            field="estimator",
        ) from None
    if growth > 1 + 1e-9:
        raise ModelError(
            f"{model.estimator} assumes that its gain is stable, but here the error would grow "
            f"{growth:.4g} times a sample. {remedy}",
            field="estimator",
        )
    return Recipe(model, CONSTANT, gain=gain * scales.state[:, None] / scales.output)


def settled_gain(model: Model) -> Matrix:
    scales = natural_scales(model)
    gain = steady_state(scales.apply(model.sampled)).gain
    return np.asarray(gain * scales.state[:, None] / scales.output)


def steady(model: Model) -> Recipe:
    return Recipe(model, CONSTANT, gain=settled_gain(model))


def kalman_bucy(model: Model) -> Recipe:
    return _recipe(model, np.inf, "Sample faster, or use the estimator steady.")


def limited_memory(model: Model) -> Recipe:
    horizon = model.estimator_options.get("horizon")
    return _recipe(model, horizon, "Give a longer horizon, or use the estimator steady.")
