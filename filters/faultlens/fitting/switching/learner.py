"""Records → the model file's key `learned`: modes, virtual sensors, and held-out limits."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.diagnosis.learned.memory import MEDIUM, NOW, WARM_UP, remember_rows
from faultlens.diagnosis.learned.readings import grid_of
from faultlens.fitting.series import Series
from faultlens.fitting.switching import limits
from faultlens.fitting.switching.modes import Mode, find_modes
from faultlens.fitting.switching.regression import (
    BLOCKS,
    Rows,
    as_innovations,
    band_pass,
    covariance,
    robustly,
    whitener,
)
from faultlens.fitting.switching.sparse import fill_sparse
from faultlens.fitting.switching.virtual import virtual_sensors
from faultlens.model.learned import FAILURE_SHAPES, MEMORY, RESTING_VALUES, SPANS, START_UP, Learned
from faultlens.model.plant import near

_MOST_MODES = 8  # more gained nothing in the field trial
_MOST_WEIGHTS = 200_000  # in all modes: it bounds the file's size and the time of a fit
_MOST_CELLS = 6_000_000  # of the regressors; a longer table is thinned
_MOST_CHECKED = 2_000_000  # readings that set the limits; of more, each block gives its first
_LEAST_ROWS = 3 * BLOCKS  # after each run's warm-up
_USUAL_LEVERAGE = 0.99  # the share of the records whose noise is not inflated
_LEVERAGE_RIDGE = 1e-3
_RESTARTS, _RUN_UP = 24, 60  # trial starts in mid-run, each after at least so many rows
_LASTING = 4.0  # their errors last, so they count for more than white noise of their size
_STEPPED, _ANY_PACE = 1.25, 1e12  # standard deviations from its recent mean
_RESTING_RUN = 8  # repeats at an end of a signal's range
_GRID_SAMPLES, _ON_GRID = 200, 0.05  # values that are looked at, and the share that may be finer


def learn_switching(
    series: Series, effective_sizes: Vector, drifting: Mask, progress: Callable[[float], None]
) -> Learned | None:
    """None where the runs are too short to have a past."""
    inputs, signals = len(series.inputs), series.values.shape[1]
    usable = np.flatnonzero((series.ages >= WARM_UP) & series.present.any(axis=1))
    if len(usable) < _LEAST_ROWS:
        return None
    # Not whole records: in the field trial, a day unlike all the others left the limits useless.
    edges = [0, *usable[np.arange(1, BLOCKS) * len(usable) // BLOCKS].tolist(), len(series.ages)]
    chosen = usable[:: 1 + len(usable) * signals * MEMORY // _MOST_CELLS].copy()
    blocks = np.searchsorted(edges, chosen, side="right") - 1
    values = series.centre + series.scale * series.values
    turns = _turns(series)
    centre, scale = _standard_units(values, turns)
    values = (values - centre) / scale
    fill_sparse(values, series, turns, scale)
    memory, variables = remember_rows(values, series.ages, turns, scale, chosen, inputs)

    # Two angles can wander together, and so check each other.
    wandering = inputs + np.flatnonzero(drifting & (turns[inputs:] == 0))
    variables[:, wandering + 1] = 0.0
    rows, units = band_pass(memory, inputs, blocks)
    rows, whole = robustly(rows, inputs)
    most = int(np.clip(_MOST_WEIGHTS // whole.weights[0].size, 1, _MOST_MODES))
    modes, splits = find_modes(
        rows, whole, variables, most, lambda share: progress(0.1 + 0.5 * share)
    )
    virtual, virtual_sigma = virtual_sensors(
        memory, blocks, [mode.rows for mode in modes], series.present[chosen]
    )
    standard = (series.readings - centre) / scale
    common = Learned(
        centre,
        scale,
        turns,
        *_ranges(memory),
        switched=np.array(
            [len(np.unique(column[~np.isnan(column)])) <= 2 for column in standard.T], dtype=float
        ),
        drifting=np.isin(np.arange(signals), wandering).astype(float),
        splits=splits,
        whitening=np.empty(0),
        virtual=np.empty(0),
        virtual_sigma=virtual_sigma,
        leverage=_leverage(memory[:, :inputs]),
        healthy=np.zeros((signals, FAILURE_SHAPES, len(SPANS))),
        usual_pace=_usual_pace(memory[:, :inputs]),
        start_up=np.ones(START_UP),
        misfit=np.array([0.0, 0.0, np.inf]),
        margin=np.ones(1),
        unseen_move=np.zeros(signals - inputs),
        **_habits(series, scale[inputs:]),
    )
    overall = covariance(whole.errors)
    whitening = [
        _whitening(modes, rows, block, units, overall, series) for block in range(BLOCKS + 1)
    ]
    start_up = _start_up(values, series, scale, whitening[-1], splits)
    *held_out, final = (
        common._replace(whitening=own, virtual=sensors, start_up=start_up)
        for own, sensors in zip(whitening, virtual, strict=True)
    )
    progress(0.75)
    stretches = list(_stretches(series, edges, held_out))
    levels = limits.healthy_levels(stretches, effective_sizes)
    progress(0.9)
    return final._replace(**levels, margin=limits.naming_margin(stretches, levels))


def _turns(series: Series) -> Vector:
    return np.array([series.turns.get(name, 0.0) for name in series.inputs + series.outputs])


def _standard_units(values: Matrix, turns: Vector) -> tuple[Vector, Vector]:
    centre, scale = values.mean(axis=0), values.std(axis=0)
    for j in np.flatnonzero(turns):
        centre[j] = (
            np.angle(np.exp(2j * np.pi * values[:, j] / turns[j]).mean()) * turns[j] / (2 * np.pi)
        )
        scale[j] = near(values[:, j], centre[j], turns[j]).std()
    return centre, np.where(scale > 0, scale, 1.0)


def _ranges(memory: Matrix) -> tuple[Vector, Vector]:
    """Of the rows that were learned from, so that one outlier does not widen them."""
    return memory[..., NOW].min(axis=0), np.maximum(
        memory[..., NOW].max(axis=0), memory[..., NOW].min(axis=0) + 1e-6
    )


def _leverage(inputs: Matrix) -> Matrix:
    """Mahalanobis' form in the inputs and their recent means."""
    seen = np.hstack([inputs[..., NOW], inputs[..., MEDIUM]])
    form = np.linalg.inv(seen.T @ seen / len(seen) + _LEVERAGE_RIDGE * np.eye(seen.shape[1]))
    usual = np.quantile(np.sum(seen @ form * seen, axis=1), _USUAL_LEVERAGE)
    return np.asarray(form / max(usual, 1.0))


