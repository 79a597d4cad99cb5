"""Angles: which signals are, and their values without the jump at the end of the scale."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from faultlens.arrays import Mask, Vector
from faultlens.fitting import traits
from faultlens.fitting.columns import column_called
from faultlens.fitting.records import TrainingData
from faultlens.model.plant import near

_TURNS = (360.0, math.tau)
# These are shares of a turn.
_ROUNDING = 0.002  # 2π may be written 6.29
_CROSSING = 0.85  # a step past this has crossed the end of the scale
_HALFWAY = (0.35, 0.65)  # an angle takes such steps more seldom, and a set point more often
_BESIDE = 0.25  # of the end of the scale

_ON_SCALE = 0.99  # of the values; the rest may be codes such as −9999
_LEAST_LEVELS = 3  # on each side of the end: a signal that is switched has one on a side
_LARGE_STEP, _LARGER = 0.95, 2.0  # a usual crossing is within so many times this quantile of steps
_MOST_ROUNDS = 50  # to find a centre; a few are usual


def with_angles_unwrapped(records: TrainingData, declared: Mapping[str, float]) -> TrainingData:
    """Changes the tables in place. declared: each signal's full turn, or 0 if it has none."""
    names, turns = records.inputs + records.outputs, {}
    given = {
        column_called(name, "wraps", names, "an input or an output"): turn
        for name, turn in declared.items()
    }
    for index, name in enumerate(names):
        columns = [table[:, index] for table in records.tables]
        if not (turn := given[name] if name in given else _recognised_turn(columns)):
            continue
        turns[name] = turn
        _drop_codes(columns, turn)
        centre = _centre(np.concatenate(columns), turn)
        for column in columns:
            known = ~np.isnan(column)
            angles = near(column[known], centre, turn)
            column[known] = angles if name in records.inputs else np.unwrap(angles, period=turn)
    return replace(records, turns=turns)


def _recognised_turn(columns: list[Vector]) -> float:
    """0 unless it keeps to an angle's scale, and passes its end as smoothly as it moves."""
    records = [column[np.isfinite(column)] for column in columns]
    values = np.concatenate(records)
    if len(values) < traits.LEAST_VALUES:
        return 0.0
    for turn in _TURNS:
        for lowest in (0.0, -turn / 2):
            if _on_scale((values - lowest) / turn).mean() < _ON_SCALE:
                continue
            shares = [(record - lowest) / turn for record in records]
            if _passes_smoothly([share[_on_scale(share)] for share in shares]):
                return turn
    return 0.0


def _on_scale(shares: Vector) -> Mask:
    return np.asarray((shares >= -_ROUNDING) & (shares <= 1 + _ROUNDING))


def _passes_smoothly(records: list[Vector]) -> bool:
    """records: in turns, from 0 to 1."""
    steps = np.abs(np.concatenate([np.diff(record) for record in records]))
    crossings, others = 1 - steps[steps > _CROSSING], steps[(steps > 0) & (steps < _HALFWAY[0])]
    halfway = np.count_nonzero((steps > _HALFWAY[0]) & (steps < _HALFWAY[1]))
    if len(crossings) <= halfway or not len(others):
        return False
    levels = np.unique(np.concatenate(records))
    sides = np.count_nonzero(levels < _BESIDE), np.count_nonzero(levels > 1 - _BESIDE)
    smooth = np.median(crossings) <= _LARGER * np.quantile(others, _LARGE_STEP)
    return bool(smooth and min(sides) >= _LEAST_LEVELS)


def _drop_codes(columns: list[Vector], turn: float) -> None:
    """Once unwrapped, −9999 would pass for a reading."""
    for column in columns:
        column[np.isinf(column)] = np.nan
    values = np.concatenate(columns)
    if np.count_nonzero(np.abs(values) > 2 * turn) <= (1 - _ON_SCALE) * len(values):
        for column in columns:
            column[np.abs(column) > 2 * turn] = np.nan


def _centre(values: Vector, turn: float) -> float:
    """The circular mean, moved until it is the plain mean of the angles within half a turn of it.

    That plain mean becomes an input's offset, so a monitor cuts the circle where the fit did.
    """
    angles = values[~np.isnan(values)]
    if not len(angles):
        return 0.0
    centre = float(np.angle(np.exp(1j * math.tau / turn * angles).sum())) * turn / math.tau
    for _ in range(_MOST_ROUNDS):
        centre, before = float(near(angles, centre, turn).mean()), centre
        if centre == before:
            break
    return centre % turn if angles.min() >= 0 else centre
