"""Predicting ahead from the last sample."""

from collections.abc import Mapping
from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faultlens.arrays import RANK_TOLERANCE, Integers, Matrix, Vector, places
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.residuals.filter import ResidualFilter, refuse_failure
from faultlens.diagnosis.residuals.window import Window
from faultlens.engine import Engine
from faultlens.errors import DataError
from faultlens.estimators.apply import empty_work
from faultlens.estimators.context import Clock, context_width, held
from faultlens.estimators.rerun import Samples, rerun
from faultlens.estimators.system import (
    KALMAN,
    Belief,
    System,
    empty_gains,
    make_belief,
    make_system,
)
from faultlens.estimators.variation import IN_R
from faultlens.model.extension import padded
from faultlens.model.plant import Matrices, Model, near
from faultlens.model.scaling import Scales
from faultlens.model.values import suggestion
from faultlens.telemetry.batch import MICROSECONDS

MOST_STEPS = 10_000
_BLOCK_CELLS = 250_000


def _holding_unknowns(running: ResidualFilter) -> System:
    """The running filter's system, with each unknown input as a state that stays as it is."""
    design, system = running.design, running.augmented.system
    A, B, C, D, Q, R, G, J = running.augmented.plant
    states, unknowns = G.shape
    size, stays = states + unknowns, np.eye(unknowns) * (not design.model.continuous)
    A = np.block([[A, G], [np.zeros((unknowns, states)), stays]])
    none = np.zeros((size, 0)), np.zeros((len(C), 0))
    plant = Matrices(
        A, padded(B, size, B.shape[1]), np.hstack([C, J]), D, padded(Q, size, size), R, *none
    )
    return make_system(design.model, design.scales, plant, KALMAN)._replace(
        multiplies=np.append(system.multiplies, np.full(unknowns, -1)),
        more_noise=system.more_noise,
    )


def _last_belief(running: ResidualFilter) -> tuple[Vector, Matrix, Matrix]:
    """Of [x; θ], where a θ that shows late is the one of the step before."""
    system, window = running.augmented.system, Window(running)
    if not len(system.late) or not len(window):
        return running.belief
    hypothesis = Hypothesis(window, running.accommodations)
    late, states = len(system.late), len(system.A)
    order = np.arange(late, len(hypothesis.gains.sigma))
    order[states + system.late] = np.arange(late)
    mean, gains = hypothesis.trace.estimates[-1, order], hypothesis.gains
    _, lengths, directions = np.linalg.svd(gains.undetermined[:, order], full_matrices=False)
    return mean, gains.error[order], (lengths[:, None] * directions)[lengths > RANK_TOLERANCE]


class _Start(NamedTuple):
    """A filter with no unknown inputs, as it stands."""

    model: Model
    scales: Scales
    system: System
    belief: Belief
    held: Vector


def _start(engine: Engine) -> _Start:
    reported, running = engine.reported, engine.pipeline.filter
    if reported is not None and not reported.model.unknowns:
        belief, inputs = reported.state
        system = reported.system._replace(law=KALMAN)
        return _Start(reported.model, reported.scales, system, deepcopy(belief), inputs)
    system, design = _holding_unknowns(running), running.design
    belief = make_belief(system, *_last_belief(running))
    return _Start(design.model, design.scales, system, belief, running.sample.work.held)


def _planned(model: Model, steps: int, given: Mapping[str, ArrayLike]) -> Matrix:
    """The inputs and parameters as they are given, and NaN where they are not."""
    known = [*model.inputs, *model.parameters]
    plan = np.full((steps, len(known)), np.nan)
    for name, values in given.items():
        if name not in known:
            hint = suggestion(str(name), known)
            raise DataError(f'"{name}" is not an input or a parameter. {hint}', column=name)
        try:
            plan[:, known.index(name)] = np.asarray_chkfinite(values, np.float64)
        except (TypeError, ValueError):
            complaint = f'"{name}" must be one finite number, or {steps} of them.'
            raise DataError(complaint, column=name) from None
    for column in np.flatnonzero(model.input_wraps):
        plan[:, column] = near(plan[:, column], model.offsets[column], model.input_wraps[column])
    return plan


