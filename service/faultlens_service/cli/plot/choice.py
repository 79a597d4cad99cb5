"""Which panels and close-ups a plot has room for, and their order."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.model import Model
from faultlens_service.cli.plot import panels
from faultlens_service.cli.plot.actuators import moved_by
from faultlens_service.cli.plot.recording import Recording
from faultlens_service.cli.plot.view import View

_MOST_OF_SUSPECTS = 7  # panels
_LEAST = 6  # panels beside the evidence: the other faults and residuals fill up to this
_LEAST_OF_LEARNED = 4  # panels. Its other outputs say little, so they only fill an empty page.
_MOST_MOVED = 2  # outputs for each actuator
_MOST_CLOSE_UPS, _CLOSE_UP_PANELS = 3, 3
_LEGIBLE_ROWS = 1500  # with more, single samples are narrower than a pixel
_LEAST_LEAD, _MOST_FOLLOWED = 30, 300  # samples before an onset, and after the alarm was raised


class Panel(NamedTuple):
    draw: Callable[[Axes, View, str], str]
    name: str
    suspect: str | None  # that it is drawn for; None for all
    remark: str = ""


EVIDENCE = Panel(panels.evidence, "", None)


class CloseUp(NamedTuple):
    alarm: Alarm
    rows: range
    panels: list[Panel]


def overview(view: View) -> list[Panel]:
    """The suspects, the evidence, and in the room that is left the other faults and outputs."""
    model, blamed = view.model, {name for mark in view.episodes() for name in mark.suspects}
    suspects = view.suspects()
    first = _of_suspects(model, [name for name in suspects if name in blamed], _MOST_OF_SUSPECTS)
    outputs = dict.fromkeys([*(name for name in suspects if name in model.outputs), *model.outputs])
    others = [Panel(panels.fault, fault.name, fault.name) for fault in model.faults]
    if model.learned:
        others += [Panel(panels.sensor, name, name) for name in outputs]
    else:
        others += [Panel(panels.residual, name, name) for name in outputs if _checked(view, name)]
    drawn = {panel[:2] for panel in first}
    others = [panel for panel in others if panel[:2] not in drawn]
    room = (_LEAST_OF_LEARNED if model.learned else _LEAST) - len(first)
    return [*first, EVIDENCE, *others[: max(room, 0)]]


def close_ups(view: View) -> list[CloseUp]:
    """In a long run: the longest episode of each of the main suspects, in order of time."""
    if view.recording.rows <= _LEGIBLE_ROWS:
        return []
    longest: dict[str, Alarm] = {}
    for mark in sorted(view.episodes(), key=view.weight, reverse=True):
        longest.setdefault(mark.suspects[0], mark.alarm)
    alarms = sorted([*longest.values()][:_MOST_CLOSE_UPS], key=lambda alarm: alarm.start)
    return [
        CloseUp(
            alarm,
            _around(view.recording, alarm),
            [
                *_of_suspects(view.model, alarm.suspects, _CLOSE_UP_PANELS),
                EVIDENCE._replace(suspect=next(iter(alarm.suspects), None)),
            ],
        )
        for alarm in alarms
    ]


def _around(recording: Recording, alarm: Alarm) -> range:
    start, raised = recording.row_at(alarm.start), recording.row_at(alarm.raised)
    cleared = recording.rows if alarm.cleared is None else recording.row_at(alarm.cleared)
    end = min(cleared, raised + _MOST_FOLLOWED)
    lead = max(_LEAST_LEAD, (end - start) // 2)
    return range(max(start - lead, 0), min(end + lead // 2, recording.rows))


def _of_suspects(model: Model, suspects: list[str], most: int) -> list[Panel]:
    """Each suspect gets a panel before any gets a second, but a suspect's panels stay together."""
    ranked = [
        (depth, order, panel)
        for order, name in enumerate(suspects)
        for depth, panel in enumerate(_of_suspect(model, name))
    ]
    chosen: dict[object, tuple[int, int, Panel]] = {}
    # The first suspect's second panel says more than the later suspects' first.
    for depth, order, panel in sorted(ranked, key=lambda r: (r[:2] != (1, 0)) * r[0]):
        if len(chosen) < most:
            chosen.setdefault(panel[:2], (order, depth, panel))
    return [panel for *_, panel in sorted(chosen.values(), key=lambda place: place[:2])]


def _of_suspect(model: Model, suspect: str) -> Iterator[Panel]:
    signal: str | None = suspect
    for fault in model.faults:
        if fault.name == suspect:
            yield Panel(panels.fault, suspect, suspect)
            signal = fault.signal
    if signal is None:
        return
    if signal in model.inputs:
        yield Panel(panels.actuator, signal, suspect)
    elif signal in model.signals:
        yield Panel(panels.sensor, signal, suspect)
    if suspect in model.outputs:
        yield Panel(panels.error, suspect, suspect)
    for output in moved_by(model, signal)[:_MOST_MOVED]:
        yield Panel(panels.sensor, output, suspect, f"; moved by {signal}")


def _checked(view: View, output: str) -> bool:
    """An output that nothing checks still has a residual or two, while the prior has its say."""
    known = np.isfinite(view.envelope[f"residual.{output}"][0])
    return bool(known.sum() > min(len(view.model.states), len(known) // 10))
