"""The papers' figures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import faultlens
from benchmarks.papers import plants
from benchmarks.papers.example import Example
from benchmarks.papers.other_tables import criterion
from faultlens.estimators.constant_gain import best_horizon, bucy_gain


def _tracking(title: str, example: Example, *models: faultlens.Model) -> Figure:
    run = example.simulate(0)
    rows = -(-len(run.truth) // 3)
    figure = Figure((10, 0.7 + 2.1 * rows), layout="constrained")
    every = [faultlens.Monitor(model).run(run.columns) for model in models]
    for place, (name, truth) in enumerate(run.truth.items(), 1):
        axes = figure.add_subplot(rows, 3, place, title=name, xlabel="sample")
        axes.plot(truth, color="0.7", linewidth=3, label="true")
        for model, results in zip(models, every, strict=True):
            axes.plot(results[name], linewidth=1, label=model.estimator)
    figure.axes[0].legend()
    figure.suptitle(title)
    return figure


def _horizons(duration: float = 2) -> Figure:
    figure = Figure((10, 3), layout="constrained")
    figure.suptitle(
        f"Aguilar-Martin and Tantawy (1979): mean trace of the covariance over {duration} s"
    )
    gains, *panels = figure.subplots(1, 4)
    horizons = np.linspace(0.8, 5, 22)
    gains.plot(horizons, [bucy_gain(*plants.UNSTABLE, h).ravel() for h in horizons])
    gains.set(title="gain", xlabel="horizon")
    gains.legend(["L1", "L2"])
    for (prior, X0), axes in zip(plants.PRIORS.items(), panels, strict=True):
        choices = [{"name": "limited-memory", "horizon": h} for h in horizons]
        curve = [criterion(prior, duration, choice) for choice in choices]
        axes.plot(horizons, curve, label="limited-memory")
        axes.axhline(criterion(prior, duration, {"name": "kalman"}), color="0.5", label="kalman")
        best = best_horizon(*plants.UNSTABLE, X0, duration)
        if best < horizons[-1]:
            axes.axvline(best, color="C1", linestyle=":", label="best horizon")
        axes.set(title=prior, xlabel="horizon")
        axes.legend()
    return figure


def _figures() -> Iterator[tuple[str, Figure]]:
    example = plants.cubic_input()
    yield (
        "pi-observer",
        _tracking("Figures 2.2 and 2.3", example, example.model("pi-observer", order=3)),
    )
    example = plants.cubic_input(noise=2)
    for name, fading in ("noisy", 1), ("fading", 0.9):
        model = example.model("pi-observer", order=3, fading=fading)
        title = f"Figures 2.5 to 2.8: more noise, α = {fading}"
        yield f"pi-observer-{name}", _tracking(title, example, model)
    for name, numbers, example, plain, integral in [
        ("two-stages", "2.10 and 2.11", plants.two_stages(wrong=True), "otskf", "pi-tskf"),
        ("three-stages-1", "2.13 to 2.15", plants.three_stages(1), "othskf", "pi-thskf"),
        ("three-stages-2", "2.16 to 2.18", plants.three_stages(2), "othskf", "pi-thskf"),
    ]:
        models = example.model(plain), example.model(integral, integral_gain=1)
        title = f"Figures {numbers}: wrong covariances after sample 50"
        yield name, _tracking(title, example, *models)
    example = plants.flight()
    yield "flight", _tracking("Figures 3.2 and 3.3", example, example.model("arthskf"))
    for case in range(1, 5):
        example, title = plants.time_varying(case), f"Figures 3.5 to 3.9, case {case}"
        yield f"time-varying-{case}", _tracking(title, example, example.model("orfsf"))
    yield "horizons", _horizons()


def draw(folder: Path) -> None:
    print()
    for name, figure in _figures():
        figure.savefig(path := folder / f"{name}.png", dpi=80)
        print(f"Drew {path}")
