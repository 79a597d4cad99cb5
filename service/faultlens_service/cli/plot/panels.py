"""The kinds of panel. Each draws one name in a view, and returns its title."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from faultlens.arrays import Vector
from faultlens_service.cli.plot.actuators import delivered
from faultlens_service.cli.plot.style import BAND_SIGMAS, BLUE, GREY, INK, LIGHT, LIMIT
from faultlens_service.cli.plot.view import View

_Bounds = tuple[Vector, Vector]
_REACH = 1000  # times its limit: a statistic is cut short there


def sensor(panel: Axes, view: View, name: str) -> str:
    model, envelope = view.model, view.envelope
    read = envelope[f"sample.{name}"]
    if name in model.outputs:
        expected = envelope[f"output.{name}"]
        if model.learned:
            _band(panel, view, expected, BAND_SIGMAS * envelope[f"output.{name}.sigma"][1])
    else:
        level = np.full_like(read[0], model.steady.get(name, np.nan))
        expected = level, level
    _trace(panel, view, read, INK)
    _trace(panel, view, expected, BLUE)
    _hold_usual_range(panel, read, expected)
    return f"{_with_unit(view, name)}: read, and expected"


def error(panel: Axes, view: View, name: str) -> str:
    """An error that is small beside the signal's own range shows only here."""
    bounds = view.envelope[f"error.{name}"]
    zero = np.zeros_like(bounds[0])
    panel.axhline(0, color=BLUE, linewidth=0.8, zorder=3)
    reach = BAND_SIGMAS * view.envelope[f"output.{name}.sigma"][1] if view.model.learned else zero
    _band(panel, view, (zero, zero), reach)
    _trace(panel, view, bounds, INK)
    _hold_usual_range(panel, bounds, (-reach, reach))
    return f"{_with_unit(view, name)}, read − expected"


def actuator(panel: Axes, view: View, name: str) -> str:
    asked, found = view.envelope[f"sample.{name}"], delivered(view, name)
    _trace(panel, view, asked, INK)
    _trace(panel, view, found, BLUE, width=1.2)
    _hold_usual_range(panel, asked, found)
    known = np.isfinite(found[0]).any()
    return f"{_with_unit(view, name)}: asked" + ", and what it seems to deliver" * bool(known)


def fault(panel: Axes, view: View, name: str) -> str:
    low, high = view.envelope[f"fault.{name}"]
    band = BAND_SIGMAS * view.envelope[f"fault.{name}.sigma"][1]
    panel.axhline(0, color=LIGHT, linewidth=0.8)
    _band(panel, view, (low, high), band)
    _trace(panel, view, (low, high), BLUE)
    limit, broken = band * (view.model.alarms.n_sigma / BAND_SIGMAS), view.timeline.broken
    for side in (limit, -limit):
        panel.plot(broken(view.timeline.points), broken(side), "--", color=LIMIT, linewidth=0.8)
    known = np.isfinite(low + band)
    if known.any():
        # The first estimates can be very uncertain, and should not flatten all that follow.
        usual = np.median(limit[known])
        trusted = known & (limit <= 10 * usual)
        bottom = min((low - band)[trusted].min(), -usual)
        _hold(panel, bottom, max((high + band)[trusted].max(), usual))
    unit = next(fault.unit for fault in view.model.faults if fault.name == name)
    limits = f": estimate, and its {view.model.alarms.n_sigma:g}σ limit"
    return f"Fault {name}" + (f" ({unit})" if unit else "") + limits


def residual(panel: Axes, view: View, name: str) -> str:
    limit = view.model.alarms.n_sigma
    _statistic(panel, view, view.envelope[f"residual.{name}"], [-limit, limit])
    return f"Residual {name} (σ)"


def evidence(panel: Axes, view: View, _name: str) -> str:
    _statistic(panel, view, view.envelope["evidence"], [1.0])
    raised = [mark.alarm.raised for mark in view.episodes()]
    raised = [time for time in raised if view.timeline.start <= time <= view.timeline.end]
    along_time = panel.get_xaxis_transform()
    top = [0.94] * len(raised)
    panel.plot(view.timeline.place(raised), top, "v", c=LIMIT, markersize=4, transform=along_time)
    if view.model.learned:
        return "Evidence: the largest test statistic, as a share of its limit"
    return "Evidence: the largest residual, fault estimate or moving mean, as a share of its limit"


def _statistic(panel: Axes, view: View, bounds: _Bounds, limits: list[float]) -> None:
    limit = limits[-1]
    low, high = (bound.clip(-_REACH * limit, _REACH * limit) for bound in bounds)
    _trace(panel, view, (low, high), GREY)
    for level in limits:
        panel.axhline(level, color=LIMIT, linewidth=0.8, linestyle="--")
    ticks = sorted([0.0, *limits])
    bottom, top = np.nanmin(low, initial=ticks[0]), np.nanmax(high, initial=limit)
    if max(top, -bottom) > 2 * limit:
        # Linear within the limits and logarithmic beyond, so that a spike leaves the rest legible.
        panel.set_yscale("symlog", linthresh=limit, linscale=0.7)
        panel.yaxis.set_minor_locator(NullLocator())
        peaks = [peak for peak in (bottom, top) if abs(peak) > 4 * limit]
        ticks += [float(f"{peak:.2g}") for peak in peaks]
    panel.set_yticks(ticks)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    panel.set_ylim(1.4 * bottom, 1.4 * top)


def _with_unit(view: View, name: str) -> str:
    unit = view.model.units.get(name)
    return name + (f" ({unit})" if unit else "")


def _hold_usual_range(panel: Axes, given: _Bounds, estimated: _Bounds) -> None:
    """An outlier, or a filter's first guess, must not flatten the rest."""
    ends = []
    for bounds, reach in ((given, 3.0), (estimated, 0.5)):
        values = np.concatenate(bounds)
        if len(values := values[np.isfinite(values)]):
            bottom, top = np.quantile(values, [0.02, 0.98])
            room = reach * (top - bottom) or np.inf
            ends += [max(values.min(), bottom - room), min(values.max(), top + room)]
    if ends:
        _hold(panel, min(ends), max(ends))


def _hold(panel: Axes, bottom: float, top: float) -> None:
    if top - bottom > 1e-12 * abs(top):
        panel.set_ylim(bottom - 0.08 * (top - bottom), top + 0.08 * (top - bottom))


def _band(panel: Axes, view: View, bounds: _Bounds, reach: Vector) -> None:
    edges = view.timeline.points, bounds[0] - reach, bounds[1] + reach
    x, low, high = map(view.timeline.broken, edges)
    panel.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0)


def _trace(panel: Axes, view: View, bounds: _Bounds, colour: str, width: float = 0.8) -> None:
    x, low, high = map(view.timeline.broken, (view.timeline.points, *bounds))
    if view.envelope.thinned:
        panel.fill_between(x, low, high, color=colour, linewidth=width, alpha=0.65, zorder=2)
    else:
        panel.plot(x, low, color=colour, linewidth=width)
    # A line does not show a value whose neighbours are both missing.
    known = np.pad(np.isfinite(low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.plot(x[alone], low[alone], ".", x[alone], high[alone], ".", color=colour, markersize=2)
