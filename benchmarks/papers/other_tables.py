"""The numbers of Terchi and Doghmane (1982), Aguilar-Martin and Tantawy (1979), and Curtit."""

import numpy as np

import faultlens
from benchmarks.papers import plants
from benchmarks.papers.report import beside, show
from faultlens.estimators.constant_gain import best_horizon, bucy_gain

DURATIONS = (2, 5, 10)


def track() -> None:
    results = faultlens.Monitor(faultlens.load_model(plants.TRACK)).run({"range": plants.RANGES})
    position, speed = results["state.position"], results["state.speed"]
    innovations = plants.RANGES - np.append(0, (position + speed)[:-1])
    variances = (innovations / results["residual.range"]) ** 2
    rows = [
        ["position", *beside(position, "0.0727273 1.98803 3.80833 5.89794", 6)],
        ["speed", *beside(speed, "0 1.85897 1.83619 1.94310", 6)],
        ["innovation variance", *beside(variances, "1.10000 3.19091 0.564386 0.326148", 6)],
    ]
    show("Terchi and Doghmane (1982)", ["range", *map(str, plants.RANGES)], rows)


def criterion(prior: str, duration: float, estimator: dict[str, str | float]) -> float:
    """The mean trace of the error's covariance (equation 14), from the estimator's own sigmas."""
    steps = 2000
    model = faultlens.load_model(plants.unstable(prior, duration / steps, estimator))
    results = faultlens.Monitor(model).run({"y": np.zeros(steps + 1)})
    trace = results["state.x1.sigma"] ** 2 + results["state.x2.sigma"] ** 2
    return float(np.trapezoid(trace) / steps)


def limited_memory() -> None:
    title = "Aguilar-Martin and Tantawy (1979), who print only curves"
    gains = {horizon: bucy_gain(*plants.UNSTABLE, horizon).ravel() for horizon in (1, 2, 4, np.inf)}
    rows = [[horizon, *beside(gain, "- -", 3)] for horizon, gain in gains.items()]
    show(f"{title}: gains", ["horizon", "L1", "L2"], rows)
    rows = []
    for prior, X0 in plants.PRIORS.items():
        for duration in DURATIONS:
            horizon = best_horizon(*plants.UNSTABLE, X0, duration)
            choices = [{"name": "limited-memory", "duration": duration}]
            choices += [{"name": "kalman-bucy"}, {"name": "kalman"}]
            means = [criterion(prior, duration, choice) for choice in choices]
            finite = means[0] < 0.9999 * means[1]
            rows.append([prior, duration, horizon if finite else "∞", *beside(means, "- - -", 1)])
    header = ["prior", "duration", "best horizon", "limited-memory", "kalman-bucy", "kalman"]
    show(f"{title}: mean trace of the covariance", header, rows)


def robot() -> None:
    matrices = faultlens.load_model(plants.ROBOT).matrices
    rows = [
        ["V", f"{matrices.R[0, 0]:.3e} (5.857e-3)"],
        ["W", f"{matrices.Q[0, 0]:.3e} (1.041e-8)"],
    ]
    show("Curtit, section 2.1.1: noise from tolerances", ["", "variance"], rows)