def _future(engine: Engine, start: _Start, times: Integers, plan: Matrix) -> Samples:
    model, system, steps = engine.blueprint.model, start.system, len(times)
    named, parameters = np.hsplit(plan, [len(model.inputs)])
    inputs = padded(named, steps, len(start.held)) / start.scales.input - system.input_offsets
    clock = Clock(model)
    clock.times[:] = engine.clock.times[0] if model.program else 0, engine.pipeline.filter.time
    clock.last[:] = engine.clock.last
    intervals, context = clock.advance(times, parameters)
    unmeasured = np.full((steps, len(model.outputs)), np.nan)
    values = np.hstack([held(inputs, start.held), unmeasured, context])
    kicks, noise = np.zeros((steps, len(system.A))), np.tile(system.more_noise, (steps, 1))
    return Samples(intervals, values, kicks, noise)


def _predict(start: _Start, samples: Samples, times: Integers) -> tuple[Matrix, Matrix]:
    """The named states and then the outputs, and their sigmas, in natural units."""
    system, named = start.system, len(start.model.states)
    gains, work = empty_gains(system), empty_work(system, context_width(start.model))
    work.held[:] = start.held
    means, sigmas = np.full((2, len(times), named + len(system.H)), np.nan)
    # Where R varies, it is known only for the sample in hand.
    block = 1 if system.variation.varies[IN_R] else max(1, _BLOCK_CELLS // gains.error.size)
    for first in range(0, len(times), block):
        rows = slice(first, first + block)
        some = Samples._make(array[rows] for array in samples)
        trace = rerun(system, start.belief, gains, work, some, detailed=True, strict=True)
        refuse_failure(start.model, system, int(times[rows][trace.failed[0]]))
        H = trace.H[trace.copy]
        variance = np.sum((H @ trace.error[trace.copy]) ** 2, axis=2)
        spread = np.sqrt(variance + np.diag(system.R) + system.more_noise**2)
        unseen = np.linalg.norm(H @ trace.undetermined[trace.copy].swapaxes(1, 2), axis=2)
        spread[unseen > RANK_TOLERANCE] = np.nan
        means[rows] = np.hstack([trace.estimates[:, :named], trace.expected])
        sigmas[rows] = np.hstack([trace.sigmas[:, :named], spread])
        if overflows := places(trace.intervals == 0):
            sigmas[first + overflows[0] :] = np.nan
            break
    return np.where(np.isnan(sigmas), np.nan, means), sigmas


def forecast(engine: Engine, steps: int, given: Mapping[str, ArrayLike]) -> dict[str, Vector]:
    running, model = engine.pipeline.filter, engine.blueprint.model
    whole = isinstance(steps, int | np.integer) and not isinstance(steps, bool)
    if not (whole and 0 < steps <= MOST_STEPS):
        raise DataError(f"steps must be a whole number from 1 to {MOST_STEPS}, but is {steps!r}.")
    if running.now < 0:
        raise DataError("There is nothing to forecast from: the estimator has had no sample yet.")
    period = round(model.sample_period * MICROSECONDS)
    if running.time + int(steps) * period >= 2**63:
        raise DataError(f"{steps} steps would run past the end of the calendar.")
    times, start, named = (
        running.time + np.arange(1, steps + 1) * period,
        _start(engine),
        len(model.states),
    )
    samples = _future(engine, start, times, _planned(model, steps, given))
    units = np.append(start.scales.state[:named], start.scales.output)
    means, sigmas = (part * units for part in _predict(start, samples, times))
    means[:, named:] += model.offsets[len(model.inputs) :]
    wrapped = np.flatnonzero(model.wraps)
    means[:, named + wrapped] %= model.wraps[wrapped]

    fields = [f"state.{name}" for name in model.states]
    fields += [f"output.{name}" for name in model.outputs]
    columns = {"time": times / MICROSECONDS}
    for field, mean, sigma in zip(fields, means.T, sigmas.T, strict=True):
        columns |= {field: mean, f"{field}.sigma": sigma}
    return columns
