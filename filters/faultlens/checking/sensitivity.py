"""How small a fault is seen, how soon, and what it can be mistaken for.

All follows from each fault's whitened signature in the innovations of a settled filter.
"""

from dataclasses import dataclass

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.calibration import EQUALLY_LIKELY, SLACK, alarm_threshold
from faultlens.diagnosis.design import signal_columns
from faultlens.estimators.steady_state import SteadyState, steady_state
from faultlens.model import Model
from faultlens.model.scaling import Scales

HORIZONS = (1, 10, 100)
_MARGIN = 1.6  # sigmas past the threshold, for about nine faults in ten to be seen
_INVISIBLE = 1e-6

Sizes = dict[str, float | None]  # by horizon; None where no size is seen


@dataclass(frozen=True)
class PartReport:
    """A step on a sensor or actuator for which no fault is declared."""

    seen_within: Sizes
    looks_like: list[str]


def _signatures(steady: SteadyState, state: Matrix, output: Matrix) -> Matrix:
    """(samples, freedom, columns), each from the first sample in which it can show."""
    white = steady.parity @ steady.signatures(state, output, HORIZONS[-1] + 1)
    prompt = np.linalg.norm(output, axis=0) > _INVISIBLE
    return np.where(prompt, white[:-1], white[1:])


def _smallest_sizes(model: Model, signature: Matrix, at_once: float, unit: float) -> Sizes:
    """at_once: the n·σ statistic that a unit step gives in its first sample."""
    threshold = alarm_threshold(model)
    samples = np.arange(1, len(signature) + 1)
    # The shift in sigmas at which `shift_evidence` reaches the threshold.
    floor = np.maximum(np.sqrt(2 * threshold), 2 * SLACK * np.sqrt(samples))
    needed = threshold / floor + floor / 2 + _MARGIN
    sight = np.sqrt(np.cumsum(np.sum(signature**2, axis=1))) / needed
    sight[: model.alarms.on_delay - 1] = 0

    sizes: Sizes = {}
    for horizon in HORIZONS:
        best = sight[:horizon].max()
        if horizon < model.alarms.on_delay or horizon == 1:
            best = at_once / (model.alarms.n_sigma + _MARGIN)
        sizes[str(horizon)] = float(unit / best) if best > _INVISIBLE else None
    return sizes


def sensitivities(
    model: Model, scales: Scales, steady: SteadyState
) -> tuple[dict[str, Sizes], dict[str, PartReport]]:
    """For the declared faults, and for the other sensors and actuators."""
    plant, columns = steady.plant, signal_columns(steady.plant)
    spread = np.sqrt(steady.autocovariance(1)[0])
    declared, shows_as = {}, []
    for j, fault in enumerate(model.faults):
        # As in the monitor: by a filter that takes this one fault to be absent.
        G, J = np.delete(plant.G, j, axis=1), np.delete(plant.J, j, axis=1)
        without = steady_state(plant._replace(G=G, J=J))
        own = _signatures(without, plant.G[:, [j]], plant.J[:, [j]])[..., 0]
        declared[fault.name] = _smallest_sizes(model, own, 1 / spread[j], scales.unknown[j])
        shows_as.append(np.abs(_signatures(without, *columns)).max(axis=(0, 1)) > _INVISIBLE)

    signatures = _signatures(steady, *columns)
    flat = (steady.parity @ steady.signatures(*columns, HORIZONS[-1])).reshape(-1, len(model.parts))
    norms = np.linalg.norm(flat, axis=0)
    alike = np.square(flat.T @ flat) / np.maximum(np.outer(norms, norms) ** 2, _INVISIBLE**4)
    # Still rivals at twice the smallest size that is seen within the longest horizon.
    evidence = 2 * (np.sqrt(2 * alarm_threshold(model)) + _MARGIN) ** 2
    rivals = evidence * (1 - alike) < EQUALLY_LIKELY
    # The largest n·σ statistic on any one output.
    sight = np.maximum(np.linalg.norm(steady.parity, axis=0), _INVISIBLE)
    at_once = np.abs(steady.parity.T @ signatures[0] / sight[:, None]).max(axis=0)

    covered = {item.signal for item in model.unknowns}
    units, parts = np.concatenate([scales.input, scales.output]), {}
    for part, name in enumerate(model.parts):
        if name in covered:
            continue
        if norms[part] > _INVISIBLE:
            others = [model.parts[i] for i in np.flatnonzero(rivals[part]) if i != part]
        else:
            others = [
                f.name for f, shows in zip(model.faults, shows_as, strict=True) if shows[part]
            ]
        sizes = _smallest_sizes(model, signatures[..., part], at_once[part], units[part])
        parts[name] = PartReport(sizes, others)
    return declared, parts
