"""The picture of a comparison: each estimator's figures, and its estimates around each fault."""

import textwrap
import warnings
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from faultlens.comparison import Comparison, Group
from faultlens.model import Model
from faultlens.simulation import Injection
from faultlens_service.cli.plot import STYLE

_COLOURS = ("#0b62a4", "#e08a00", "#2a9d6f", "#d1345b")  # for the groups whose estimates are drawn
_OTHERS, _TRUTH, _NOTE = "#9ca3af", "#111827", "#4b5563"
_NOTE_WIDTH = 170  # characters
_MOST_PANELS = 3


def draw(file: BinaryIO, image_format: str, title: str, model: Model, found: Comparison) -> None:
    groups = found.groups
    own = [group for group in groups if found.present in group.estimators]
    chosen = list(dict.fromkeys([*own, *groups]))[: len(_COLOURS)]
    colours = dict(zip((group for group in groups if group in chosen), _COLOURS, strict=False))
    panels = min(len(model.faults) or len(model.states), _MOST_PANELS)
    heights = [0.9 + 0.26 * len(groups), 0.7 + 1.9 * panels]

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((11, sum(heights) + 0.5), layout="constrained")
        figure.suptitle(f"{title}: estimators, best first", x=0.011, ha="left", size=13, weight=700)
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
        figures = _figures(found)
        bars = top.subplots(1, len(figures), sharey=True, squeeze=False).flat
        for panel, (name, values) in zip(bars, figures.items(), strict=True):
            _draw_bars(panel, name, values, groups, colours)
        if shared := [_sharing(group) for group in groups if len(group.estimators) > 1]:
            note = textwrap.fill(
                f"A row is shared by estimators with the same numbers: {'; '.join(shared)}.",
                _NOTE_WIDTH,
            )
            top.supxlabel(note, x=0.011, ha="left", size=8, color=_NOTE)
        traces = list(bottom.subplots(panels, squeeze=False).flat)
        for index, panel in enumerate(traces):
            if model.faults:
                _draw_fault(panel, found.faults[index], model.faults[index].unit, found, colours)
            else:
                state = model.states[index]
                _draw_state_error(panel, state, model.units.get(state, ""), found, colours)
        traces[-1].set_xlabel("time (s), in the first run")
        lines, labels = traces[0].get_legend_handles_labels()
        bottom.legend(lines, labels, loc="outside lower center", ncols=len(lines), frameon=False)
        figure.savefig(file, format=image_format, dpi=150)


def _sharing(group: Group) -> str:
    return f"{group.name} and {', '.join(group.estimators[1:])}"


def _figures(found: Comparison) -> dict[str, list[float | None]]:
    ratios = [found.ratios(group) for group in found.groups]
    figures: dict[str, list[float | None]] = {
        "State error (× least)": [state for state, _ in ratios],
        "Fault error (× least)": [fault for _, fault in ratios],
        "Delay (samples)": [group.delay for group in found.groups],
        "False alarms": [float(group.false_alarms) for group in found.groups],
        "Time (µs a sample)": [g.seconds_per_sample[g.name] * 1e6 for g in found.groups],
    }
    return {name: row for name, row in figures.items() if any(x is not None for x in row)}


def _draw_bars(
    panel: Axes,
    title: str,
    values: list[float | None],
    groups: list[Group],
    colours: dict[Group, str],
) -> None:
    panel.set_title(title)
    lengths = [value or 0 for value in values]
    shades = [colours.get(group, _OTHERS) for group in groups]
    bars = panel.barh(range(len(groups)), lengths, 0.7, color=shades)
    panel.bar_label(bars, ["-" if value is None else f"{value:.3g}" for value in values], padding=3)
    panel.set_yticks(range(len(groups)), [group.label for group in groups])
    panel.set(ylim=(len(groups) - 0.5, -0.5), xlim=(0, 1.3 * max(lengths) or 1), xticks=[])
    panel.tick_params(axis="y", length=0)
    panel.spines["bottom"].set_visible(False)


def _draw_fault(
    panel: Axes, fault: Injection, unit: str, found: Comparison, colours: dict[Group, str]
) -> None:
    panel.set_title(f"Fault {fault.name}" + (f" ({unit})" if unit else ""))
    field, end = f"fault.{fault.name}", fault.end or found.samples
    margin = (end - fault.start) // 4
    rows = slice(fault.start - margin, end + margin)
    time = found.first_run.columns["time"][rows]
    for rank, (group, colour) in enumerate(colours.items()):
        estimate = group.estimates[field][rows]
        panel.plot(time, estimate, color=colour, lw=0.8, label=group.label, zorder=9 - rank)
    truth = found.first_run.truth[field][rows]
    panel.step(time, truth, where="post", color=_TRUTH, lw=1.3, label="truth", zorder=10)
    panel.margins(x=0)


def _draw_state_error(
    panel: Axes, state: str, unit: str, found: Comparison, colours: dict[Group, str]
) -> None:
    panel.set_title(f"Error in {state}" + (f" ({unit})" if unit else ""))
    field, time = f"state.{state}", found.first_run.columns["time"]
    settled = slice(found.samples // (len(found.faults) + 1) // 2, None)
    for rank, (group, colour) in enumerate(colours.items()):
        error = np.subtract(group.estimates[field], found.first_run.truth[field])[settled]
        panel.plot(time[settled], error, color=colour, lw=0.7, label=group.label, zorder=9 - rank)
    for index, fault in enumerate(found.faults):
        span = time[fault.start], time[fault.end or -1]
        panel.axvspan(
            *span, color=_OTHERS, alpha=0.2, lw=0, label=None if index else "a fault acts"
        )
        place = {"transform": panel.get_xaxis_transform(), "ha": "center", "va": "top"}
        panel.text(sum(span) / 2, 0.99, fault.name, place, size=8, zorder=11)
    panel.margins(x=0, y=0.15)
