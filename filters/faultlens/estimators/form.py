"""How an estimator is run on a model."""

from dataclasses import dataclass

from faultlens.arrays import Matrix
from faultlens.model.plant import Model, UnknownInput


@dataclass(frozen=True, eq=False)
class Recipe:
    """A filter: a gain law on a model, which may be the user's with more states.

    tuned_on: the same plant with other noise, whose Kalman gains this one takes. The covariance is
    always that of the gains on `model`, so a filter that is not optimal reports its true one.
    """

    model: Model
    law: int
    stages: tuple[int, ...] = ()  # for STAGED
    gain: Matrix | None = None  # for CONSTANT, in the user's units
    tuned_on: Model | None = None  # for IMPOSED


@dataclass(frozen=True, eq=False)
class Form:
    """The tests need white innovations, so alarms always come from an optimal filter."""

    name: str
    watched: Recipe  # that filter
    suspects: tuple[UnknownInput, ...]  # the declared faults that it leaves out: see `Design`
    reported: Recipe | None  # the filter that gives the estimates, if it is another
    smoothed: Recipe  # the best filter under the estimator's assumptions
    warnings: tuple[str, ...]
