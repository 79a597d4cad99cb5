"""Estimators with integral action (Khémiri 2013, sections 2.2.2, 2.3.3 and 2.4.3)."""

import numpy as np

from faultlens.estimators.constant_gain import settled_gain
from faultlens.estimators.form import Recipe
from faultlens.estimators.stochastic import as_states, augmented, walk_variance
from faultlens.estimators.system import CONSTANT, IMPOSED
from faultlens.model.extension import with_states
from faultlens.model.plant import Model, Process, UnknownInput
from faultlens.model.scaling import natural_scales

_FADING = 0.3
_PACE = 0.3  # about the share of its error that the observer's estimate loses in a step


def _per_step(model: Model) -> float:
    return 1 / model.sample_period if model.continuous else 1.0


def _decay(model: Model, fading: float) -> float:
    """The entry of A that leaves `fading` of a state after one step."""
    return float(np.log(fading)) / model.sample_period if model.continuous else fading


def pi_kalman(model: Model) -> Recipe:
    """PI-TSKF and PI-ThSKF. As their stages add up to the augmented filter, they are one filter.

    z⁺ = A z + Di b and b⁺ = Df b + unit noise, for z = [x; f; d] (2.154, 2.155). The plant has no
    such b. It only keeps the gains from closing, whatever the other covariances say.
    """
    plant, options = augmented(model, model.unknowns), model.estimator_options
    size, rate = len(plant.x0), _per_step(model)
    strength = options.get("integral_gain") or natural_scales(plant).state
    labels = [f"integral of {name}" for name in plant.states + plant.hidden]
    Df, none = np.eye(size) * _decay(model, options.get("fading", _FADING)), np.zeros((size, size))
    Di, unseen = np.eye(size) * strength * rate, np.zeros((len(model.outputs), size))
    true, tuned = (
        with_states(plant, labels, Process(Df, noise, none), Di, unseen)
        for noise in (none, np.eye(size) * rate)
    )
    return Recipe(true, IMPOSED, tuned_on=tuned)


def _chain(model: Model, item: UnknownInput, *, noisy: bool) -> Process:
    """The value and its differences: Λ of (2.4), with α on its diagonal."""
    options, rate = model.estimator_options, _per_step(model)
    size = int(options.get("order", 1)) + 1
    A = np.eye(size) * _decay(model, options.get("fading", 1.0)) + np.eye(size, k=1) * rate
    Q = np.zeros((size, size))
    if noisy:
        Q[-1, -1] = walk_variance(model, item, _PACE**size)
        if item.process is not None:
            Q[-1, -1] = item.process.Q[0, 0]
    return Process(A, Q, np.diag(np.full(size, np.inf)))


def observer_design(model: Model) -> Model:
    """The plant for which the PI observer's gain is the Kalman gain."""
    return as_states(model, [(item, _chain(model, item, noisy=True)) for item in model.unknowns])


def pi_observer(model: Model) -> Recipe:
    """The thesis places the poles, and its printed gains are unstable. These solve Riccati's."""
    chains = [(item, _chain(model, item, noisy=False)) for item in model.unknowns]
    return Recipe(as_states(model, chains), CONSTANT, gain=settled_gain(observer_design(model)))
