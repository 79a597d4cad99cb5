"""The papers' plants. Sections are those of Khémiri's thesis (2013), unless another is named."""

from typing import Any

import numpy as np

from benchmarks.papers.example import SAMPLES, Example
from faultlens.arrays import Matrix

Document = dict[str, Any]

# The thesis shows its inputs only in figures. No estimator's error depends on a known input.
_SQUARE_WAVE = np.where(np.arange(SAMPLES) % 40 < 20, 1.0, -1.0)[:, None]


def _unknowns(prefix: str, state: Any, output: Any, **dynamics: Any) -> list[Document]:
    columns = enumerate(zip(np.array(state, float).T, np.array(output, float).T, strict=True), 1)
    return [{"name": f"{prefix}{i}", "state": g, "output": j, **dynamics} for i, (g, j) in columns]


def _plant(A: Any, B: Any, C: Any, Q: Matrix, R: Matrix, P0: Matrix, **more: Any) -> Document:
    A, B, C = (np.array(matrix, float) for matrix in (A, B, C))
    return {
        "sample_period": 1,
        "states": [f"x{i + 1}" for i in range(len(A))],
        "inputs": ["u"],
        "outputs": [f"y{i + 1}" for i in range(len(C))],
        **{"A": A, "B": B[:, None], "C": C, "D": np.zeros((len(C), 1)), "Q": Q, "R": R},
        **{"x0": np.zeros(len(A)), "P0": P0, "faults": [], "disturbances": [], **more},
    }


def _with_corner(plant: Document, entry: float | str) -> Document:
    A = plant["A"].tolist()
    A[0][0] = entry
    return plant | {"A": A if isinstance(entry, str) else np.array(A)}


def _pulse(k: int, size: float, start: int, end: float = np.inf) -> float:
    return size * (start <= k < end)


def two_states(case: int) -> Example:
    """Section 1.8.1 is case 0 here, and section 1.8.2 has cases 1 to 3."""
    G = [[0.0129, case == 0], [-1.2504, case == 0]]
    H = [np.zeros((2, 2)), np.eye(2), [[0, 1], [0, 1]], np.ones((2, 2))][case]
    A, Q = [[-0.0005, -0.0084], [0.0517, 0.8069]], np.outer([0.06, 0.57], [0.06, 0.57])
    plant = _plant(A, [0, 0], np.eye(2), Q, np.diag([0.01, 0.16]), np.diag([10.0, 200.0]))
    plant["disturbances"] = _unknowns("d", G, H)

    def unknowns(k: int, *_: Any) -> list[float]:
        return [5 - _pulse(k, 5, 20, 70), 4 - _pulse(k, 4, 30, 65)]

    return Example(plant, lambda _: plant, np.zeros(2), np.zeros((SAMPLES, 1)), unknowns)


def cubic_input(noise: float = 0.1) -> Example:
    """Section 2.2.3, which gives no noise level: `noise` is each output's sigma."""
    A, C, eye = [[0.3, 0.1], [0.1, 0.8]], [[1, -1], [0, 1]], np.eye(2)
    plant = _plant(A, [2, -1.5], C, 0 * eye, noise**2 * eye, 50**2 * eye)
    plant["disturbances"] = _unknowns("d", [[1.2], [0.5]], [[1], [2]])

    def unknowns(k: int, *_: Any) -> list[float]:
        return [np.polyval([0.0006, -0.08, 2, -35], k)]

    return Example(plant, lambda _: plant, np.array([20.0, -50.0]), _SQUARE_WAVE, unknowns)


def _random_walks(Q: float, R: float, doubted: str, **unknowns: list[Document]) -> Example:
    """After sample 50 the estimator is told that the `doubted` covariances are zero."""
    A = [[0.2, 0.5, 0.08], [0.6, 0.01, 0.04], [0.1, 0.7, 0.05]]
    C = [[0.2, 0.4, 0], [-0.5, -0.8, 0.4]]
    plant = _plant(A, [2, -1.5, 0.5], C, Q * np.eye(3), R * np.eye(2), np.eye(3), **unknowns)
    document = _with_corner(plant, "0.2 + 0.2 * sin(0.1 * k)") | {"parameters": {"trust": 1}}
    if doubted == "plant":
        document |= {"Q": [f"{Q} * trust"] * 3, "R": [f"{R} * trust"] * 2}
    if doubted == "unknowns":
        for key, items in unknowns.items():
            document[key] = [item | {"Q": f"{item['Q']} * trust"} for item in items]
    sigmas = np.sqrt([item["Q"] for item in plant["faults"] + plant["disturbances"]])
    return Example(
        document,
        lambda k: _with_corner(plant, 0.2 + 0.2 * np.sin(0.1 * k)),
        np.zeros(3),
        _SQUARE_WAVE,
        lambda _k, _x, last, rng: rng.normal(last, sigmas),
        {"trust": 1.0 * (np.arange(SAMPLES) <= 50)},
    )


def two_stages(wrong: bool) -> Example:
    """Section 2.3.4, which does not say how wrong its covariances get. Here α3 is −1."""
    walk = _unknowns("d", [[0], [2], [1]], [[1], [1]], Q=0.2, P0=1)
    return _random_walks(0.1, 0.01, "unknowns" * wrong, disturbances=walk)