def _usual_pace(inputs: Matrix) -> Vector:
    """An input that has stepped has shown every pace."""
    fastest = np.max((inputs[..., NOW] - inputs[..., MEDIUM]) ** 2, axis=0) + 1e-6
    return np.where(fastest > _STEPPED**2, _ANY_PACE, fastest)


def _whitening(
    modes: list[Mode], rows: Rows, block: int, units: Vector, overall: Matrix, series: Series
) -> Matrix:
    return np.array(
        [
            whitener(mode.fitted.errors[rows.blocks[mode.rows] != block], overall)
            @ as_innovations(mode.fitted.weights[block], units, len(series.inputs))
            for mode in modes
        ]
    )


def _start_up(
    values: Matrix, series: Series, scale: Vector, whitening: Matrix, splits: Matrix
) -> Vector:
    """From how far the innovations are moved where the memory starts afresh in mid-run."""
    inputs, lasts = len(series.inputs), np.flatnonzero(series.ages >= START_UP + _RUN_UP)
    if not len(lasts):
        return np.ones(START_UP)
    moved = []
    for last in lasts[np.linspace(0, len(lasts) - 1, _RESTARTS).astype(int)]:
        both = []
        for past in (0, min(series.ages[last] - START_UP, 4 * _RUN_UP)):
            ages = np.arange(past + START_UP)
            own = values[last - len(ages) : last].copy()
            both.append(remember_rows(own, ages, _turns(series), scale, ages[past:].copy(), inputs))
        (fresh, _), (full, variables) = both
        modes = np.zeros(START_UP, dtype=int)
        for number, (parent, variable, threshold) in enumerate(splits, 1):
            modes[(modes == parent) & (variables[:, int(variable)] > threshold)] = number
        errors = np.einsum(
            "tij,tj->ti", whitening[modes, :, :-1], (fresh - full).reshape(START_UP, -1)
        )
        moved.append(np.sum(errors**2, axis=1))
    envelope = np.maximum.accumulate(np.mean(moved, axis=0)[::-1])[::-1]
    return np.asarray(1 + _LASTING * (envelope - envelope[-1]))


def _habits(series: Series, scale: Vector) -> dict[str, Matrix]:
    """How each sensor rounds its readings, where it rests, and how long it repeats elsewhere."""
    outputs = len(scale)
    resolution, longest, resting = (
        np.zeros(outputs),
        np.zeros(outputs),
        np.full((outputs, RESTING_VALUES), np.nan),
    )
    for i, column in enumerate(series.readings[:, len(series.inputs) :].T):
        known = column[~np.isnan(column)]
        starts = np.flatnonzero(np.diff(known, prepend=np.nan) != 0)
        values, repeats = known[starts], np.diff(starts, append=len(known)) - 1
        ends = [
            end
            for end in (known.min(), known.max())
            if repeats[values == end].max() >= _RESTING_RUN
        ]
        resting[i, : len(ends)] = ends
        longest[i] = repeats[~np.isin(values, [0.0, *ends])].max(initial=0)
        grids = [grid_of(value, scale[i]) for value in values[:: 1 + len(values) // _GRID_SAMPLES]]
        resolution[i] = np.quantile(grids, _ON_GRID, method="lower")
    return {"resolution": resolution, "longest_run": longest, "resting": resting}


def _stretches(series: Series, edges: list[int], models: list[Learned]) -> Iterator[limits.Stretch]:
    starts: Integers = np.flatnonzero(series.ages == 0)
    reached = -1
    for (first, end), learned in zip(pairwise(edges), models, strict=True):
        end = min(end, first + _MOST_CHECKED // BLOCKS // series.values.shape[1])
        for a, b in pairwise([first, *starts[(starts > first) & (starts < end)].tolist(), end]):
            if b > a:
                yield limits.Stretch(
                    learned, series.readings[a:b], a == reached and series.ages[a] > 0
                )
                reached = b
