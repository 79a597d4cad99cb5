"""The top panel: a lane for each suspect, with its episodes and outliers."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from faultlens_service.cli.plot.style import GREY, INK, colour_of
from faultlens_service.cli.plot.view import Mark, View

RUNNER_UP_ALPHA = 0.35
_MOST_LANES = 12
_LABEL_WIDTH = 32  # characters in a line
_LINE_INCHES, _SPACE_INCHES = 0.15, 0.09
_ROOM_FOR_SIZE = 0.06  # of the axis


class Lanes:
    def __init__(self, view: View) -> None:
        self._view, suspects = view, view.suspects()
        self._lanes = [(name, {name}) for name in suspects]
        if len(suspects) > _MOST_LANES:
            rest = suspects[_MOST_LANES - 1 :]
            self._lanes[_MOST_LANES - 1 :] = [(f"{len(rest)} others", set(rest))]
        self._labels = [textwrap.fill(label, _LABEL_WIDTH) for label, _ in self._lanes]
        lines = max((label.count("\n") + 1 for label in self._labels), default=1)
        self.height = 0.1 + (_SPACE_INCHES + lines * _LINE_INCHES) * max(len(self._lanes), 1)

    def draw(self, panel: Axes, undrawn: int) -> None:
        """undrawn: how many suspects there is no panel for."""
        panel.set_title(
            "Alarms" + f" (no room below for {undrawn} of the suspects)" * bool(undrawn)
        )
        panel.set_yticks(range(len(self._lanes)), self._labels)
        panel.set_ylim(max(len(self._lanes), 1) - 0.4, -0.6)
        panel.tick_params(axis="y", length=0)
        panel.spines["left"].set_visible(False)
        if not self._lanes:
            panel.text(
                0.5, 0.5, "none", transform=panel.transAxes, ha="center", va="center", c=GREY
            )
        for row, (_, names) in enumerate(self._lanes):
            own = [mark for mark in self._view.marks if names.intersection(mark.suspects)]
            panel.axhline(row, color="#e5e7eb", linewidth=0.8, zorder=0)
            self._draw_episodes(panel, row, names, [mark for mark in own if mark.is_episode])
            outliers = [mark.start for mark in own if not mark.is_episode]
            panel.plot(outliers, [row] * len(outliers), "D", color=INK, markersize=2.5, zorder=0.9)

    def _draw_episodes(self, panel: Axes, row: int, names: set[str], marks: list[Mark]) -> None:
        view = self._view
        colours = [
            to_rgba(colour_of(mark.alarm.kind), 1 if mark.suspects[0] in names else RUNNER_UP_ALPHA)
            for mark in marks
        ]
        panel.broken_barh([*map(view.span, marks)], (row - 0.36, 0.72), color=colours, lw=0)
        for mark in marks:
            alarm, wide = mark.alarm, mark.end - mark.start > _ROOM_FOR_SIZE * view.timeline.width
            if alarm.size is not None and wide and mark.suspects[0] in names:
                size = "stuck" if alarm.failure == "stuck" else f"{alarm.size:+.3g}"
                middle = (mark.start + mark.end) / 2
                panel.text(
                    middle, row, size, ha="center", va="center_baseline", c="w", weight="bold"
                )
