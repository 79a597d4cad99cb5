"""Records → one standardised table, a row for each step, fit to learn from."""

from dataclasses import dataclass, field

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.errors import DataError
from faultlens.fitting import traits
from faultlens.fitting.records import REASONS_LISTED, TrainingData
from faultlens.model.values import MAX_MAGNITUDE, MAX_NAMES, listed
from faultlens.telemetry.batch import MICROSECONDS

_LONGEST_BRIDGE = 10  # steps; after a longer gap the plant starts afresh
_LEAST_ROWS = 50  # leaves each held-out block a few
_ROWS_A_SIGNAL = 5  # with fewer, the errors' covariance is nearly singular
_MOST_ROWS_COMPARED = 50_000  # bounds the memory; an exact sum shows in any of the rows
_ROWS_TO_COMPARE = 2  # for each signal; in fewer, some are sums of others by chance
_DEPENDENT = 1e-10  # the share of a signal's variance that others leave: only rounding
_LEAST_WEIGHT = 1e-4  # in such a sum; a smaller one is rounding too
_CONSTANT = 1e-12  # a range that is this share of the values is rounding
_SAME_STEP, _COUNTING = 1e-9, 0.98  # a counter's steps agree so closely, but for a few resets
_FIRST_ROWS = 2  # of a run: even the shortest past cannot predict them
_MOST_SIGNALS = MAX_NAMES // 2  # a drifting output takes two states


