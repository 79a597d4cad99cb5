"""The check report."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import scipy

from faultlens.checking.choice import UnfitError, choose
from faultlens.checking.obstacles import quoted
from faultlens.checking.sensitivity import PartReport, Sizes, sensitivities
from faultlens.estimators.form import Recipe
from faultlens.estimators.steady_state import steady_state, typical_plant
from faultlens.model import Model
from faultlens.model.scaling import natural_scales
from faultlens.model.structure import lags


@dataclass(frozen=True)
class FaultReport:
    """Sizes are in the fault's own unit, for a settled filter with every output present."""

    lag: int
    sigma: float
    detectable_size: float  # n_sigma times sigma
    seen_within: Sizes


@dataclass(frozen=True)
class CheckReport:
    estimator: str | None
    problems: list[str]
    warnings: list[str] = field(default_factory=list)
    faults: dict[str, FaultReport] = field(default_factory=dict)
    unchecked_sensors: list[str] = field(default_factory=list)
    parts: dict[str, PartReport] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}


def _sigmas_of_states(recipe: Recipe) -> dict[str, float]:
    """Of the hidden states of a settled filter, which need not be optimal."""
    tuned = recipe.tuned_on or recipe.model
    scales = natural_scales(tuned)
    plant, steady = typical_plant(recipe.model, scales), steady_state(typical_plant(tuned, scales))
    if recipe.model.unknowns:
        variances = np.diag(steady.P)  # of the prediction, which errs on the safe side
    else:
        gain = steady.gain
        if recipe.gain is not None:
            gain = recipe.gain * scales.output / scales.state[:, None]
        left = np.eye(len(gain)) - gain @ plant.C
        noise = left @ plant.Q @ left.T + gain @ plant.R @ gain.T
        variances = np.diag(scipy.linalg.solve_discrete_lyapunov(left @ plant.A, noise))
    sigmas = (np.sqrt(np.maximum(variances, 0)) * scales.state)[len(tuned.states) :]
    return dict(zip(tuned.hidden, sigmas.tolist(), strict=True))


def _estimates(recipe: Recipe) -> dict[str, tuple[int, float]]:
    """The lag and the sigma of each unknown input that a filter estimates, by result field."""
    model, scales = recipe.model, natural_scales(recipe.model)
    found = {}
    if model.unknowns:
        plant = typical_plant(model, scales)
        sigmas = np.sqrt(steady_state(plant).autocovariance(1)[0]) * scales.unknown
        for item, lag, sigma in zip(model.unknowns, lags(plant.J)[0], sigmas, strict=True):
            found[item.field] = (int(lag), float(sigma))
    if any(label.startswith("fault.") for label in model.hidden):
        found |= {label: (0, sigma) for label, sigma in _sigmas_of_states(recipe).items()}
    return found


def check(model: Model) -> CheckReport:
    """Whether a model can work, and what it will and will not see."""
    try:
        form = choose(model)
    except UnfitError as error:
        return CheckReport(None, error.problems)

    watched = form.watched.model
    scales = natural_scales(watched)
    steady = steady_state(typical_plant(watched, scales))
    sizes, parts = sensitivities(watched, scales, steady)
    sizes |= {fault.name: parts[fault.signal or ""].seen_within for fault in form.suspects}
    parts = {name: parts[name] for name in model.parts if name in parts}
    estimates = _estimates(form.watched) | (_estimates(form.reported) if form.reported else {})
    faults = {}
    for fault in model.faults:
        lag, sigma = estimates[fault.field]
        faults[fault.name] = FaultReport(
            lag, sigma, model.alarms.n_sigma * sigma, sizes[fault.name]
        )
    sight = np.linalg.norm(steady.parity, axis=0)
    unchecked = [name for name, seen in zip(model.outputs, sight, strict=True) if seen < 1e-6]
    warnings = list(form.warnings)
    if model.alarms.limits:
        warnings.append(
            "This model's alarm limits were learned from data. They are wider than theory's, so "
            "a sensor's or actuator's error must be larger than these sizes to raise an alarm."
        )
    if unchecked:
        warnings.append(
            f"Nothing checks {quoted(unchecked)}: the declared faults and disturbances can explain "
            "any reading. A wild value there is not dropped, and shows in their estimates."
        )
    return CheckReport(form.name, [], warnings, faults, unchecked, parts)
