"""The time axis. Where the samples cover little of their span, the long gaps are cut out."""

from datetime import UTC, datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from faultlens.arrays import Vector
from faultlens_service.cli.plot.style import GREY, LIGHT

_DAY = 86400  # Matplotlib counts dates in days
_GAP_STEPS = 20  # usual steps between points: a longer one is a gap, which no line crosses
_LEAST_COVERED = 0.6  # of the span; with less, the gaps are cut
_CUT_SHARE, _CUTS_SHARE = 0.01, 0.15  # of the covered time: what is left of a gap, and of them all
_DATE_STEPS = (
    1,
    10,
    60,
    600,
    3600,
    6 * 3600,
    *(_DAY * days for days in (1, 2, 7, 14, 28, 56, 91, 182, 364)),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Timeline:
    """times: those of the points that are drawn, and `end` that of the last sample."""

    def __init__(self, times: Vector, end: float, *, dated: bool) -> None:
        self._dated, self._times = dated, np.append(times, end)
        steps = np.diff(self._times)
        gaps = steps > _GAP_STEPS * np.median(steps)
        covered = steps[~gaps].sum()
        self.after_gaps = np.flatnonzero(gaps[:-1]) + 1
        self.is_cut = bool(0 < covered < _LEAST_COVERED * steps.sum())
        if self.is_cut:
            steps[gaps] = covered * min(_CUT_SHARE, _CUTS_SHARE / gaps.sum())
        places = np.append(0, steps.cumsum()) if self.is_cut else self._times
        self._places = places / (_DAY if dated else 1)
        self.points, self.times = self._places[:-1], times
        self.width = float(self._places[-1] - self._places[0])
        self.start, self.end = float(times[0]), end

    def place(self, times: ArrayLike) -> Vector:
        return np.asarray(np.interp(np.asarray(times, dtype=float), self._times, self._places))

    def broken(self, values: Vector) -> Vector:
        """With a NaN in each gap, so that a line stops there."""
        return np.insert(values, self.after_gaps, np.nan)

    def frame(self, panel: Axes) -> None:
        if self.width > 0:
            margin = 0.005 * self.width
            panel.set_xlim(self._places[0] - margin, self._places[-1] + margin)
        if self.is_cut:
            cuts = (self.points[self.after_gaps] + self.points[self.after_gaps - 1]) / 2
            along = panel.get_xaxis_transform()
            panel.vlines(cuts, 0, 1, LIGHT, ":", lw=0.7, transform=along, zorder=0)

    def label(self, panel: Axes, most_ticks: int) -> None:
        unit = "time (UTC)" if self._dated else "time (s)"
        panel.set_xlabel(unit + ", with long gaps cut out" * self.is_cut, color=GREY)
        if self.is_cut:
            self._label_stretches(panel, most_ticks)
        elif self._dated:
            locator = AutoDateLocator(minticks=most_ticks // 2, maxticks=most_ticks + 3)  # type: ignore[no-untyped-call]
            panel.xaxis.set_major_locator(locator)
            panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            panel.xaxis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))

    def _label_stretches(self, panel: Axes, most_ticks: int) -> None:
        """At the first sample of each stretch, and at round times within, where there is room."""
        room = self.width / (most_ticks - 1)
        least = room * (_DAY if self._dated else 1)
        steps = _DATE_STEPS if self._dated else 10 ** np.floor(np.log10(least)) * np.array([2, 5])
        step = next((step for step in steps if step >= least), 2 * steps[-1])
        starts, ends = np.append(0, self.after_gaps), np.append(self.after_gaps, 0) - 1
        times = list(self.times[starts])
        for start, end in zip(self.times[starts], self.times[ends], strict=True):
            times += list(step * np.arange(np.ceil(start / step), end / step))
        chosen: dict[float, str] = {}
        for time, place in zip(times, self.place(times), strict=True):
            if all(abs(place - other) > 0.9 * room for other in chosen):
                chosen[place] = self._moment(time)
        panel.set_xticks(list(chosen), list(chosen.values()))

    def _moment(self, time: float) -> str:
        if not self._dated:
            return f"{time:.10g}"
        return (_EPOCH + timedelta(seconds=time)).strftime("%Y-%m-%d\n%H:%M")
