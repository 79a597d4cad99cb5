"""The picture of a replay: alarm episodes, fault estimates and residuals on one time axis."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from faultlens.arrays import Vector
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.model import Model
from faultlens_service.cli.envelope import Envelope

_MOST_PANELS = 5  # of faults, and of residuals
_MOST_READINGS = 2
_MOST_LANES = 8
_BAND_SIGMAS = 2
_HUGE = 1e100  # Matplotlib's arithmetic on the limits overflows beyond this
_BLUE, _GREY, _LIMIT, _OUTLIER, _OTHER = "#0b62a4", "#4b5563", "#b91c1c", "#111827", "#6b7280"
_COLOURS = {"sensor_fault": "#e08a00", "actuator_fault": "#d1345b", "process_fault": "#7c4dbe"}
STYLE = {
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9ca3af",
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titlepad": 4,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 10),
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    "timezone": "UTC",
}


@dataclass(frozen=True, slots=True)
class _Mark:
    alarm: Alarm
    start: float  # on the axis
    end: float

    @property
    def lane(self) -> str:
        return self.alarm.source or " or ".join(self.alarm.suspects[:3]) or "unknown"

    @property
    def colour(self) -> str:
        return _COLOURS.get(self.alarm.kind, _OTHER)


def draw(
    file: BinaryIO,
    image_format: str,
    title: str,
    model: Model,
    envelope: Envelope,
    alarms: Iterable[Alarm],
    dated: bool,
) -> None:
    scale = 86400 if dated else 1  # Matplotlib counts dates in days
    first, last = (bound / scale for bound in envelope["time"])
    time = (first + last) / 2
    marks = _marks(alarms, scale, first[0], last[-1])
    lanes = [lane for lane, _ in _by_weight(marks).most_common(_MOST_LANES)]
    faults = _most_alarmed([fault.name for fault in model.faults], marks)
    # An output that nothing checks still has a residual or two, while the prior has its say.
    counts = {name: np.isfinite(envelope[f"residual.{name}"][0]).sum() for name in model.outputs}
    checked = [name for name in counts if counts[name] > min(len(model.states), len(time) // 10)]
    residuals = _most_alarmed(checked, marks)
    readings = [name for name in lanes if name in model.outputs][:_MOST_READINGS]
    panels = [
        *((_draw_reading, name, 1.3) for name in readings),
        *((_draw_fault, name, 1.7) for name in faults),
        *((_draw_residual, name, 1.2) for name in residuals),
    ]
    heights = [0.25 + 0.24 * max(len(lanes), 1), *(height for _, _, height in panels)]
    left_out = len(model.faults) + len(checked) - len(faults) - len(residuals)

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((11, sum(heights) + 1.5))
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.06)
        grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        axes = list(grid.flat)
        note = f"  ({left_out} quieter panels left out)" if left_out else ""
        figure.suptitle(title + note, x=0.011, ha="left", size=13, weight="bold")
        _draw_lanes(axes[0], lanes, marks, last[-1] - first[0])
        for panel, (draw_panel, name, _) in zip(axes[1:], panels, strict=True):
            draw_panel(panel, time, envelope, name, model)
            _shade(panel, [mark for mark in marks if _concerns(mark, name)])
        if last[-1] > first[0]:
            margin = (last[-1] - first[0]) * 0.005
            axes[-1].set_xlim(first[0] - margin, last[-1] + margin)
        if dated:
            locator = AutoDateLocator()  # type: ignore[no-untyped-call]
            axes[-1].xaxis.set_major_locator(locator)
            axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes[-1].set_xlabel("time (UTC)" if dated else "time (s)", color=_GREY)
        keys = _legend(marks, bool(faults), model.alarms.n_sigma)
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
        figure.savefig(file, format=image_format, dpi=150)


def _marks(alarms: Iterable[Alarm], scale: float, first: float, last: float) -> list[_Mark]:
    """The alarms, but for those that would be drawn on top of one another."""
    pixel = (last - first) / 1000 or 1
    marks = {}
    for alarm in alarms:
        end = last if alarm.cleared is None else alarm.cleared / scale
        mark = _Mark(alarm, alarm.start / scale, end)
        marks[mark.lane, alarm.kind, mark.start // pixel, mark.end // pixel] = mark
    return list(marks.values())


def _by_weight(marks: list[_Mark]) -> Counter[str]:
    weights: Counter[str] = Counter()
    for mark in marks:
        weights[mark.lane] += 1 if mark.alarm.kind == "outlier" else 10_000
    return weights


def _most_alarmed(names: list[str], marks: list[_Mark]) -> list[str]:
    weights = _by_weight(marks)
    chosen = sorted(names, key=lambda name: -weights[name])[:_MOST_PANELS]
    return [name for name in names if name in chosen]


def _concerns(mark: _Mark, name: str) -> bool:
    source = mark.alarm.source
    return mark.alarm.kind != "outlier" and name in ([source] if source else mark.alarm.suspects)


def _draw_lanes(panel: Axes, lanes: list[str], marks: list[_Mark], duration: float) -> None:
    panel.set_title("Alarms")
    panel.set_yticks(range(len(lanes)), [_short(lane) for lane in lanes])
    panel.set_ylim(max(len(lanes), 1) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
    if not lanes:
        panel.text(0.5, 0.5, "none", transform=panel.transAxes, ha="center", va="center", c=_GREY)
    for row, lane in enumerate(lanes):
        own = [mark for mark in marks if mark.lane == lane]
        episodes = [mark for mark in own if mark.alarm.kind != "outlier"]
        outliers = [mark.start for mark in own if mark.alarm.kind == "outlier"]
        panel.axhline(row, color="#e5e7eb", linewidth=0.8, zorder=0)
        spans = [(mark.start, mark.end - mark.start) for mark in episodes]
        panel.broken_barh(spans, (row - 0.32, 0.64), color=[mark.colour for mark in episodes])
        for mark in episodes:
            if mark.alarm.size is not None and mark.end - mark.start > 0.06 * duration:
                middle, size = (mark.start + mark.end) / 2, f"{mark.alarm.size:+.3g}"
                panel.text(
                    middle, row, size, ha="center", va="center_baseline", c="w", weight="bold"
                )
        panel.plot(outliers, [row] * len(outliers), "D", color=_OUTLIER, markersize=4)


def _draw_reading(panel: Axes, time: Vector, envelope: Envelope, name: str, model: Model) -> None:
    unit = model.units.get(name)
    panel.set_title(f"Measured {name}" + (f" ({unit})" if unit else ""))
    low, high = (bound.clip(-_HUGE, _HUGE) for bound in envelope[f"sample.{name}"])
    if np.isfinite(low).any():
        # A wild reading is cut short, so that it does not flatten the others.
        bottom, top = np.nanquantile(low, 0.02), np.nanquantile(high, 0.98)
        reach = 10 * (top - bottom) or np.inf
        low, high = (bound.clip(bottom - reach, top + reach) for bound in (low, high))
    _trace(panel, time, low, high, _OUTLIER, envelope.thinned)


def _draw_fault(panel: Axes, time: Vector, envelope: Envelope, name: str, model: Model) -> None:
    unit = next(fault.unit for fault in model.faults if fault.name == name)
    panel.set_title(f"Fault {name}" + (f" ({unit})" if unit else ""))
    low, high = (bound.clip(-_HUGE, _HUGE) for bound in envelope[f"fault.{name}"])
    band = _BAND_SIGMAS * envelope[f"fault.{name}.sigma"][1].clip(0, _HUGE)
    panel.axhline(0, color="#9ca3af", linewidth=0.8)
    panel.fill_between(time, low - band, high + band, color=_BLUE, alpha=0.2, linewidth=0)
    _trace(panel, time, low, high, _BLUE, envelope.thinned)
    limit = band * (model.alarms.n_sigma / _BAND_SIGMAS)
    panel.plot(time, limit, time, -limit, color=_LIMIT, linewidth=0.8, linestyle="--")
    known = np.isfinite(low + band)
    if known.any():
        # The first estimates can be very uncertain, and should not flatten all that follow.
        usual = np.median(limit[known])
        trusted = known & (limit <= 10 * usual)
        bottom = min((low - band)[trusted].min(), -usual)
        top = max((high + band)[trusted].max(), usual)
        if top > bottom:
            panel.set_ylim(bottom - 0.05 * (top - bottom), top + 0.05 * (top - bottom))


def _draw_residual(panel: Axes, time: Vector, envelope: Envelope, name: str, model: Model) -> None:
    limit = model.alarms.n_sigma
    reach = 1000 * limit
    panel.set_title(f"Residual {name} (σ)")
    low, high = (bound.clip(-reach, reach) for bound in envelope[f"residual.{name}"])
    _trace(panel, time, low, high, _GREY, envelope.thinned)
    for level in (-limit, limit):
        panel.axhline(level, color=_LIMIT, linewidth=0.8, linestyle="--")
    bottom, top = min(np.nanmin(low), -limit), max(np.nanmax(high), limit)
    ticks = [-limit, 0, limit]
    if max(top, -bottom) > 2 * limit:
        # Linear within the limits and logarithmic beyond, so that a spike leaves the rest legible.
        panel.set_yscale("symlog", linthresh=limit, linscale=0.7)
        panel.yaxis.set_minor_locator(NullLocator())
        peaks = [peak for peak in (bottom, top) if 4 * limit < abs(peak) < reach]
        ticks += [float(f"{peak:.2g}") for peak in peaks]
    panel.set_yticks(ticks)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    panel.set_ylim(1.4 * bottom, 1.4 * top)


def _trace(
    panel: Axes, time: Vector, low: Vector, high: Vector, colour: str, thinned: bool
) -> None:
    if thinned:
        time, low = time.repeat(2), np.column_stack([low, high]).ravel()
    panel.plot(time, low, color=colour, linewidth=0.7)
    # A line does not show a value whose neighbours are both missing.
    known = np.pad(np.isfinite(low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.plot(time[alone], low[alone], ".", color=colour, markersize=2)


def _shade(panel: Axes, marks: list[_Mark]) -> None:
    spans = [(mark.start, mark.end - mark.start) for mark in marks]
    colours = [mark.colour for mark in marks]
    limits = panel.get_ylim()
    along_time = panel.get_xaxis_transform()
    panel.broken_barh(
        spans, (0, 1), color=colours, alpha=0.13, lw=0, transform=along_time, zorder=0
    )
    panel.set_ylim(limits)


def _legend(marks: list[_Mark], has_faults: bool, limit: float) -> list[Artist]:
    kinds = {mark.alarm.kind: mark.colour for mark in marks}
    keys: list[Artist] = [
        Line2D([], [], color=_OUTLIER, marker="D", markersize=4, linestyle="", label=kind)
        if kind == "outlier"
        else Patch(color=colour, label=kind.replace("_", " "))
        for kind, colour in sorted(kinds.items())
    ]
    if has_faults:
        keys.append(Patch(color=_BLUE, alpha=0.3, lw=0, label=f"estimate ± {_BAND_SIGMAS}σ"))
    keys.append(Line2D([], [], color=_LIMIT, lw=0.8, linestyle="--", label=f"{limit:g}σ limit"))
    return keys


def _short(text: str) -> str:
    return text if len(text) <= 28 else text[:27] + "…"
