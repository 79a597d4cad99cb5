"""Faults and disturbances with a stochastic model: the augmented state (Khémiri 2013, 2.4.2.1)."""

from collections.abc import Sequence

import numpy as np

from faultlens.estimators.form import Recipe
from faultlens.estimators.system import KALMAN, STAGED
from faultlens.model.extension import Source, with_source, without_unknowns
from faultlens.model.plant import Model, Process, UnknownInput
from faultlens.model.scaling import natural_scales

_DEFAULT_WALK = 0.3  # the sigma of one step, in natural units


def walk_variance(model: Model, item: UnknownInput, step: float = _DEFAULT_WALK) -> float:
    """Of a random walk whose steps move the outputs by `step` times their noise."""
    unit = natural_scales(model).unknown[model.unknowns.index(item)]
    return float((step * unit) ** 2 / (model.sample_period if model.continuous else 1.0))


def process_of(model: Model, item: UnknownInput) -> Process:
    if item.process is not None:
        return item.process
    A, Q = float(not model.continuous), walk_variance(model, item)
    return Process(*(np.full((1, 1), entry) for entry in (A, Q, np.inf)))


def as_states(model: Model, processes: Sequence[tuple[UnknownInput, Process]]) -> Model:
    """Each hidden state is named as the result field that it gives."""
    grown = model
    for item, process in processes:
        j = model.unknowns.index(item)
        source = Source(
            item.field, process, model.written.G[:, j], model.written.J[:, j], item.slopes
        )
        grown = with_source(grown, source)
    return without_unknowns(grown, [item.name for item, _ in processes])


def augmented(model: Model, items: Sequence[UnknownInput]) -> Model:
    return as_states(model, [(item, process_of(model, item)) for item in items])


def askf(model: Model) -> Recipe:
    return Recipe(augmented(model, model.unknowns), KALMAN)


def otskf(model: Model) -> Recipe:
    """One stage for the state, and one for all the unknown inputs."""
    whole = augmented(model, model.unknowns)
    return Recipe(whole, STAGED, stages=(len(model.x0), len(whole.x0)))


def othskf(model: Model) -> Recipe:
    """A stage each for the state, the faults and the disturbances."""
    whole, faults = augmented(model, model.unknowns), augmented(model, model.faults)
    return Recipe(whole, STAGED, stages=(len(model.x0), len(faults.x0), len(whole.x0)))
