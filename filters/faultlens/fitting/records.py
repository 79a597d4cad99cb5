"""Records of a healthy plant, read with no model to say what they hold."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.errors import DataError
from faultlens.fitting.columns import EMPTY, TEXT, ColumnChoice, choose_columns, why_no_signal
from faultlens.fitting.sources import RecordReader, in_time_order, open_sources, running_rows
from faultlens.model.expressions.condition import Condition
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME
from faultlens.telemetry.cells import shown

REASONS_LISTED = 5  # keeps a message short
_SAME_PERIOD = 1.25  # the ratio of two records' periods that jitter can explain
_SINGLE_STEP = 0.5  # of the period: a step within this of it rounds to one sample
_MOST_ROUNDING, _LEAST_ROUNDING = 0.02, 1e-12  # of the period: within the jitter, or a float's
_PERIOD_DECIMALS = 6  # times are kept in microseconds
_BLOCK_ROWS = 4096  # moved at a time, which bounds the copy
_SERIAL_DAYS = 30_000, 60_000  # a spreadsheet's dates from 1982 to 2064
_SERIAL_STEP = 0.05  # days; plants are logged more often than about hourly


@dataclass(frozen=True, eq=False)
class TrainingData:
    """One table for each source."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    sample_period: float  # seconds
    tables: list[Matrix]  # (rows, inputs + outputs), in time order; NaN is missing
    times: list[Integers]  # microseconds, strictly rising
    labels: list[str]
    units: dict[str, str]
    dropped: dict[str, str]  # column → why
    warnings: list[str]
    restarts: Mask | None = None  # of all the rows in turn: those that follow a stop
    stopped_rows: int = 0  # left out
    turns: dict[str, float] = field(default_factory=dict)  # of the angles: see `angles.py`


def read_records(
    sources: Sequence[Any],
    inputs: Sequence[str] = (),
    outputs: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    running: Condition | None = None,
) -> TrainingData:
    """With no `outputs`, every column of numbers that has no other part is one."""
    switches = running.names if running else ()
    with ExitStack() as files:
        opened = open_sources(sources, files)
        known = tuple(name for name in (*inputs, *(outputs or ()), *switches) if name != "time")
        listings = [(source.label, source.columns(known)) for source in opened]
        choice, times, tables = read_chosen(
            opened, choose_columns(listings, inputs, outputs, ignore, switches)
        )
    labels, dropped, warnings = [source.label for source in opened], choice.dropped, list[str]()

    signals, kept = choice.inputs + choice.outputs, []
    for column, name in enumerate(signals):
        why = why_no_signal(name, [table[:, column] for table in tables])
        asked_for = outputs is not None or name in choice.inputs
        if why == EMPTY and asked_for:
            raise DataError(f"Column {shown(name)} has no values.", column=name)
        if why and not asked_for:
            dropped[name] = why
        else:
            kept.append(column)
    used = tuple(signals[column] for column in kept)
    _require_outputs(used[len(choice.inputs) :], dropped)

    period = _sample_period(times, labels, warnings)
    if _are_serial_dates(times[0], period):
        warnings.append(
            "The times were read as seconds, but look like a spreadsheet's serial dates. If they "
            "are, set time_unit to excel."
        )
    restarts, stopped = [], 0
    for at, label in enumerate(labels):
        stamps, table = in_time_order(times[at], tables[at], period, label, warnings)
        if running:
            runs = running_rows(running, choice.signals, table)
            stamps, table, stopped = stamps[runs], table[runs], stopped + int((~runs).sum())
            restarts.append(np.diff(runs, prepend=True)[runs])
        times[at], tables[at] = stamps, _with_columns(table, kept)
    if not (filled := [at for at, stamps in enumerate(times) if len(stamps)]):
        complaint = f"running holds in none of the {stopped:,} rows, so there is nothing to learn."
        raise DataError(complaint, field="running")
    dropped = {name: why for name, why in dropped.items() if name not in switches}
    units = {name: unit for name, unit in choice.units.items() if name in used}
    return TrainingData(
        choice.inputs,
        used[len(choice.inputs) :],
        period,
        [tables[at] for at in filled],
        [times[at] for at in filled],
        [labels[at] for at in filled],
        units,
        dropped,
        warnings,
        np.concatenate(restarts) if running else None,
        stopped,
    )


def read_chosen(
    sources: list[RecordReader], choice: ColumnChoice
) -> tuple[ColumnChoice, list[Integers], list[Matrix]]:
    while True:
        _require_outputs(choice.outputs, choice.dropped)
        try:
            read = [source.read(choice.signals) for source in sources]
        except DataError as error:
            # Such as a column of remarks, whose first comes far down.
            if error.column not in choice.blank or "is not a number" not in str(error):
                raise
            choice.blank.remove(error.column)
            choice.dropped[error.column] = TEXT
            choice = choice._replace(outputs=tuple(n for n in choice.outputs if n != error.column))
        else:
            return choice, [times for times, _ in read], [table for _, table in read]


def _require_outputs(outputs: Sequence[str], dropped: dict[str, str]) -> None:
    if not outputs:
        reasons = "".join(
            f" {shown(name)}: {why}." for name, why in list(dropped.items())[:REASONS_LISTED]
        )
        raise DataError(f"No column of numbers is left to be an output.{reasons}")


def _with_columns(table: Matrix, kept: list[int]) -> Matrix:
    """In the same memory: each row moves towards the start, over rows that have moved already."""
    if len(kept) == table.shape[1]:
        return table
    narrow = table.reshape(-1)[: len(table) * len(kept)].reshape(len(table), len(kept))
    for first in range(0, len(table), _BLOCK_ROWS):
        narrow[first : first + _BLOCK_ROWS] = table[first : first + _BLOCK_ROWS, kept]
    return narrow


def _are_serial_dates(times: Integers, period: float) -> bool:
    """Days since 1900, whose step is a small and odd fraction."""
    first, last = _SERIAL_DAYS
    in_range = first < times.min() / MICROSECONDS <= times.max() / MICROSECONDS < last
    return bool(in_range and period < _SERIAL_STEP and float(f"{period:.2g}") != period)


def _sample_period(times: list[Integers], labels: list[str], warnings: list[str]) -> float:
    each = [np.diff(np.sort(stamps[stamps != NO_TIME])) for stamps in times]
    each = [steps[steps > 0] for steps in each]
    usual = sorted(
        (float(np.quantile(steps, 0.5, method="lower")) / MICROSECONDS, label)
        for steps, label in zip(each, labels, strict=True)
        if len(steps)
    )
    if not usual:
        warnings.append("The data has no times, so the model's sample_period is 1 s.")
        return 1.0
    (short, fast), (long, slow) = usual[0], usual[-1]
    if long > _SAME_PERIOD * short:
        raise DataError(
            f"{fast} has a sample every {short:g} s, but {slow} every {long:g} s. "
            "Export them at the same rate."
        )
    steps = np.concatenate(each) / MICROSECONDS
    single = steps[(steps > (1 - _SINGLE_STEP) * short) & (steps < (1 + _SINGLE_STEP) * long)]
    period = float(single.mean())
    slack = max(min(float(single.std()), _MOST_ROUNDING * period), _LEAST_ROUNDING * period)
    coarsest = -math.floor(math.log10(period))
    plain = (round(period, digits) for digits in range(coarsest, _PERIOD_DECIMALS + 1))
    return next((rounded for rounded in plain if abs(rounded - period) <= slack), period)
