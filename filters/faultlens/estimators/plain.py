"""A filter that only estimates: it uses the values that it is given, and tests none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.checkpoint import named_arrays
from faultlens.estimators.apply import empty_work
from faultlens.estimators.context import context_width, held
from faultlens.estimators.form import Recipe
from faultlens.estimators.rerun import Samples, Trace, rerun
from faultlens.estimators.system import (
    ABSURD,
    KALMAN,
    Belief,
    empty_gains,
    first_belief,
    make_system,
)
from faultlens.model import Model
from faultlens.model.scaling import Scales

_TRACE_CELLS = 4_000_000


class _Run:
    def __init__(self, model: Model, scales: Scales, law: int) -> None:
        self.system = make_system(model, scales, scales.apply(model.written), law)
        P0 = model.P0 / scales.state / scales.state[:, None]
        self.belief: Belief = first_belief(self.system, model.x0 / scales.state, P0)
        self.gains = empty_gains(self.system)
        self.work = empty_work(self.system, context_width(model))

    def filter(self, samples: Samples, **options: Any) -> Trace:
        return rerun(self.system, self.belief, self.gains, self.work, samples, **options)


class PlainFilter:
    """fields: the result fields of the user's model."""

    def __init__(self, recipe: Recipe, scales: Scales, fields: tuple[str, ...]) -> None:
        self.model, self.scales = recipe.model, scales
        self._run = run = _Run(recipe.model, scales, recipe.law)
        self._tuner = recipe.tuned_on and _Run(recipe.tuned_on, scales, KALMAN)
        self.system = run.system = run.system._replace(
            stages=np.array(recipe.stages, dtype=np.int64)
        )
        if recipe.gain is not None:
            run.system.gain[:] = recipe.gain * scales.output / scales.state[:, None]
        # A trace of this many samples is a few tens of megabytes.
        self.block = max(1, _TRACE_CELLS // sum(array.size for array in run.gains))

        model, late = self.model, list(self.system.late)
        names = [*(f"state.{name}" for name in model.states), *model.hidden]
        places = list(range(len(late), len(late) + len(names)))
        for j, item in enumerate(model.unknowns):
            names.append(item.field)
            places.append(late.index(j) if j in late else len(late) + len(model.x0) + j)
        shown = [i for i, name in enumerate(names) if name in fields]
        self._columns = np.array([fields.index(names[i]) for i in shown])
        self._places = np.array(places)[shown]
        self._units = np.concatenate([scales.state, scales.unknown])[shown]

    @property
    def state(self) -> tuple[Belief, Vector]:
        """The belief, and the inputs that are held."""
        return self._run.belief, self._run.work.held

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Views of every array that is state."""
        arrays = {"held": self._run.work.held, **dict(named_arrays("belief", self._run.belief))}
        if self._tuner:
            arrays |= dict(named_arrays("tuner", self._tuner.belief))
        return arrays

    def restart(self, unknown: int) -> None:
        """With the first `unknown` states anywhere. The next sample needs an interval of zero."""
        P0 = self.model.P0 / self.scales.state / self.scales.state[:, None]
        P0[:unknown], P0[:, :unknown] = 0.0, 0.0
        P0[range(unknown), range(unknown)] = np.inf
        for run in (self._run, self._tuner) if self._tuner else (self._run,):
            run.belief = first_belief(run.system, run.belief.mean[: len(P0)], P0)
            run.gains = empty_gains(run.system)

    def filter(
        self,
        intervals: Integers,
        values: Matrix,
        context: Matrix,
        left_out: Mask,
        *,
        detailed: bool = False,
    ) -> tuple[Trace, Matrix]:
        """Also returns the inputs as they were held. values: as they came."""
        model, scales, run = self.model, self.scales, self._run
        natural = (values[:, : len(model.parts)] - model.offsets) / np.append(
            scales.input, scales.output
        )
        natural[np.abs(natural) >= ABSURD] = np.nan
        inputs, outputs = np.hsplit(natural, [len(model.inputs)])
        inputs = held(inputs, run.work.held)
        if self._tuner:  # Its held inputs are not saved.
            self._tuner.work.held[:] = run.work.held
        samples = Samples(
            np.array(intervals),
            np.hstack([inputs, np.where(left_out, np.nan, outputs), context]),
            np.zeros((len(values), len(model.x0))),
            np.zeros(outputs.shape),
        )
        tuned = self._tuner.filter(samples) if self._tuner else None
        return run.filter(samples, gains_from=tuned, detailed=detailed, strict=not detailed), inputs

    def write(self, table: Matrix, estimates: Matrix, sigmas: Matrix) -> None:
        """Fills the columns of the results that this filter estimates."""
        sigma = sigmas[:, self._places] * self._units
        value = estimates[:, self._places] * self._units
        table[:, self._columns] = np.where(np.isnan(sigma), np.nan, value)
        table[:, self._columns + 1] = sigma
