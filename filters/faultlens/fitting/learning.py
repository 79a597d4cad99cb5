"""Healthy records → a model with its alarm limits, and the report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.alarms.messages import moment
from faultlens.fitting import traits
from faultlens.fitting.angles import with_angles_unwrapped
from faultlens.fitting.calibration import LearnedAlarms, calibrate
from faultlens.fitting.drift import find_drift
from faultlens.fitting.identification import identify
from faultlens.fitting.identified import Identified
from faultlens.fitting.knowledge import Knowledge
from faultlens.fitting.operation import operation_keys
from faultlens.fitting.realisation import alarm_keys, plant_keys
from faultlens.fitting.records import read_records
from faultlens.fitting.report import PLOTTED_ROWS, Fit, Progress, SignalQuality
from faultlens.fitting.series import Series, prepare
from faultlens.fitting.stops import stop_warnings
from faultlens.fitting.switching.learner import learn_switching
from faultlens.fitting.validation import HeldOutBlock, held_out
from faultlens.model import load_model
from faultlens.model.learned import learned_key
from faultlens.model.values import listed
from faultlens.telemetry.batch import MICROSECONDS

# What a large step of a signal that holds its value may count as: safely within n·σ. Tuned with
# Tennessee Eastman's analysers in view.
_HELD_STEP_SIGMAS = 3.0
# These decide only what the report says.
_FEW_ROWS, _FEW_ROWS_A_SIGNAL = 1000, 30  # too few to have shown all that a plant does
_NOTABLY_MISSING = 0.01  # the least share that does not print as 0%
_MOSTLY_MISSING = 0.5  # such a signal repeats because it was filled in, not because it holds
_UPSETS_LISTED = 3  # enough to start looking


def learn(
    sources: Sequence[Any],
    *,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    knowledge: Knowledge | None = None,
    progress: Progress | None = None,
) -> Fit:
    tell = progress or (lambda _share, _doing: None)
    tell(0.0, "Reading")
    knowledge = knowledge or Knowledge()
    records = read_records(sources, inputs, outputs, ignore, knowledge.condition)
    tell(0.1, "Cleaning")
    records.warnings.extend(() if knowledge.running else stop_warnings(records))
    records = with_angles_unwrapped(records, knowledge.wraps)
    series, rows = prepare(records), sum(map(len, records.tables))
    records.tables.clear()
    operation = operation_keys(records, series, knowledge)
    # A signal that seldom comes is held here, and so gets the same leeway as one that holds.
    sampled = series.present.any(axis=1)
    holds, steps = np.array([traits.holding(values[sampled]) for values in series.y.T]).T
    plotted = _plotted_rows(series)
    shown = np.where(series.present[plotted], series.y[plotted], np.nan)
    shown, variances = _in_units(series, shown), series.y.var(axis=0)

    drift = find_drift(series)
    found = identify(
        series,
        drift.choices,
        steps / _HELD_STEP_SIGMAS,
        lambda share, doing: tell(0.1 + share / 2, doing),
    )
    tell(0.45, "Setting the alarm limits")
    blocks = list(held_out(series, found.lags, found.predictor, found.noise))
    alarms = calibrate(series, found, blocks, steps / _HELD_STEP_SIGMAS, drift.effective_sizes)

    learned = learn_switching(
        series,
        drift.effective_sizes,
        found.drifting,
        lambda share: tell(0.5 + 0.45 * share, "Learning the modes"),
    )

    tell(0.95, "Writing the model")
    method, signals = _method(found), (*series.inputs, *series.outputs, *series.steady)
    span = f"{moment(int(series.times.min()))} to {moment(int(series.times.max()))}"
    source = f"{rows:,} rows of {listed(records.labels)}"
    units = {name: unit for name, unit in records.units.items() if name in signals}
    document = {
        "description": f"Fitted on {source}, from {span}: {method}.",
        "sample_period": records.sample_period,
        **plant_keys(series, found, alarms.noise),
        **({"units": units} if units else {}),
        **operation,
        "alarms": alarm_keys(alarms.settings),
        **({"learned": learned_key(learned)} if learned else {}),
    }
    return Fit(
        model=load_model(document),
        method=method,
        rows=rows,
        stopped_rows=records.stopped_rows,
        signals=list(_qualities(series, found, blocks, holds, variances)),
        dropped=records.dropped | series.dropped,
        false_alarm_share=alarms.false_alarm_share,
        warnings=[*records.warnings, *_warnings(series, found, alarms, rows)],
        times=series.times[plotted] / MICROSECONDS,
        measured=shown,
        predicted=_in_units(series, _predictions(blocks, plotted)),
    )


def _method(found: Identified) -> str:
    regression, states = found.candidate.regression, found.candidate.states
    if regression is None:
        return f"a subspace model with {states} state{'s' * (states > 1)}"
    return f"a ridge autoregression on {regression.lags} past sample{'s' * (regression.lags > 1)}"


def _plotted_rows(series: Series) -> slice:
    return slice(None, None, 1 + (len(series.ages) - 1) // PLOTTED_ROWS)


def _in_units(series: Series, outputs: Matrix) -> Matrix:
    own = slice(len(series.inputs), None)
    return series.centre[own] + series.scale[own] * outputs


def _predictions(blocks: list[HeldOutBlock], plotted: slice) -> Matrix:
    rows = [slice(-block.rows.start % plotted.step, None, plotted.step) for block in blocks]
    return np.vstack(
        [
            np.where(block.scored[own, None], block.predicted[own], np.nan)
            for block, own in zip(blocks, rows, strict=True)
        ]
    )


def _qualities(
    series: Series, found: Identified, blocks: list[HeldOutBlock], holds: Vector, variances: Vector
) -> Iterator[SignalQuality]:
    for i, name in enumerate(series.outputs):
        errors = np.concatenate([b.errors[b.scored & series.trusted[b.rows, i], i] for b in blocks])
        variance = float(np.mean(errors**2)) if len(errors) else np.nan
        outliers = series.outliers[name] + int(np.sum(series.present[:, i] & ~series.trusted[:, i]))
        missing = 1 - series.present[series.present.any(axis=1), i].mean()
        remarks = {
            "an angle": series.turns[name],
            "drifts": found.drifting[i],
            f"holds a value for {holds[i]:.0f} samples": holds[i] and missing < _MOSTLY_MISSING,
            f"{missing:.0%} missing": missing >= _NOTABLY_MISSING,
            f"{outliers} outlier{'s' * (outliers > 1)} left out": outliers,
        }
        yield SignalQuality(
            name,
            error=float(np.sqrt(variance) * series.scale[len(series.inputs) + i]),
            explained=float(1 - variance / variances[i]),
            remark=", ".join(remark for remark, applies in remarks.items() if applies),
        )


def _warnings(series: Series, found: Identified, alarms: LearnedAlarms, rows: int) -> Iterator[str]:
    signals = series.values.shape[1]
    if rows < max(_FEW_ROWS, _FEW_ROWS_A_SIGNAL * signals):
        yield (
            f"{rows:,} rows are few for {signals} signal{'s' * (signals > 1)}. Whatever the "
            "healthy plant did not do in them will raise an alarm."
        )
    if drifting := [series.outputs[i] for i in np.flatnonzero(found.drifting)]:
        yield (
            f"The records don't show a usual level for {listed(drifting)}. Only their changes are "
            "watched, so a slow fault there goes unseen."
        )
    if upsets := [moment(int(series.times[row])) for row in alarms.upsets]:
        yield (
            f"At {listed(upsets, _UPSETS_LISTED)} the plant is unlike the rest of the records. "
            "The limits may be wider for that. If it was not healthy then, cut that out."
        )
    if alarms.share_run < 1:
        yield (
            "A model of this size is slow after gaps, outliers and missing values, so only "
            f"{alarms.share_run:.0%} of the rows, from all through the records, set the limits. "
            "Replay the records to check the rest."
        )
