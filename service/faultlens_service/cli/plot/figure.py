"""The page: the alarms and the chosen panels on one time axis, with close-ups below."""

import textwrap
import warnings
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens_service.cli.plot import choice, panels, style
from faultlens_service.cli.plot.choice import CloseUp, Panel
from faultlens_service.cli.plot.lanes import RUNNER_UP_ALPHA, Lanes
from faultlens_service.cli.plot.recording import Recording
from faultlens_service.cli.plot.view import Mark, View

_WIDTH, _PANEL, _TITLE, _AXIS = 11, 1.0, 0.33, 0.6  # inches
_LINE = 105  # characters of a panel's title across the page
_TICKS = 9  # across the page


def draw(
    file: BinaryIO,
    image_format: str,
    title: str,
    recording: Recording,
    alarms: Iterable[Alarm],
    dated: bool,
) -> None:
    view = View(recording, range(recording.rows), alarms, dated=dated)
    lanes, chosen, close_ups = Lanes(view), choice.overview(view), choice.close_ups(view)
    heights = [lanes.height + _TITLE + (_PANEL + _TITLE) * len(chosen) + _AXIS]
    if close_ups:
        most = max(len(close_up.panels) for close_up in close_ups)
        heights.append((_PANEL + _TITLE) * most + 2 * _AXIS)

    with matplotlib.rc_context(style.STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((_WIDTH, sum(heights) + 1.0))
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.05)
        figure.suptitle(textwrap.fill(title, 85), x=0.011, ha="left", size=13, weight="bold")
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        ratios = [lanes.height, *[_PANEL] * len(chosen)]
        top, *axes = parts[0].subplots(len(ratios), sharex=True, height_ratios=ratios)
        drawn = {name for panel in chosen for name in (panel.name, panel.suspect)}
        lanes.draw(top, len({name for m in view.episodes() for name in m.alarm.suspects} - drawn))
        _finish(top, view, [])
        _draw_panels(axes, view, chosen, columns=1)
        if close_ups:
            views = [View(recording, near.rows, alarms, dated=dated) for near in close_ups]
            _draw_close_ups(parts[1], views, close_ups)
        keys = _legend(view, chosen)
        figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
        figure.savefig(file, format=image_format, dpi=150)


def _draw_close_ups(part: SubFigure, views: list[View], close_ups: list[CloseUp]) -> None:
    """A column for each."""
    columns = len(close_ups)
    grid = part.add_gridspec(max(len(close_up.panels) for close_up in close_ups), columns)
    part.suptitle("Close-ups of the longest alarms", x=0.011, ha="left", size=11, weight="bold")
    for column, (view, (alarm, _, chosen)) in enumerate(zip(views, close_ups, strict=True)):
        axes = [part.add_subplot(grid[row, column]) for row in range(len(chosen))]
        for panel in axes[:-1]:
            panel.sharex(axes[-1])
            panel.tick_params(labelbottom=False)
        _draw_panels(axes, view, chosen, columns)
        what = alarm.kind.replace("_", " ") + f" ({alarm.failure})" * bool(alarm.failure)
        axes[0].set_title(f"{what.upper()}\n{axes[0].get_title('left')}")


def _draw_panels(axes: Sequence[Axes], view: View, chosen: list[Panel], columns: int) -> None:
    for place, (draw_panel, name, suspect, remark) in zip(axes, chosen, strict=True):
        title = draw_panel(place, view, name)
        if columns == 1:
            title += remark
        elif draw_panel is not panels.error:  # In a narrow column, the legend says the rest.
            title = title.rpartition(": ")[0] or title
        place.set_title(textwrap.fill(title, _LINE // columns))
        _finish(place, view, view.episodes(suspect, name) if suspect else view.episodes())
    view.timeline.label(axes[-1], max(_TICKS // columns, 4))


def _finish(panel: Axes, view: View, marks: list[Mark]) -> None:
    """Behind the lines: the stretches that were not watched, and these episodes."""
    limits, along_time = panel.get_ylim(), panel.get_xaxis_transform()
    for spans, colours, alpha in (
        (_unwatched(view), [style.UNWATCHED], 0.3),
        (_unwatched(view, wholly=True), [style.UNWATCHED], 1.0),
        ([*map(view.span, marks)], [style.colour_of(mark.alarm.kind) for mark in marks], 0.14),
    ):
        panel.broken_barh(
            spans, (0, 1), color=colours, alpha=alpha, lw=0, transform=along_time, zorder=-1
        )
    view.timeline.frame(panel)
    panel.set_ylim(limits)


def _unwatched(view: View, *, wholly: bool = False) -> list[tuple[float, float]]:
    """Each run of points of which some samples, or all, were not watched."""
    first, last = map(view.timeline.place, view.envelope["time"])
    ends = np.maximum(np.append(first[1:], last[-1]), last)
    edges = np.flatnonzero(
        np.diff(view.envelope["watched"][wholly] == 0, prepend=False, append=False)
    )
    return [(first[start], ends[stop - 1] - first[start]) for start, stop in edges.reshape(-1, 2)]


def _legend(view: View, chosen: list[Panel]) -> list[Artist]:
    drawn, episodes = {panel.draw for panel in chosen}, view.episodes()
    kinds = sorted({mark.alarm.kind for mark in episodes})
    keys: list[Artist] = [
        Patch(color=style.colour_of(kind), label=kind.replace("_", " ")) for kind in kinds
    ]
    pale = style.colour_of(kinds[0] if kinds else "")
    band = f"estimate ± {style.BAND_SIGMAS}σ"
    has_signals = bool(drawn & {panels.sensor, panels.actuator})
    for needed, key in (
        (
            any(len(mark.suspects) > 1 for mark in episodes),
            Patch(color=pale, alpha=RUNNER_UP_ALPHA, lw=0, label="pale: also a suspect"),
        ),
        (
            len(episodes) < len(view.marks),
            Line2D([], [], color=style.INK, marker="D", markersize=3, ls="", label="outlier"),
        ),
        (
            bool(episodes),
            Line2D(
                [], [], color=style.LIMIT, marker="v", markersize=4, ls="", label="alarm raised"
            ),
        ),
        (bool(_unwatched(view)), Patch(color=style.UNWATCHED, label="not watched")),
        (has_signals, Line2D([], [], color=style.INK, lw=1, label="read or asked")),
        (has_signals, Line2D([], [], color=style.BLUE, lw=1, label="expected or delivered")),
        (
            panels.fault in drawn or view.model.learned is not None,
            Patch(color=style.BLUE, alpha=0.25, lw=0, label=band),
        ),
        (True, Line2D([], [], color=style.LIMIT, lw=0.8, linestyle="--", label="limit")),
    ):
        keys += [key] * needed
    return keys
