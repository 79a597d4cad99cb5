"""Finds a plant's operating modes: a tree of thresholds, with a regression in each leaf.

A mode is split for as long as that makes the held-out blocks likelier. So on/off states, heating
and cooling, load, and a start-up's noise each get their own model, where the records bear that out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.fitting.switching.regression import (
    Fitted,
    Rows,
    covariance,
    held_out_cost,
    refine,
    whitener,
)
from faultlens.model.learned import MEMORY

# These were chosen with the field trial in view.
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_LEAST_ROWS, _ROWS_AN_OUTPUT, _LEAST_BLOCKS = 100, 4, 3  # of a mode
_LEAST_GAIN = 0.03  # in log-likelihood, for each row of the records
_OUTPUT_DISCOUNT = 0.5  # a faulty sensor would choose the wrong mode, so inputs are preferred
_SCREENED_ROWS = 3000
_CLIP = 4.0  # sigmas, in the screening


class Mode(NamedTuple):
    rows: Integers
    fitted: Fitted


class _Split(NamedTuple):
    gain: float
    variable: int
    threshold: float
    sides: list[Mode]


def find_modes(
    rows: Rows, whole: Fitted, variables: Matrix, most: int, progress: Callable[[float], None]
) -> tuple[list[Mode], Matrix]:
    """The modes, and the splits as `Learned` has them."""
    modes, overall = [Mode(np.arange(len(variables)), whole)], covariance(whole.errors)
    tried: dict[int, _Split | None] = {}
    splits = []
    while len(modes) < most:
        progress(len(modes) / most)
        for number in range(len(modes)):
            if number not in tried:
                tried[number] = _best_split(rows, modes[number], variables, overall)
        number, split = max(tried.items(), key=lambda pair: pair[1].gain if pair[1] else -np.inf)
        if split is None or split.gain < _LEAST_GAIN * len(variables):
            break
        del tried[number]
        splits.append((number, split.variable, split.threshold))
        modes[number], upper = split.sides
        modes.append(upper)
    return modes, np.array(splits, dtype=float).reshape(-1, 3)


def _best_split(rows: Rows, mode: Mode, variables: Matrix, overall: Matrix) -> _Split | None:
    own, values, errors = rows.some(mode.rows), variables[mode.rows], mode.fitted.errors
    inputs = variables.shape[1] - 1 - len(overall)
    found = _screen(own, errors @ whitener(errors, overall).T, values, inputs)
    if found is None:
        return None
    upper, sides = values[:, found[0]] > found[1], []
    gain = held_out_cost(errors, own.blocks, overall)
    for side in map(np.flatnonzero, (~upper, upper)):
        fitted = refine(own.some(side), mode.fitted.weights, inputs)
        gain -= held_out_cost(fitted.errors, own.blocks[side], overall)
        sides.append(Mode(mode.rows[side], fitted))
    return _Split(gain, *found, sides)


def _screen(rows: Rows, white: Matrix, variables: Matrix, inputs: int) -> tuple[int, float] | None:
    """The threshold that lets the levels explain most of the errors, or of their size."""
    some = slice(None, None, 1 + len(white) // _SCREENED_ROWS)
    levels, white = rows.regressors[some, :-1], white[some].clip(-_CLIP, _CLIP)
    small = np.column_stack(
        [levels[:, 1::MEMORY], levels[:, : inputs * MEMORY : MEMORY], np.ones(len(white))]
    )

    def cost(side: Integers) -> float:
        known, errors = small[side], white[side]
        left = errors - known @ np.linalg.solve(
            known.T @ known + np.eye(known.shape[1]), known.T @ errors
        )
        # A regression flatters the rows that it is fitted on, the more the fewer they are.
        flattery = white.shape[1] * known.shape[1] / 2
        return float(len(side) * np.log(np.abs(left).mean(axis=0) + 0.02).sum() + flattery)

    whole, least, scores = (
        cost(np.arange(len(white))),
        max(_LEAST_ROWS, _ROWS_AN_OUTPUT * white.shape[1]),
        [],
    )
    for variable, values in enumerate(variables.T):
        levels_seen = np.unique(values)
        for low in np.unique(np.quantile(values, _QUANTILES, method="lower")):
            upper = values > low
            sides = rows.blocks[upper], rows.blocks[~upper]
            if (
                min(map(len, sides)) < least
                or min(len(np.unique(side)) for side in sides) < _LEAST_BLOCKS
            ):
                continue
            gain = whole - sum(cost(np.flatnonzero(side[some])) for side in (upper, ~upper))
            # Halfway to the next value, so that a reading with a little noise stays on its side.
            threshold = (low + levels_seen[np.searchsorted(levels_seen, low) + 1]) / 2
            scores.append(
                (gain * (_OUTPUT_DISCOUNT if variable > inputs else 1), variable, float(threshold))
            )
    return max(scores)[1:] if scores else None
