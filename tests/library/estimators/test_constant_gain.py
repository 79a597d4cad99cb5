"""The constant gains: Curtit's steady one, and those of Aguilar-Martin and Tantawy (1979)."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_discrete_are

import faultlens
from benchmarks.papers import other_tables, plants
from faultlens.estimators.constant_gain import best_horizon, bucy_gain
from tests.library import oracle
from tests.library.estimators.scenarios import assert_same, scenario

A, C, W, V = plants.UNSTABLE
GAINS = {1: (99.101, -35.08), 2: (49.944, -2.871), 4: (39.345, 2.949), np.inf: (38.775, 3.230)}


def integrate(rate, start, duration):
    def flat(t, values):
        return np.ravel(rate(t, values.reshape(np.shape(start))))

    solution = solve_ivp(flat, (0, duration), np.ravel(start), "DOP853", rtol=1e-10, atol=1e-14)
    return solution.y[:, -1].reshape(np.shape(start))


def paper_gain(horizon):
    """Equations 10 and 11, with S = F⁻¹."""
    S = integrate(lambda _, S: C.T @ C / V - A.T @ S - S @ A - S @ W @ S, 0 * A, horizon)
    return np.linalg.solve(S, C.T) / V


def paper_criterion(horizon, X0, duration):
    """Equations 13 and 14. Mended: the error follows A − L C, and not A + L C."""
    L = paper_gain(horizon)

    def rate(_, both):
        return [(A - L @ C) @ both[0] + both[0] @ (A - L @ C).T + W + L @ V @ L.T, both[0]]

    return np.trace(integrate(rate, [X0, 0 * X0], duration)[1]) / duration


@pytest.mark.parametrize("horizon", GAINS)
def test_the_1979_gains(horizon):
    gain = bucy_gain(A, C, W, V, horizon)
    assert gain.ravel() == pytest.approx(GAINS[horizon], abs=1e-3)
    np.testing.assert_allclose(gain, paper_gain(min(horizon, 30)), rtol=1e-7)


@pytest.mark.parametrize(("prior", "finite"), [("figure 2", False), ("X0 = 100,000", True)])
def test_the_best_horizon(prior, finite):
    """A short horizon raises the gain, which pays only after a start in great doubt."""
    X0, duration = plants.PRIORS[prior], 2
    best = best_horizon(A, C, W, V, X0, duration)
    assert (best < 5) == finite
    least = paper_criterion(best, X0, duration)
    for other in 0.97 * best, 1.03 * best, 1, 10:
        assert least <= paper_criterion(other, X0, duration) * (1 + 1e-7)
    chosen = other_tables.criterion(
        prior, duration, {"name": "limited-memory", "duration": duration}
    )
    assert chosen == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("horizon", [1, 2, np.inf])
def test_fast_sampling_gives_the_continuous_filter(horizon):
    """Equation 12, to first order in the period."""
    choice = {"name": "limited-memory", "horizon": horizon} if horizon < np.inf else "kalman-bucy"
    document = plants.unstable("figure 1", 1e-3, choice) | {"alarms": {"gate": False}}
    results = faultlens.Monitor(faultlens.load_model(document)).run(
        {"y": np.sin(np.arange(2001) / 1e3)}
    )
    gain = np.array(GAINS[horizon])
    expected = integrate(lambda t, x: A @ x + gain * (np.sin(t) - C @ x), np.zeros(2), 2)
    assert [results[f"state.x{i}"][-1] for i in (1, 2)] == pytest.approx(expected, rel=5e-3)


def with_gain(case, gain):
    """Curtit's filter (section 1.2.3)."""
    A, B, C, D, *_ = oracle.discrete(case.document)
    x, states = case.document["x0"], []
    for u, y in zip(case.inputs, case.outputs, strict=True):
        states.append(x + gain @ (y - C @ x - D @ u))
        x = A @ states[-1] + B @ u
    return dict(zip(oracle.fields(case.document), np.transpose(states), strict=True))


@pytest.mark.parametrize("traits", ["", "continuous"])
def test_the_steady_gain(traits):
    case = scenario(("", ""), traits)
    A, _, C, _, noise, *_ = oracle.discrete(case.document)
    Q, R = noise[:3, :3], noise[3:, 3:]
    P = solve_discrete_are(A.T, C.T, Q, R)
    expected = with_gain(case, P @ C.T @ np.linalg.inv(C @ P @ C.T + R))
    assert_same(faultlens.Monitor(case.model("steady")).run(case.table()), expected)


def test_the_discrete_limited_memory_gain():
    """It is the weight of the newest sample in a fit to the horizon's samples alone."""
    case, samples = scenario(("", ""), outputs=2), 4
    _, _, C, _, _, R, *_ = oracle.matrices(case.document)
    blank = case.document | {"P0": 1e13 * np.eye(3)}
    root = oracle.solve(blank, np.zeros((samples, 2)), np.zeros((samples, 2)))[1][-1]
    model = case.model("limited-memory", horizon=samples * case.document["sample_period"])
    expected = with_gain(case, root @ root.T @ C.T @ np.linalg.inv(R))
    assert_same(faultlens.Monitor(model).run(case.table()), expected)
