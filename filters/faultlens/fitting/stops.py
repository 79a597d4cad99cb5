"""The on/off input that seems to stop the plant, for the report to propose as `running`."""

import shlex

import numpy as np

from faultlens.arrays import Mask, Vector
from faultlens.fitting.records import TrainingData
from faultlens.model.expressions.tokens import written_name

_LEAST_SHARE = 0.05  # of the rows, both off and on
_LEAST_STOP = 10  # samples, on average: a shorter one is part of the plant's cycle
_LEAST_JUMP = 0.2  # of its range, from off to nearly all else: a switch, and not a dawn
_NEARLY_ALL = 0.95
_DEAD = 0.05  # of an output's level or spread while the plant runs
_LEAST_DEAD = 1 / 3  # of the outputs; one pump of many stops only its own flow
_BULK = (0.1, 0.5, 0.9)  # quantiles that pass over the rows in which the plant runs down


def stop_warnings(records: TrainingData) -> list[str]:
    """At most one, of the switch that stills the most outputs."""

    def column(index: int) -> Vector:
        return np.concatenate([table[:, index] for table in records.tables])

    found, outputs = [], range(len(records.inputs), records.tables[0].shape[1])
    for index, name in enumerate(records.inputs):
        values = column(index)
        if _is_a_switch(values[np.isfinite(values)]):
            off, on = values == 0, values > 0
            dead = np.mean([_goes_dead(column(output), off, on) for output in outputs])
            found.append((float(dead), name, off.sum() / (off | on).sum()))
    dead_share, name, off_share = max(found, key=lambda each: each[0], default=(0.0, "", 0.0))
    if dead_share < _LEAST_DEAD:
        return []
    flag = f"--running {shlex.quote(f'{written_name(name)} > 0')}"
    return [
        f"The plant seems to stand still while {name} is 0, as in {off_share:.0%} of the rows. "
        f"To learn and watch it only while it runs, fit again with {flag}."
    ]


def _is_a_switch(values: Vector) -> bool:
    off = values == 0
    if not len(values) or values.min() < 0 or not _LEAST_SHARE < off.mean() < 1 - _LEAST_SHARE:
        return False
    stops = np.count_nonzero(np.diff(off.astype(int), prepend=0) > 0)
    low, high = np.quantile(values[~off], [1 - _NEARLY_ALL, _NEARLY_ALL])
    return bool(off.sum() >= _LEAST_STOP * stops and low >= _LEAST_JUMP * high)


def _goes_dead(values: Vector, off: Mask, on: Mask) -> bool:
    """Whether it falls to zero, or ceases to move."""
    known = np.isfinite(values)
    if not ((known & off).any() and (known & on).any()):
        return False
    stopped, running = (np.quantile(values[known & rows], _BULK) for rows in (off, on))
    falls = abs(stopped[1]) < _DEAD * abs(running[1])
    return bool(falls or np.ptp(stopped) < _DEAD * np.ptp(running))