@dataclass(eq=False)
class Series:
    """A `run` is a stretch with no long gap."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    values: Matrix  # (rows, inputs + outputs), with a guess for each missing value
    readings: Matrix  # the same as they came, in the user's units; NaN is missing
    present: Mask  # (rows, outputs)
    trusted: Mask  # present, and not an outlier
    ages: Integers  # each row's place in its run
    times: Integers
    starts: Integers  # each record's first row
    centre: Vector  # a value in the user's units is centre + scale × ours
    scale: Vector
    dropped: dict[str, str] = field(default_factory=dict)
    outliers: dict[str, int] = field(default_factory=dict)  # how many were taken to be missing
    turns: dict[str, float] = field(default_factory=dict)  # by signal: an angle's full turn, or 0
    steady: dict[str, float] = field(default_factory=dict)  # the signals that never moved

    @property
    def u(self) -> Matrix:
        return self.values[:, : len(self.inputs)]

    @property
    def y(self) -> Matrix:
        return self.values[:, len(self.inputs) :]

    def move_centre(self, shift: Vector) -> None:
        self.values -= shift
        self.centre = self.centre + shift * self.scale


def prepare(records: TrainingData) -> Series:
    names, inputs = records.inputs + records.outputs, len(records.inputs)
    _refuse_too_few(sum(map(len, records.tables)), 1)
    places, ages, times = _steps(records)
    columns, present, kept = np.empty((len(names), len(ages))), [], list[str]()
    dropped, outliers, centre, scale, steady = {}, {}, [], [], dict[str, float]()
    for index, name in enumerate(names):
        signal = np.concatenate([table[:, index] for table in records.tables])
        signal[np.isinf(signal)] = np.nan
        outlying = traits.outliers(signal, is_input=index < inputs)
        signal[outlying] = np.nan
        if (value := steady_value(signal)) is not None and len(steady) < MAX_NAMES:
            steady[name] = value
            continue
        if why := why_useless(signal):
            dropped[name] = why
            continue
        outliers[name] = int(outlying.sum())
        centre.append(np.nanmean(signal))
        scale.append(np.nanstd(signal))
        column = np.full(len(ages), np.nan)
        column[places] = (signal - centre[-1]) / scale[-1]
        columns[len(kept)] = _held(column, ages)
        present.append(~np.isnan(column))
        kept.append(name)

    for group in (records.inputs, records.outputs):
        own = [i for i, name in enumerate(kept) if name in group]
        dropped |= _dependent([kept[i] for i in own], [columns[i] for i in own])
    rows = [i for i, name in enumerate(kept) if name not in dropped]
    outputs = [i for i in rows if kept[i] in records.outputs]
    always = {name: f"it is always {value:g}" for name, value in steady.items()}
    _refuse_unusable(len(outputs), len(rows) - len(outputs), always | dropped)
    measured = np.column_stack([present[i] for i in outputs])
    _refuse_too_few(
        int(np.count_nonzero(measured.any(axis=1) & (ages >= _FIRST_ROWS))) + _FIRST_ROWS, len(rows)
    )
    values = np.empty((len(ages), len(rows)))
    for place, i in enumerate(rows):
        values[:, place] = columns[i]
    readings = np.full(values.shape, np.nan)
    for place, index in enumerate(names.index(kept[i]) for i in rows):
        readings[places, place] = np.concatenate([table[:, index] for table in records.tables])
    readings[np.isinf(readings)] = np.nan
    return Series(
        inputs=tuple(kept[i] for i in rows if i not in outputs),
        outputs=tuple(kept[i] for i in outputs),
        values=values,
        readings=readings,
        present=measured,
        trusted=measured.copy(),
        ages=ages,
        times=times,
        starts=places[np.cumsum([0, *map(len, records.tables[:-1])])],
        centre=np.array(centre)[rows],
        scale=np.array(scale)[rows],
        dropped=dropped,
        outliers=outliers,
        turns={kept[i]: records.turns.get(kept[i], 0.0) for i in rows},
        steady=steady,
    )


def _steps(records: TrainingData) -> tuple[Integers, Integers, Integers]:
    """Each sample's row, and each row's age and time. A short gap gets rows, as a filter steps."""
    period = records.sample_period * MICROSECONDS
    steps = np.concatenate(
        [
            np.append(np.inf, np.maximum(1, np.rint(np.diff(t) / period)))[: len(t)]
            for t in records.times
        ]
    )
    fresh = steps > _LONGEST_BRIDGE
    if records.restarts is not None:
        fresh |= records.restarts
    places = np.cumsum(np.where(fresh, 1, steps).astype(np.int64)) - 1
    rows = np.arange(places[-1] + 1)
    starts = places[fresh]
    ages = rows - starts[np.searchsorted(starts, rows, side="right") - 1]
    last = np.searchsorted(places, rows, side="right") - 1
    times = np.concatenate(records.times)[last] + np.rint((rows - places[last]) * period)
    return places, ages, times.astype(np.int64)


def _held(column: Vector, ages: Integers) -> Vector:
    """Each missing value as the last one of its run, or else as the next."""
    known = np.flatnonzero(~np.isnan(column))
    if len(known) == len(column):
        return column
    rows = np.arange(len(column))
    before = np.searchsorted(known, rows, side="right") - 1
    stale = (before < 0) | (known[before] < rows - ages)
    return column[known[np.minimum(before + stale, len(known) - 1)]]


def steady_value(signal: Vector) -> float | None:
    """The one value of a signal that never moves."""
    known = signal[~np.isnan(signal)]
    if len(known) < traits.LEAST_VALUES or np.ptp(known) > _CONSTANT * np.abs(known).max():
        return None
    return float(known[0]) if abs(known[0]) <= MAX_MAGNITUDE else None


def why_useless(signal: Vector) -> str:
    known = signal[~np.isnan(signal)]
    if len(known) < traits.LEAST_VALUES:
        return f"it has only {len(known)} values"
    if np.ptp(known) <= _CONSTANT * np.abs(known).max():
        return f"it is always {known[0]:g}"
    steps = np.diff(known)
    usual = np.median(steps)
    if usual and np.mean(np.abs(steps - usual) <= _SAME_STEP * abs(usual)) > _COUNTING:
        return "it only counts the rows"
    return ""


def _dependent(names: list[str], columns: list[Vector]) -> dict[str, str]:
    """Those that are an exact sum of multiples of earlier ones."""
    if len(names) < 2 or len(columns[0]) <= _ROWS_TO_COMPARE * len(names):
        return {}
    table = np.array([column[:: 1 + len(column) // _MOST_ROWS_COMPARED] for column in columns])
    products, found = np.cov(table), {}
    kept: list[int] = []
    for i, name in enumerate(names):
        weights = np.linalg.solve(products[np.ix_(kept, kept)], products[kept, i])
        if products[i, i] - weights @ products[kept, i] > _DEPENDENT:
            kept.append(i)
            continue
        sources = [
            names[j] for j, weight in zip(kept, weights, strict=True) if abs(weight) > _LEAST_WEIGHT
        ]
        verb = "repeats" if len(sources) == 1 else "is worked out from"
        found[name] = f"it {verb} {listed(sources)}" if sources else "it hardly ever changes"
    return found


def _refuse_unusable(outputs: int, inputs: int, dropped: dict[str, str]) -> None:
    if outputs == 0:
        reasons = "; ".join(
            f"{name}: {why}" for name, why in list(dropped.items())[:REASONS_LISTED]
        )
        raise DataError(f"No output is left to learn from ({reasons}).")
    if max(outputs, inputs) > _MOST_SIGNALS:
        raise DataError(
            f"There are {outputs} outputs and {inputs} inputs, and a fit takes up to "
            f"{_MOST_SIGNALS} of each. Choose the signals, or fit each unit by itself."
        )


def _refuse_too_few(rows: int, signals: int) -> None:
    needed = max(_LEAST_ROWS, _ROWS_A_SIGNAL * signals)
    if rows < needed:
        raise DataError(
            f"There are {rows} usable rows, and a fit needs at least {needed}: "
            f"{_ROWS_A_SIGNAL} for each signal, and never under {_LEAST_ROWS}. Give more data."
        )
