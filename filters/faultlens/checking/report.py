"""The check report."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from faultlens.checking.obstacles import choose_estimator, obstacles, quoted
from faultlens.checking.sensitivity import PartReport, Sizes, sensitivities
from faultlens.estimators.steady_state import steady_state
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


def check(model: Model) -> CheckReport:
    """Whether a model can work, and what it will and will not see."""
    scales = natural_scales(model)
    plant = scales.apply(model.sampled)
    if problems := obstacles(model, scales, plant):
        return CheckReport(None, problems)

    steady = steady_state(plant)
    sigmas = np.sqrt(steady.autocovariance(1)[0]) * scales.unknown
    sizes, parts = sensitivities(model, scales, steady)
    faults = {
        fault.name: FaultReport(
            int(lag), float(sigma), float(model.alarms.n_sigma * sigma), sizes[fault.name]
        )
        for fault, lag, sigma in zip(model.faults, lags(plant.J)[0], sigmas, strict=False)
    }
    sight = np.linalg.norm(steady.parity, axis=0)
    unchecked = [name for name, seen in zip(model.outputs, sight, strict=True) if seen < 1e-6]
    warnings = []
    if unchecked:
        warnings.append(
            f"Nothing checks {quoted(unchecked)}: the declared faults and disturbances can explain "
            "any reading. A wild value there is not dropped, and shows in their estimates."
        )
    return CheckReport(choose_estimator(model, plant), [], warnings, faults, unchecked, parts)
