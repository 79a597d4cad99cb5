"""The picture of a fit: each output beside its held-out prediction, and what is left over."""

import warnings
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from faultlens.arrays import Vector
from faultlens.fitting import Fit
from faultlens.fitting.report import SignalQuality
from faultlens_service.cli.fit_report import percentage
from faultlens_service.cli.plot import STYLE

_MOST_PANELS = 8
_MEASURED, _PREDICTED, _BAND = "#9ca3af", "#0b62a4", "#b91c1c"
_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60))
_LONG_GAP = 20  # usual steps


def draw(file: BinaryIO, image_format: str, title: str, fit: Fit) -> None:
    signals = _spread_over_qualities(fit.signals)
    time, breaks, unit = _time_axis(fit.times)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((12, 1.5 * len(signals) + 1.2))
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.06)
        grid = figure.subplots(len(signals), 2, sharex=True, squeeze=False, width_ratios=(3, 2))
        if len(signals) < len(fit.signals):
            title += f"  ({len(signals)} of {len(fit.signals)} outputs, best to worst)"
        figure.suptitle(
            f"Held-out predictions: {title}", x=0.011, ha="left", size=13, weight="bold"
        )
        for (left, right), signal in zip(grid, signals, strict=True):
            _draw_signal(left, right, fit, signal, time, breaks)
        grid[-1, 0].set_xlabel(unit + " (dotted: a new record, or a long gap)" * bool(breaks))
        grid[-1, 1].set_xlabel(unit)
        handles = [*grid[0, 0].lines[:2], grid[0, 1].lines[1]]
        labels = ["measured", "predicted one step ahead", "± 2 RMS errors"]
        figure.legend(handles, labels, loc="outside lower right", ncols=3, frameon=False)
        figure.savefig(file, format=image_format, dpi=110)


def _spread_over_qualities(signals: list[SignalQuality]) -> list[SignalQuality]:
    if len(signals) <= _MOST_PANELS:
        return signals
    ranked = sorted(signals, key=lambda signal: -np.nan_to_num(signal.explained, nan=-np.inf))
    return [ranked[round(at)] for at in np.linspace(0, len(ranked) - 1, _MOST_PANELS)]


def _time_axis(times: Vector) -> tuple[Vector, list[int], str]:
    """Records may overlap in time or lie years apart, so they are drawn end to end."""
    steps = np.diff(times, prepend=times[0])
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    breaks = (steps < 0) | (steps > _LONG_GAP * usual)
    elapsed = np.cumsum(np.where(breaks, usual, steps))
    name, seconds = next((unit for unit in _UNITS if elapsed[-1] > 5 * unit[1]), ("seconds", 1))
    return elapsed / seconds, np.flatnonzero(breaks).tolist(), name


def _draw_signal(
    left: Axes, right: Axes, fit: Fit, signal: SignalQuality, time: Vector, breaks: list[int]
) -> None:
    column, unit = fit.model.outputs.index(signal.name), fit.model.units.get(signal.name, "")
    measured, predicted = fit.measured[:, column], fit.predicted[:, column]

    def line(panel: Axes, values: Vector, colour: str, width: float) -> None:
        # A slow sensor's readings stand alone between missing ones, so those are bridged.
        kept = np.flatnonzero(np.isfinite(values))
        cuts = np.searchsorted(kept, breaks)
        points = (np.insert(series[kept], cuts, np.nan) for series in (time, values))
        panel.plot(*points, color=colour, linewidth=width)

    line(left, measured, _MEASURED, 1.8)
    line(left, predicted, _PREDICTED, 0.7)
    line(right, measured - predicted, _PREDICTED, 0.5)
    known = np.isfinite(signal.error)
    for sign in (-2, 2):
        right.axhline(sign * signal.error if known else 0, color=_BAND, linewidth=0.7, ls="--")
    for panel in (left, right):
        for at in breaks[:100]:
            panel.axvline(time[at], color=_MEASURED, linewidth=0.6, ls=":")
    explained = f": {percentage(signal.explained)} explained" * bool(np.isfinite(signal.explained))
    left.set_title(signal.name + explained)
    left.set_ylabel(unit)
    right.set_title(f"RMS error: {signal.error:.3g} {unit}" if known else signal.remark)
