"""Every estimator by name: what it assumes, and how it is made."""

from collections.abc import Callable
from typing import NamedTuple

from faultlens.checking import assumptions as holds
from faultlens.checking.assumptions import Assumption
from faultlens.estimators import constant_gain, integral, stochastic
from faultlens.estimators.form import Recipe
from faultlens.estimators.oef import oef
from faultlens.estimators.system import ARTHSKF, KALMAN, ORFSF, UMV
from faultlens.model import Model


class Entry(NamedTuple):
    """With no recipe it is the best unbiased filter, and `law` is how its paper gets there."""

    assumes: tuple[Assumption, ...]
    law: int = ARTHSKF
    recipe: Callable[[Model], Recipe] | None = None
    # The plant that it must be able to follow, if it has a model of the unknown inputs.
    modelled: Callable[[Model], Model] | None = None


def _augmented(model: Model) -> Model:
    return stochastic.augmented(model, model.unknowns)


def _with_given_dynamics(model: Model) -> Model:
    return stochastic.augmented(model, [item for item in model.unknowns if item.process])


def _stochastic(recipe: Callable[[Model], Recipe]) -> Entry:
    return Entry(_LINEAR, recipe=recipe, modelled=_augmented)


_LINEAR = (holds.linear,)
_STATE_ONLY = (*_LINEAR, holds.none_on_outputs)
_STATIONARY = (*_LINEAR, holds.constant, holds.no_unknowns)

CATALOGUE = {
    "kalman": Entry((*_LINEAR, holds.no_unknowns), KALMAN),
    "orfsf": Entry((*_LINEAR, holds.no_disturbance_on_outputs), ORFSF),
    "arthskf": Entry(_LINEAR, ARTHSKF),
    "rthskf": Entry(_STATE_ONLY, ARTHSKF),
    **dict.fromkeys(("kitanidis", "oumv", "rtskf", "rumvf"), Entry(_STATE_ONLY, UMV)),
    "rtsf": Entry((*_LINEAR, holds.all_direct), UMV),
    **dict.fromkeys(("ertsf", "olmve"), Entry(_LINEAR, UMV)),
    "umvf": Entry((*_LINEAR, holds.faults_direct, holds.no_disturbance_on_outputs), UMV),
    "eumvf": Entry((*_LINEAR, holds.no_disturbance_on_outputs), UMV),
    **dict.fromkeys(("umvse", "rfsf"), Entry(_LINEAR, ORFSF)),
    "oef": Entry((*_LINEAR, holds.seen_twice), UMV, oef),
    "askf": _stochastic(stochastic.askf),
    "otskf": _stochastic(stochastic.otskf),
    "othskf": _stochastic(stochastic.othskf),
    **dict.fromkeys(("pi-tskf", "pi-thskf"), _stochastic(integral.pi_kalman)),
    "pi-observer": Entry(
        (*_LINEAR, holds.constant), recipe=integral.pi_observer, modelled=integral.observer_design
    ),
    "steady": Entry(_STATIONARY, recipe=constant_gain.steady),
    "kalman-bucy": Entry(
        (*_STATIONARY, holds.continuous, holds.white_sensors), recipe=constant_gain.kalman_bucy
    ),
    "limited-memory": Entry(
        (*_STATIONARY, holds.white_sensors), recipe=constant_gain.limited_memory
    ),
    "ekf": Entry((), UMV, modelled=_with_given_dynamics),
}