def three_stages(case: int) -> Example:
    """Section 2.4.4. Case 0 has the right covariances."""
    return _random_walks(
        *(0.5, 0.2, ["", "unknowns", "plant"][case]),
        faults=_unknowns("f", [[0], [2], [1]], [[1], [1]], Q=0.5, P0=1),
        disturbances=_unknowns("d", [[0.5], [1.8], [1]], [[1.2], [0.9]], Q=0.5, P0=1),
    )


def flight() -> Example:
    """Section 3.7.1. The disturbance is an error of 50% in the second row of A and B."""
    A = np.array([[0.9944, -0.1203, -0.4302], [0.0017, 0.9902, -0.0747], [0, 0.8187, 0]])
    B, eye = np.array([0.4252, -0.0082, 0.1813]), np.eye(3)
    plant = _plant(A, B, eye, np.diag([0.01, 0.01, 1e-4]), 0.01 * eye, 0.01 * eye)
    plant["faults"] = _unknowns("f", np.outer(B, [1, 0]), np.outer(eye[2], [0, 1]))
    plant["disturbances"] = _unknowns("d", [[0], [1], [0]], np.zeros((3, 1)))

    def unknowns(k: int, x: Matrix, *_: Any) -> list[float]:
        return [_pulse(k, 4, 20, 60), _pulse(k, -2, 30, 70), -0.5 * A[1] @ x + 0.5 * B[1] * 10]

    return Example(plant, lambda _: plant, np.zeros(3), np.full((SAMPLES, 1), 10.0), unknowns)


def time_varying(case: int, split: bool = False) -> Example:
    """Section 3.7.2, cases 1 to 4. If `split`, the faults are V'f: direct parts, then delayed."""
    Fx = np.array([[0.5, 0.7], [1.5, 1.1], [0.8, 0.9]])
    mix = {1: np.eye(2), 2: [[1, 0.5], [0, 0]], 3: np.diag([1, 0]), 4: np.diag([0, 1])}[case]
    Fy = np.array([[2, 1.4], [0.6, 0.3], [0.2, 1.6]]) @ mix
    V = np.linalg.svd(Fy)[2].T if split else np.eye(2)
    A = [[0.3, 0.1, 0.2], [0.1, 0.6, 0.3], [0.5, 0.1, 0.25]]
    C, eye = [[1, -1, 0], [0, 1, 0], [0, -1, -1]], np.eye(3)
    plant = _plant(A, [2, -1.5, 0.5], C, 0.1 * eye, 0.01 * eye, eye)
    plant["faults"] = _unknowns("f", Fx @ V, (Fy @ V).round(12))
    plant["disturbances"] = _unknowns("d", [[0], [2], [1]], np.zeros((3, 1)))
    return Example(
        _with_corner(plant, "0.3 + 0.2 * sin(0.2 * k)"),
        lambda k: _with_corner(plant, 0.3 + 0.2 * np.sin(0.2 * k)),
        np.array([1.0, -2.0, 1.0]),
        _SQUARE_WAVE,
        lambda k, *_: [*V.T @ [_pulse(k, 4, 25, 70), _pulse(k, 5, 30, 65)], _pulse(k, 4, 15, 55)],
    )


# Terchi and Doghmane (1982): a target at constant speed.
TRACK = {"sample_period": 1, "states": ["position", "speed"], "outputs": ["range"]}
TRACK |= {"A": [[1, 1], [0, 1]], "C": [1, 0], "Q": 0, "R": 0.1, "P0": [1, 3]}
RANGES = [0.08, 2.05, 3.80, 6.01]

# Aguilar-Martin and Tantawy (1979): (A, C, W, V), and the priors X0 of their figures 1 and 2.
UNSTABLE = (
    np.array([[1.2, 0], [1, 0.9]]),
    np.array([[0.1, 0.1]]),
    np.diag([1, 0.3]),
    np.array([[10.0]]),
)
PRIORS = {"figure 1": np.diag([100.0, 50.0]), "figure 2": np.diag([250.0, 150.0])}
PRIORS["X0 = 100,000"] = 1e5 * np.eye(2)  # not theirs: wider than the settled covariance


def unstable(prior: str, period: float, estimator: Document) -> Document:
    A, C, W, V = UNSTABLE
    names = {"states": ["x1", "x2"], "outputs": ["y"], "estimator": estimator}
    plant = {"A": A, "C": C, "Q": W, "R": V / period, "P0": PRIORS[prior]}
    return {"sample_period": period, "dynamics": "continuous", **names, **plant}


# Curtit, section 2.1.1: 95% tolerances. The force's joins the sensor's 0.75% of 20 N, the surface's
# 1 mm and the robot's 0.02 mm. The paper gives no stiffness, and V and W do not depend on it.
ROBOT = {"sample_period": 1, "states": ["z"], "outputs": ["force"], "A": 1, "C": -1}
ROBOT |= {"R": {"force": {"tolerance": float(np.linalg.norm([0.0075 * 20, 1e-3, 2e-5]))}}}
ROBOT |= {"Q": {"z": {"tolerance": 2e-5}}}
