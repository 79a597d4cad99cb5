"""Healthy records → a model with its alarm limits, and the report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.alarms.messages import moment
from faultlens.fitting import traits
from faultlens.fitting.calibration import Calibration, calibrate
from faultlens.fitting.drift import find_drift
from faultlens.fitting.identification import Identified, identify
from faultlens.fitting.realisation import alarm_keys, plant_keys
from faultlens.fitting.records import read_records
from faultlens.fitting.report import Fit, Progress, SignalQuality
from faultlens.fitting.series import Series, prepare
from faultlens.fitting.validation import HeldOutBlock, held_out
from faultlens.model import load_model
from faultlens.model.values import listed

_PLOTTED_ROWS = 5000
_HELD_STEP_SIGMAS = 3.0  # what a large step of a signal that holds its value may count as
_FEW_ROWS_A_SIGNAL = 30


def learn(
    sources: Sequence[Any],
    *,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    progress: Progress | None = None,
) -> Fit:
    tell = progress or (lambda _share, _doing: None)
    tell(0.0, "Reading")
    records = read_records(sources, inputs, outputs, ignore)
    tell(0.1, "Cleaning")
    series, rows = prepare(records), sum(map(len, records.tables))
    records.tables.clear()
    # A signal that seldom comes is held here, and so gets the same leeway as one that holds.
    sampled = series.present.any(axis=1)
    holds, steps = np.array([traits.holding(values[sampled]) for values in series.y.T]).T
    plotted = _plotted_rows(series)
    shown = np.where(series.present[plotted], series.y[plotted], np.nan)
    shown, variances = _in_units(series, shown), series.y.var(axis=0)

    drift = find_drift(series)
    found = identify(series, drift.choices, steps / _HELD_STEP_SIGMAS, tell)
    tell(0.75, "Setting the alarm limits")
    blocks = list(held_out(series, found.lags, found.predictor, found.noise))
    calibration = calibrate(blocks, steps / _HELD_STEP_SIGMAS, found.drifting, drift.looks)

    tell(0.95, "Writing the model")
    method, signals = _method(found), series.inputs + series.outputs
    span = f"{moment(int(series.times.min()))} to {moment(int(series.times.max()))}"
    source = f"{rows:,} rows of {listed(records.labels)}"
    units = {name: unit for name, unit in records.units.items() if name in signals}
    document = {
        "description": f"Fitted on {source}, from {span}: {method}.",
        "sample_period": records.sample_period,
        **plant_keys(series, found, calibration.noise),
        **({"units": units} if units else {}),
        "alarms": alarm_keys(series, found, calibration.limits),
    }
    return Fit(
        model=load_model(document),
        method=method,
        rows=rows,
        signals=list(_qualities(series, found, blocks, holds, variances)),
        dropped=records.dropped | series.dropped,
        false_alarm_share=calibration.false_alarm_share,
        warnings=[*records.warnings, *_warnings(series, found, calibration, rows)],
        times=series.times[plotted] / 1e6,
        measured=shown,
        predicted=_in_units(series, _predictions(blocks, plotted)),
    )


def _method(found: Identified) -> str:
    regression, states = found.candidate.regression, found.candidate.states
    if regression is None:
        return f"a subspace model with {states} state{'s' * (states > 1)}"
    return f"a ridge autoregression on {regression.lags} past sample{'s' * (regression.lags > 1)}"


def _plotted_rows(series: Series) -> slice:
    return slice(None, None, 1 + (len(series.ages) - 1) // _PLOTTED_ROWS)


def _in_units(series: Series, outputs: Matrix) -> Matrix:
    own = slice(len(series.inputs), None)
    return series.centre[own] + series.scale[own] * outputs


def _predictions(blocks: list[HeldOutBlock], plotted: slice) -> Matrix:
    rows = [slice(-block.rows.start % plotted.step, None, plotted.step) for block in blocks]
    return np.vstack(
        [
            np.where(block.scored[own, None], block.errors.predicted[own], np.nan)
            for block, own in zip(blocks, rows, strict=True)
        ]
    )


def _qualities(
    series: Series, found: Identified, blocks: list[HeldOutBlock], holds: Vector, variances: Vector
) -> Iterator[SignalQuality]:
    for i, name in enumerate(series.outputs):
        errors = np.concatenate(
            [b.errors.innovations[b.scored & b.errors.used[:, i], i] for b in blocks]
        )
        variance = float(np.mean(errors**2)) if len(errors) else np.nan
        used = sum(int(block.errors.used[:, i].sum()) for block in blocks)
        outliers = series.wild[name] + int(series.present[:, i].sum()) - used
        missing = 1 - series.present[series.present.any(axis=1), i].mean()
        remarks = {
            "drifts": found.drifting[i],
            f"holds a value for {holds[i]:.0f} samples": holds[i] and missing < 0.5,
            f"{missing:.0%} missing": missing >= 0.01,
            f"{outliers} outlier{'s' * (outliers > 1)} left out": outliers,
        }
        yield SignalQuality(
            name,
            error=float(np.sqrt(variance) * series.scale[len(series.inputs) + i]),
            explained=float(1 - variance / variances[i]),
            remark=", ".join(remark for remark, applies in remarks.items() if applies),
        )


def _warnings(
    series: Series, found: Identified, calibration: Calibration, rows: int
) -> Iterator[str]:
    signals = series.values.shape[1]
    if rows < max(1000, _FEW_ROWS_A_SIGNAL * signals):
        yield (
            f"{rows:,} rows are few for {signals} signal{'s' * (signals > 1)}. Whatever the "
            "healthy plant did not do in them will raise an alarm."
        )
    if drifting := [series.outputs[i] for i in np.flatnonzero(found.drifting)]:
        yield (
            f"The records don't show a usual level for {listed(drifting)}. Only their changes are "
            "watched, so a slow fault there goes unseen."
        )
    if closed := [series.inputs[i] for i in found.closed_loops]:
        yield (
            f"The outputs seem to drive {listed(closed)}, as in a closed loop. If a controller is "
            "at work, fit again when it is retuned."
        )
    if upsets := [moment(int(series.times[row])) for row in calibration.upsets]:
        yield (
            f"At {listed(upsets, 3)} the plant is unlike the rest of the records, and the limits "
            "allow for that. If it was not healthy then, cut that out."
        )
