"""Predicting ahead from the diagnosis' filter."""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.engine import Engine
from faultlens.diagnosis.tracker import Tracker, refuse_failure
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.window import Window
from faultlens.errors import DataError
from faultlens.estimators.apply import empty_work
from faultlens.estimators.context import held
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
from faultlens.model.plant import Matrices
from faultlens.model.scaling import RANK_TOLERANCE
from faultlens.model.values import suggestion
from faultlens.telemetry.batch import MICROSECONDS

MOST_STEPS = 10_000
_BLOCK_CELLS = 2_000_000


def _holding_unknowns(tracker: Tracker) -> System:
    """The tracker's system, with each unknown input as a state that stays as it is."""
    design, running = tracker.design, tracker.layout.system
    A, B, C, D, Q, R, G, J = tracker.layout.plant
    states, unknowns = G.shape
    size, stays = states + unknowns, np.eye(unknowns) * (not design.model.continuous)
    A = np.block([[A, G], [np.zeros((unknowns, states)), stays]])
    none = np.zeros((size, 0)), np.zeros((len(C), 0))
    plant = Matrices(
        A, padded(B, size, B.shape[1]), np.hstack([C, J]), D, padded(Q, size, size), R, *none
    )
    return make_system(design.model, design.scales, plant, KALMAN)._replace(
        multiplies=np.append(running.multiplies, np.full(unknowns, -1)),
        more_noise=running.more_noise,
    )


def _last_belief(tracker: Tracker) -> tuple[Vector, Matrix, Matrix]:
    """Of [x; θ], where a θ that shows late is the one of the step before."""
    system, window = tracker.layout.system, Window(tracker)
    if not len(system.late) or not len(window):
        return tracker.belief
    trial = Trial(window, tracker.layout.allowances)
    late, states = len(system.late), len(system.A)
    places = np.arange(late, len(trial.gains.sigma))
    places[states + system.late] = np.arange(late)
    mean, gains = trial.trace.estimates[-1, places], trial.gains
    _, lengths, directions = np.linalg.svd(gains.undetermined[:, places], full_matrices=False)
    return mean, gains.error[places], (lengths[:, None] * directions)[lengths > RANK_TOLERANCE]


def _planned(engine: Engine, steps: int, given: Mapping[str, ArrayLike]) -> tuple[Matrix, Matrix]:
    """The diagnosis' inputs and the parameters as they are given, and NaN where they are not."""
    model, watched = engine.blueprint.model, engine.blueprint.design.model
    columns = [*watched.inputs, *model.parameters]
    known, plan = [*model.inputs, *model.parameters], np.full((steps, len(columns)), np.nan)
    for name, values in given.items():
        if name not in known:
            hint = suggestion(str(name), known)
            raise DataError(f'"{name}" is not an input or a parameter. {hint}', column=name)
        try:
            plan[:, columns.index(name)] = np.asarray_chkfinite(values, np.float64)
        except (TypeError, ValueError):
            complaint = f'"{name}" must be one finite number, or {steps} of them.'
            raise DataError(complaint, column=name) from None
    return plan[:, : len(watched.inputs)], plan[:, len(watched.inputs) :]


def forecast(engine: Engine, steps: int, given: Mapping[str, ArrayLike]) -> dict[str, Vector]:
    tracker, design, model = (
        engine.supervisor.tracker,
        engine.blueprint.design,
        engine.blueprint.model,
    )
    if (
        isinstance(steps, bool)
        or not isinstance(steps, int | np.integer)
        or not 0 < steps <= MOST_STEPS
    ):
        raise DataError(f"steps must be a whole number from 1 to {MOST_STEPS}, but is {steps!r}.")
    if tracker.now < 0:
        raise DataError("There is nothing to forecast from: the estimator has had no sample yet.")
    inputs, parameters = _planned(engine, steps, given)
    inputs = held(inputs / design.scales.input - design.input_offsets, tracker.work.held)
    times = tracker.time + np.arange(1, steps + 1) * round(model.sample_period * MICROSECONDS)
    clock = deepcopy(engine.clock, {id(model): model})
    clock.times[:] = clock.times[0] if model.program else 0, tracker.time
    intervals, context = clock.advance(times, parameters)

    system = _holding_unknowns(tracker)
    belief: Belief = make_belief(system, *_last_belief(tracker))
    gains, work = empty_gains(system), empty_work(system, design.context)
    work.held[:] = tracker.work.held
    values = np.hstack([inputs, np.full((steps, design.outputs), np.nan), context])
    kicks, noise = np.zeros((steps, len(system.A))), np.tile(system.more_noise, (steps, 1))
    samples, named = Samples(intervals, values, kicks, noise), len(model.states)
    parts: list[Matrix] = []
    # Where R varies, it is known only for the sample in hand.
    block = 1 if system.variation.varies[IN_R] else max(1, _BLOCK_CELLS // gains.error.size // 8)
    for first in range(0, steps, block):
        some = Samples._make(array[first : first + block] for array in samples)
        trace = rerun(system, belief, gains, work, some, detailed=True, strict=True)
        refuse_failure(model, system, int(times[first + max(trace.failed[0], 0)]))
        H, lost = trace.H[trace.copy], np.logical_or.accumulate(trace.intervals == 0)
        variance = np.sum((H @ trace.error[trace.copy]) ** 2, axis=2)
        sigmas = np.sqrt(variance + np.diag(system.R) + system.more_noise**2)
        unseen = np.linalg.norm(H @ trace.undetermined[trace.copy].swapaxes(1, 2), axis=2)
        sigmas[unseen > RANK_TOLERANCE] = np.nan
        part = np.stack(
            [
                np.hstack([trace.estimates[:, :named], trace.expected]),
                np.hstack([trace.sigmas[:, :named], sigmas]),
            ]
        )
        part[:, lost | any(np.isnan(earlier[1, -1]).all() for earlier in parts[-1:])] = np.nan
        parts.append(part)

    means, sigmas = np.hstack(parts) * np.append(design.scales.state[:named], design.scales.output)
    means[np.isnan(sigmas)] = np.nan
    means[:, named:] += model.offsets[len(model.inputs) :]
    wrapped = named + np.flatnonzero(model.wraps)
    means[:, wrapped] %= model.wraps[wrapped - named]
    fields = [f"state.{name}" for name in model.states] + [
        f"output.{name}" for name in model.outputs
    ]
    columns = {"time": times / MICROSECONDS}
    for field, mean, sigma in zip(fields, means.T, sigmas.T, strict=True):
        columns |= {field: mean, f"{field}.sigma": sigma}
    return columns
