"""A paper's example: a model, what happens to its plant, and how far an estimator is off."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import faultlens
from faultlens.arrays import Matrix, Vector

SAMPLES = 100
RUNS = 40


class Run(NamedTuple):
    columns: dict[str, Vector]
    truth: dict[str, Vector]  # by result field, with no lag


@dataclass(frozen=True)
class Example:
    document: dict[str, Any]  # what the estimator is told
    numbers: Callable[[int], dict[str, Any]]  # step k's true plant: a document of full matrices
    start: Vector
    inputs: Matrix
    # The faults and disturbances at step k, from (k, the state, their last values, a generator).
    unknowns: Callable[[int, Vector, Vector, np.random.Generator], Any]
    parameters: dict[str, Vector] = field(default_factory=dict)

    def model(self, estimator: str, **options: float) -> faultlens.Model:
        """The papers drop no value here, and raise no alarm."""
        choice = {"estimator": {"name": estimator, **options}}
        choice["alarms"] = {"gate": False, "n_sigma": 1e9}
        return faultlens.load_model(self.document | choice)

    @property
    def fields(self) -> list[str]:
        names = [f"state.{name}" for name in self.document["states"]]
        for kind in ("fault", "disturbance"):
            names += [f"{kind}.{item['name']}" for item in self.document[f"{kind}s"]]
        return names

    def simulate(self, seed: int) -> Run:
        rng, first = np.random.default_rng(seed), self.numbers(0)
        items = first["faults"] + first["disturbances"]
        G, J = (np.array([item[key] for item in items]).T for key in ("state", "output"))
        w, v = (rng.multivariate_normal(np.zeros(len(first[c])), first[c], SAMPLES) for c in "QR")
        x, theta, signals, truth = self.start, np.zeros(len(items)), [], []
        for k, u in enumerate(self.inputs):
            plant, theta = self.numbers(k), np.array(self.unknowns(k, x, theta, rng), float)
            signals.append([*u, *(plant["C"] @ x + J @ theta + v[k])])
            truth.append([*x, *theta])
            x = plant["A"] @ x + plant["B"] @ u + G @ theta + w[k]
        names = first["inputs"] + first["outputs"]
        columns = dict(zip(names, np.array(signals).T, strict=True)) | self.parameters
        return Run(columns, dict(zip(self.fields, np.array(truth).T, strict=True)))

    def errors(self, model: faultlens.Model, runs: int = RUNS) -> tuple[Vector, Vector]:
        """Each field's RMSE, as a mean over runs: with its lag taken out, and left in."""
        monitor, errors = faultlens.Monitor(model), []
        for seed in range(runs):
            columns, truth = self.simulate(seed)
            results = monitor.run(columns)
            monitor.reset()
            estimates = np.array([results[name] for name in truth])
            now = np.array(list(truth.values()))
            # With every output present, just the fields with a lag are null at the first sample.
            then = np.where(np.isnan(estimates[:, :1]), np.roll(now, 1, axis=1), now)
            errors.append(np.sqrt(np.nanmean((estimates - [then, now]) ** 2, axis=2)))
        aligned, lagged = np.mean(errors, axis=0)
        return aligned, lagged

    def variances(self, model: faultlens.Model) -> Vector:
        """Each field's, at the last sample."""
        results = faultlens.Monitor(model).run(self.simulate(0).columns)
        return np.array([results[f"{name}.sigma"][-1] ** 2 for name in self.fields])
