"""Q and R of a physical model, by maximum likelihood on healthy records."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import count
from typing import Any

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.errors import DataError, FaultlensError, ModelError
from faultlens.fitting.likelihood import Likelihood
from faultlens.fitting.report import PLOTTED_ROWS, Fit, Progress, SignalQuality, TunedVariance
from faultlens.fitting.rescaling import Rescaling
from faultlens.fitting.search import REACH, Search
from faultlens.fitting.sources import in_time_order, open_sources, running_rows
from faultlens.fitting.tuning_checks import leave_out_spikes, misfits, share_in_alarm
from faultlens.model import Model
from faultlens.model.values import listed
from faultlens.telemetry.batch import MICROSECONDS

MOST_ROWS = 50_000  # these tell a variance to about 1%, and the time grows with them
_VALUES_FOR_A_VARIANCE = 20  # these tell it to about a third
_BLOCKS = 10  # every other one is held out, and then the rest
_FAR_MORE, _NO_CHANGE = 1e12, 1e-6  # a variance is idle if this factor moves no log-density by that
_VAGUE = 2.0  # the factor of one standard error, from which the report warns
_LEAST_RATIO = 1e-300  # keeps the logarithm of a perfect fit finite
_TOO_FAST = 0.75  # of the model's period: a shorter step is more than jitter
_USUAL_STEPS, _STEPS_A_VARIANCE = 30, 4  # of a search, roughly; only the progress shown uses them
_STARTING = 10  # a sigma so many times the usual one is that of a start, or of a long gap


def tune(model: Model, sources: Sequence[Any], progress: Progress | None = None) -> Fit:
    """Only Q and R change, and S with them so that its correlations stay."""
    tell, warnings = progress or (lambda share, doing: None), list[str]()
    times, tables = _read(model, sources, warnings)
    tell(0.02, "Tuning Q and R")
    likelihood, rescaling = Likelihood(model, times, tables), Rescaling(model)
    leave_out_spikes(likelihood, model, warnings)
    free = _free_variances(likelihood, rescaling, model, warnings)

    def factors(point: Vector) -> Vector:
        logarithms = np.zeros(len(rescaling.labels))
        logarithms[free] = point
        return np.exp(logarithms)

    def log_densities(point: Vector) -> Vector:
        try:
            densities = likelihood.terms(rescaling.model(factors(point))).log_density
        except (FaultlensError, np.linalg.LinAlgError):  # the filter left an expression's domain
            return np.full(len(likelihood.left_out), -np.inf)
        return np.where(np.isnan(densities), -np.inf, densities)

    # The number of steps is not known, so the share only nears its end.
    steps, usual = count(1), _USUAL_STEPS + _STEPS_A_VARIANCE * len(free)
    search = Search(
        log_densities, lambda: tell(0.95 - 0.93 * 0.3 ** (next(steps) / usual), "Tuning Q and R")
    )
    terms = likelihood.terms(model)
    common = np.log(max(terms.squares.sum() / terms.freedom.sum(), _LEAST_RATIO))
    start = np.full(len(free), np.clip(common, -REACH, REACH))
    best = search.best(max(start, 0 * start, key=lambda point: log_densities(point).sum()))
    tuned = rescaling.model(factors(best), rounded=True)

    rows = len(likelihood.left_out)
    odd: Mask = np.arange(rows) * _BLOCKS // rows % 2 == 1
    first, second = (
        likelihood.errors(rescaling.model(factors(search.refine(best, counted))))
        for counted in (~odd, odd)
    )
    errors, sigmas = np.where(odd[:, None], first, second)
    for error, sigma in zip(errors.T, sigmas.T, strict=True):
        if np.isfinite(sigma).any():
            error[sigma > _STARTING * np.nanmedian(sigma)] = np.nan

    tell(0.96, "Replaying the records")
    spread = np.exp(np.sqrt(np.diag(np.linalg.inv(search.information(best)))))
    variances = [
        TunedVariance(*rescaling.labels[at], before, before * float(np.exp(log)), float(factor))
        for at, log, factor in zip(free, best, spread, strict=True)
        for before in [float(rescaling.variances[at])]
    ]
    if vague := [f"{item.key} of {item.name}" for item in variances if item.factor > _VAGUE]:
        warnings.append(f"The data tell little of {listed(vague)}: other values fit about as well.")
    warnings += misfits(model.outputs, errors / sigmas)
    alarmed = share_in_alarm(tuned, times, tables, warnings)

    measured = np.vstack([table[:, len(model.inputs) : len(model.parts)] for table in tables])
    remark = "less what the disturbances explain" if likelihood.decoupled else ""
    shown = slice(None, None, -(-rows // PLOTTED_ROWS))
    tell(1.0, "Done")
    return Fit(
        model=tuned,
        method="Q and R tuned by maximum likelihood",
        rows=rows,
        signals=[
            _quality(*each, remark)
            for each in zip(model.outputs, measured.T, errors.T, strict=True)
        ],
        dropped={},
        false_alarm_share=alarmed,
        warnings=warnings,
        times=np.concatenate(times)[shown] / MICROSECONDS,
        measured=measured[shown],
        predicted=(measured - errors)[shown],
        variances=variances,
    )


def _runs(model: Model, table: Matrix) -> list[slice]:
    """The stretches between the stops. Each counts as a record."""
    if model.running is None:
        return [slice(None)]
    runs = running_rows(model.running, model.signals, table)
    edges = np.flatnonzero(np.diff(runs, prepend=False, append=False))
    return list(map(slice, edges[::2], edges[1::2]))


def _read(
    model: Model, sources: Sequence[Any], warnings: list[str]
) -> tuple[list[Integers], list[Matrix]]:
    times, tables = [], []
    with ExitStack() as files:
        for source in open_sources(sources, files):
            read = source.read(model.signals)
            stamps, table = in_time_order(*read, model.sample_period, source.label, warnings)
            with source.naming():
                for name, values in zip(model.inputs, table.T, strict=False):
                    if np.isnan(values).all():
                        raise DataError(f'The input "{name}" has no values.', column=name)
            steps = np.diff(stamps) / MICROSECONDS / model.sample_period
            if not model.continuous and len(steps) and np.median(steps) < _TOO_FAST:
                warnings.append(
                    f"{source.label} has a sample every {np.median(steps) * model.sample_period:g} "
                    f"s, but the model takes each as a step of {model.sample_period:g} s."
                )
            for run in _runs(model, table):
                times.append(stamps[run])
                tables.append(table[run])
    if not times:
        raise DataError("running holds in none of the rows, so there is nothing to tune on.")
    lengths = np.array([len(stamps) for stamps in times])
    if lengths.sum() > MOST_ROWS:
        kept = np.maximum(lengths * MOST_ROWS // lengths.sum(), 1)
        warnings.append(
            f"Of {lengths.sum():,} rows, the first {kept.sum():,} were enough"
            + ", shared among the records" * (len(times) > 1)
            + "."
        )
        times = [stamps[:rows] for stamps, rows in zip(times, kept, strict=True)]
        tables = [table[:rows] for table, rows in zip(tables, kept, strict=True)]
    return times, tables


def _free_variances(
    likelihood: Likelihood, rescaling: Rescaling, model: Model, warnings: list[str]
) -> list[int]:
    """Those that are not zero, and that bear on the data."""
    terms = likelihood.terms(model)
    values, needed = int(terms.freedom.sum()), _VALUES_FOR_A_VARIANCE * len(rescaling.nonzero)
    if values < needed:
        raise DataError(
            f"Tuning {len(rescaling.nonzero)} variances needs at least {needed} readings of the "
            f"outputs, and the data has {values}"
            + ", once each disturbance has used up one a sample" * bool(model.disturbances)
            + "."
        )
    free, idle = list[int](), list[int]()
    for at in rescaling.nonzero.tolist():
        factors = np.ones(len(rescaling.labels))
        factors[at] = _FAR_MORE
        try:
            change = likelihood.terms(rescaling.model(factors)).log_density - terms.log_density
        except FaultlensError:
            change = np.ones(1)
        (idle if np.abs(change).max() < _NO_CHANGE else free).append(at)
    if not free:
        raise ModelError(
            "Q and R have no variance to tune. A zero stays zero, so give a rough value for each "
            "noise that there is.",
            field="Q",
        )
    if idle:
        names = [" of ".join(rescaling.labels[at]) for at in idle]
        warnings.append(f"Left as written, since the data do not depend on it: {listed(names)}.")
    return free


def _quality(name: str, measured: Vector, errors: Vector, remark: str) -> SignalQuality:
    known = np.isfinite(errors)
    if known.sum() < _VALUES_FOR_A_VARIANCE:
        few = np.isfinite(measured).sum() < 2 * _VALUES_FOR_A_VARIANCE
        why = "it has too few values" if few else "a disturbance explains all of it"
        return SignalQuality(name, np.nan, np.nan, why)
    square, variance = float(np.mean(errors[known] ** 2)), float(measured[known].var())
    return SignalQuality(name, square**0.5, 1 - square / variance if variance else np.nan, remark)
