"""Runs past n·σ that have not yet lasted for the on delay. One that ends is an outlier."""

from dataclasses import dataclass

import numpy as np

from faultlens.arrays import Vector, places
from faultlens.diagnosis.alarms.episodes import Episode, Ledger
from faultlens.diagnosis.gate import TIE
from faultlens.diagnosis.thresholds import EQUALLY_LIKELY
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.watch import WINDOW
from faultlens.diagnosis.wild import WildValue, find_wild_value
from faultlens.diagnosis.window import Window
from faultlens.estimators.system import ABSURD

_PATIENCE = 16  # samples


@dataclass
class Excursion:
    """The rest is as at its peak. An output that was never dropped has no suspects."""

    start: int  # sample number
    time: int
    suspects: list[str]
    peak: float = 0.0
    size: float = 0.0
    sigma: float | None = 0.0  # None for an absurd value
    over: bool = False
    unchecked: int = 0  # values that came since, and could not be tested
    total: float = 0.0  # of the statistics


class Excursions:
    """By channel: the outputs, then the declared faults."""

    def __init__(self, tracker: Tracker, ledger: Ledger) -> None:
        self._tracker, self._ledger, self._design = tracker, ledger, tracker.design
        self.open: dict[int, Excursion] = {}
        self.absurd_inputs: list[list[int]] = []  # [part, sample number]
        offsets, limits = self._design.model.offsets, ABSURD * self._design.scales.input
        self._input_ranges = list(enumerate(zip(offsets.tolist(), limits.tolist(), strict=False)))

    def follow(self, sample: Vector) -> None:
        """sample: the last one, as it came."""
        tracker, outputs = self._tracker, self._design.outputs
        channels = tracker.watch.channels
        for channel in places(channels["run"]):
            if not np.isnan(channels["statistic"][channel]):
                excursion = self.open.setdefault(channel, Excursion(tracker.now, tracker.time, []))
                excursion.over, excursion.unchecked = False, 0
                excursion.total += float(channels["statistic"][channel])
                if channel >= outputs or tracker.probes.dropped[channel]:
                    self._note_peak(channel, excursion, sample)
            elif channel < outputs and not tracker.watch.sensors["missing"][channel]:
                self._note_unchecked(channel)

        ended = [channel for channel in self.open if channels["run"][channel] == 0]
        for channel in ended:
            if channel < outputs:
                self.end(channel)
            else:
                self.open[channel].over = True
        # One wild value can show in several faults' estimates. It is still one outlier.
        faults = [channel for channel in self.open if channel >= outputs]
        if faults and all(
            self.open[channel].over or np.isnan(channels["statistic"][channel])
            for channel in faults
        ):
            self._end_faults([channel for channel in faults if self.open[channel].over])
        self._follow_inputs(sample)

    def _note_unchecked(self, output: int) -> None:
        """Dropping a value can leave the next few unchecked. Where none ever is, don't wait."""
        excursion = self.open.get(output)
        if (
            excursion is not None
            and excursion.unchecked < _PATIENCE
            and excursion.sigma is not None
        ):
            excursion.unchecked += 1
        else:
            self._tracker.watch.channels["run"][output] = 0

    def _note_peak(self, channel: int, excursion: Excursion, sample: Vector) -> None:
        design, channels = self._design, self._tracker.watch.channels
        statistics = channels["statistic"]
        statistic, spread = float(statistics[channel]), float(channels["spread"][channel])
        if abs(statistic) <= excursion.peak:
            return
        excursion.peak = abs(statistic)
        if channel >= design.outputs:
            fault = channel - design.outputs
            excursion.suspects = [design.model.faults[fault].name]
            excursion.sigma = spread * float(design.scales.unknown[fault])
            excursion.size = statistic * excursion.sigma
            return

        part = design.inputs + channel
        excursion.suspects = [design.model.outputs[channel]]
        if self._tracker.work.outputs[channel] >= ABSURD:
            excursion.size, excursion.sigma = float(sample[part]), None
            return
        excursion.sigma = spread * float(design.signal_scale[part])
        excursion.size = statistic * excursion.sigma
        sizes = np.abs(statistics[: design.outputs])
        least = max(statistic**2 - 2 * EQUALLY_LIKELY, design.rules.n_sigma**2)
        if np.count_nonzero(sizes > (1 - 2 * TIE) * min(least**0.5, abs(statistic))) == 1:
            return
        tied = np.abs(sizes - abs(statistic)) <= TIE * abs(statistic)
        rivals = places(tied | ((sizes**2 > least) & ~self._tracker.probes.dropped))
        excursion.suspects += [design.model.outputs[i] for i in rivals if i != channel]
        # Of those that tie, the first that needs no far larger error than another speaks for all.
        spreads = channels["spread"][: design.outputs]
        if channel != np.argmax(tied & (spreads <= 3 * spreads[tied].min())):
            excursion.suspects = []

    def lasting(self, channel: int) -> bool:
        """Whether the run has just reached the on delay, or a multiple of it."""
        record = self._tracker.watch.channels[channel]
        due = record["run"] > 0 and record["run"] % self._design.rules.on_delay == 0
        return bool(due and not np.isnan(record["statistic"]))

    def doubted(self) -> dict[int, int]:
        """Once values have been dropped for the whole on delay: each output, and since when."""
        tracker, outputs = self._tracker, self._design.outputs
        runs = {channel: run.start for channel, run in self.open.items() if channel < outputs}
        if any(self.lasting(channel) for channel in runs):
            return runs
        # A jump of the plant can move from one sensor to the next.
        first = tracker.now + 1 - self._design.rules.on_delay
        if runs and first >= tracker.history.older.before[0]:
            if not np.count_nonzero(tracker.history.dropped[first % WINDOW]):
                return {}
            dropped = tracker.history.dropped[np.arange(first, tracker.now + 1) % WINDOW]
            if dropped.any(axis=1).all():
                return dict.fromkeys(places(dropped.sum(axis=0)), first) | runs
        return {}

    def undecided(self) -> bool:
        """Whether a run is on at this sample. It may yet be a mere outlier."""
        channels = self._tracker.watch.channels
        return any(
            0 < channels["run"][channel] < self._design.rules.on_delay
            and not np.isnan(channels["statistic"][channel])
            for channel in self.open
        )

    def drop(self, channel: int) -> None:
        """It has turned out to be part of a fault."""
        self.open.pop(channel, None)
        self._tracker.watch.channels["run"][channel] = 0

    def end(self, channel: int) -> None:
        excursion = self.open[channel]
        self.drop(channel)
        self._record(excursion, None)

    def _end_faults(self, channels: list[int]) -> None:
        if not channels:
            return
        runs = sorted((self.open.pop(channel) for channel in channels), key=lambda run: -run.peak)
        merged, first = runs[0], min(runs, key=lambda run: run.start)
        # Just past the limit it is chance, and there is nothing to trace.
        if merged.peak > self._design.rules.n_sigma + 1:
            window = Window(self._tracker)
            if wild := find_wild_value(window, first.start) if len(window) else None:
                self._record_wild(window, wild)
                return
            # Whatever it was, it must not pass for evidence of a lasting fault.
            self._tracker.history.dropped[window.slots[window.row(first.start - 1) : -1]] = True
        merged.suspects, merged.time = [run.suspects[0] for run in runs], first.time
        names = [fault.name for fault in self._design.model.faults]
        self._record(merged, names.index(merged.suspects[0]))

    def end_if_ringing(self, lasting: list[int]) -> bool:
        """Takes a wild value out of the filter, if that is all there is to the faults' runs."""
        runs, lengths = self.open, self._tracker.watch.channels["run"]
        if all(abs(runs[c].total) > 0.7 * lengths[c] * runs[c].peak for c in lasting):
            return False  # Level runs are no echo.
        faults = [channel for channel in runs if channel >= self._design.outputs]
        window = Window(self._tracker)
        wild = find_wild_value(window, min(runs[channel].start for channel in faults))
        if wild is None:
            return False
        for channel in faults:
            self.drop(channel)
        self._record_wild(window, wild)
        allowances = self._tracker.layout.allowances
        Trial(Window(self._tracker), allowances).adopt(allowances)
        return True

    def _record_wild(self, window: Window, wild: WildValue) -> None:
        design, tracker = self._design, self._tracker
        tracker.history.dropped[window.slots] |= wild.values
        tracker.lower_sums(0.0)
        suspects, scale = [], float(design.scales.output[wild.outputs[0]])
        for output in wild.outputs:
            fault = design.declared_on(design.inputs + output)
            name = (
                design.model.outputs[output] if fault is None else design.model.faults[fault].name
            )
            suspects.append(name)
        size, sigma = float(wild.size) * scale, float(wild.sigma) * scale
        excursion = Excursion(wild.count, tracker.time_of(wild.count), suspects, 0.0, size, sigma)
        self._record(excursion, design.declared_on(design.inputs + wild.outputs[0]))

    def _follow_inputs(self, sample: Vector) -> None:
        """An absurd input is replaced by the last one. Only the first of a run is reported."""
        design, tracker = self._design, self._tracker
        absurd = [
            part
            for part, (offset, limit) in self._input_ranges
            if abs(sample[part] - offset) >= limit
        ]
        for part in absurd:
            if [part, tracker.now - 1] not in self.absurd_inputs:
                name, size = design.model.inputs[part], float(sample[part])
                self._record(
                    Excursion(tracker.now, tracker.time, [name], size=size, sigma=None), None
                )
        self.absurd_inputs = [[part, tracker.now] for part in absurd]

    def _record(self, excursion: Excursion, fault: int | None) -> None:
        model, ledger = self._design.model, self._ledger
        named = [
            episode.suspects[:1] for episode in ledger.active.values() if episode.kind != "no_data"
        ]
        named += [
            [model.parts[item.part]]
            for item in self._tracker.layout.allowances
            if self._design.is_suspect(item.part)
        ]
        if not excursion.suspects or any([name] in named for name in excursion.suspects):
            return
        unit = (
            model.units.get(excursion.suspects[0], "")
            if fault is None
            else model.faults[fault].unit
        )
        outlier = Episode(
            "outlier",
            excursion.suspects,
            start=excursion.time,
            raised=excursion.time,
            size=excursion.size,
            sigma=excursion.sigma,
            unit=unit,
            fault=fault,
        )
        ledger.close(ledger.open(outlier), self._tracker.time)
