"""The simulated runs on which estimators are compared."""

from dataclasses import dataclass, replace

import numpy as np

from faultlens.arrays import Vector
from faultlens.checking import CheckReport
from faultlens.checking.sensitivity import Sizes
from faultlens.errors import DataError, ModelError
from faultlens.model import Model
from faultlens.monitor import Monitor
from faultlens.simulation import Injection, Simulation, simulate

_USUAL_SLOT, _SHORTEST_SLOT = 400, 20  # samples for one fault, which acts for the first half
_MOST_PARTS = 4
_MOST_CELLS = 5_000_000
_FAULT_MARGIN = 1.5  # over the smallest size that is seen within 10 samples
_DISTURBANCE_SIGMAS = 3
_SHARES = (1, 1 / 4, 1 / 16)


@dataclass(frozen=True)
class Trials:
    """A run begins with a healthy slot, and then has a slot for each fault."""

    model: Model
    samples: int
    faults: list[Injection]
    disturbances: dict[str, Vector]

    @property
    def slot(self) -> int:
        return self.samples // (len(self.faults) + 1)

    def run(self, seed: int, *, healthy: bool = False) -> Simulation:
        faults = () if healthy else self.faults
        run = simulate(
            self.model, self.samples, faults=faults, disturbances=self.disturbances, seed=seed
        )
        for name, noise in zip(self.model.outputs, self.model.sensor_noise, strict=True):
            if (drowned := np.abs(run.columns[name]) > 1e12 * noise).any() and noise > 0:
                raise ModelError(
                    f'By sample {drowned.argmax()}, "{name}" is so large that its noise is lost '
                    "in rounding: the plant is unstable with no controller. Use fewer samples."
                )
        return run


def plan(model: Model, report: CheckReport, samples: int | None, seed: int) -> Trials:
    """model: with an estimator that applies. report: its check."""
    sizes = _fault_sizes(report)
    slots = len(sizes) + 1
    most = _MOST_CELLS // (len(model.signals) + len(model.result_fields))
    samples = min(_USUAL_SLOT * slots, most) if samples is None else samples
    if not _SHORTEST_SLOT * slots <= samples <= most:
        raise DataError(
            f"A comparison on this model takes {_SHORTEST_SLOT * slots:,} to {most:,} samples a "
            f"run, and not {samples:,}.",
            field="samples",
        )
    slot = samples // slots
    waves = _disturbances(model, samples, seed)
    # A nonlinear plant may not hold as far from its operating point as the sizes would take it.
    for share in _SHARES:
        faults = [
            Injection(name, float(f"{size * share:.2g}"), i * slot, i * slot + slot // 2)
            for i, (name, size) in enumerate(sizes.items(), 1)
        ]
        trials = Trials(model, samples, faults, {n: wave * share for n, wave in waves.items()})
        if not model.nonlinear or _can_run(trials, seed):
            break
    return trials


def _can_run(trials: Trials, seed: int) -> bool:
    try:
        trials.run(seed)
    except ModelError:
        return False
    return True


def _fault_sizes(report: CheckReport) -> dict[str, float]:
    def suitable(seen: Sizes) -> float:
        return _FAULT_MARGIN * (seen["10"] or seen["100"] or 0.0)

    if report.faults:
        return {
            name: suitable(fault.seen_within) or fault.detectable_size
            for name, fault in report.faults.items()
        }
    parts = [(name, suitable(part.seen_within)) for name, part in report.parts.items()]
    return dict([(name, size) for name, size in parts if size][-_MOST_PARTS:])  # sensors are last


def _disturbances(model: Model, samples: int, seed: int) -> dict[str, Vector]:
    """A slow wave, well above its estimate's noise, for each that has no dynamics to follow."""
    names = [item.name for item in model.disturbances if item.process is None]
    if not names:
        return {}
    ungated = replace(model, alarms=replace(model.alarms, gate=False))
    calm = Monitor(ungated).run(simulate(model, min(samples, 50), seed=seed).columns)
    waves = {}
    for i, name in enumerate(names):
        sigma = np.nan_to_num(calm[f"disturbance.{name}.sigma"][-1])
        period = 137 * np.sqrt(1 + i)
        waves[name] = _DISTURBANCE_SIGMAS * sigma * np.sin(2 * np.pi * np.arange(samples) / period)
    return waves
