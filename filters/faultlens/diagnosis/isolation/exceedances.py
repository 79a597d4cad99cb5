"""Pending exceedances: runs past n·σ that are not yet explained. One that ends is an outlier."""

from dataclasses import dataclass

import numpy as np

from faultlens.arrays import Vector, places
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.calibration import EQUALLY_LIKELY
from faultlens.diagnosis.detection.gate import TIE
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.impulses import Impulse, find_impulse
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import WINDOW
from faultlens.estimators.system import ABSURD

# These were tuned on simulated plants.
_PATIENCE = 16  # unchecked values after which a run is taken to have ended
_FAR_LARGER = 3.0  # times another suspect's error: such an error is the less likely
_CHANCE = 1.0  # sigmas past n·σ: within this a spike is chance, and there is nothing to trace
_LEVEL = 0.7  # of its peak: a run with a higher mean is no ringing


@dataclass
class Exceedance:
    """A run past n·σ, sized at its peak. An output that was never dropped has no suspects."""

    start: int  # sample number
    time: int
    suspects: list[str]
    peak: float = 0.0
    size: float = 0.0
    sigma: float | None = 0.0  # None for an absurd value
    over: bool = False
    unchecked: int = 0  # values that came since, and could not be tested
    total: float = 0.0  # of the statistics


class Exceedances:
    """By channel: the outputs, then the declared faults."""

    def __init__(self, running: ResidualFilter, episodes: Episodes) -> None:
        self._filter, self._episodes, self._design = running, episodes, running.design
        self._lengths = running.detectors.runs.state["length"]
        self._statistic = running.sample.statistic
        self.open: dict[int, Exceedance] = {}
        self.absurd_inputs: list[list[int]] = []  # [part, sample number]
        offsets, limits = self._design.model.offsets, ABSURD * self._design.scales.input
        self._input_ranges = list(enumerate(zip(offsets.tolist(), limits.tolist(), strict=False)))

    def follow(self, sample: Vector) -> None:
        """sample: the last one, as it came."""
        running, outputs = self._filter, self._design.outputs
        for channel in places(self._lengths):
            if not np.isnan(self._statistic[channel]):
                exceedance = self.open.setdefault(
                    channel, Exceedance(running.now, running.time, [])
                )
                exceedance.over, exceedance.unchecked = False, 0
                exceedance.total += float(self._statistic[channel])
                if channel >= outputs or running.sample.dropped[channel]:
                    self._note_peak(channel, exceedance, sample)
            elif channel < outputs and not np.isnan(running.sample.work.outputs[channel]):
                self._note_unchecked(channel)

        ended = [channel for channel in self.open if self._lengths[channel] == 0]
        for channel in ended:
            if channel < outputs:
                self.end(channel)
            else:
                self.open[channel].over = True
        # One outlier can show in several faults' estimates. It is reported once.
        faults = [channel for channel in self.open if channel >= outputs]
        if faults and all(
            self.open[channel].over or np.isnan(self._statistic[channel]) for channel in faults
        ):
            self._end_faults([channel for channel in faults if self.open[channel].over])
        self._follow_inputs(sample)

    def _note_unchecked(self, output: int) -> None:
        """Dropping a value can leave the next few unchecked. Where none ever is, don't wait."""
        exceedance = self.open.get(output)
        if (
            exceedance is not None
            and exceedance.unchecked < _PATIENCE
            and exceedance.sigma is not None
        ):
            exceedance.unchecked += 1
        else:
            self._lengths[output] = 0

    def _note_peak(self, channel: int, exceedance: Exceedance, sample: Vector) -> None:
        design, statistics, spreads = self._design, self._statistic, self._filter.sample.spread
        statistic, spread = float(statistics[channel]), float(spreads[channel])
        if abs(statistic) <= exceedance.peak:
            return
        exceedance.peak = abs(statistic)
        if channel >= design.outputs:
            fault = channel - design.outputs
            exceedance.suspects = [design.model.faults[fault].name]
            exceedance.sigma = spread * float(design.scales.unknown[fault])
            exceedance.size = statistic * exceedance.sigma
            return

        part = design.inputs + channel
        exceedance.suspects = [design.model.outputs[channel]]
        if self._filter.sample.work.outputs[channel] >= ABSURD:
            exceedance.size, exceedance.sigma = float(sample[part]), None
            return
        exceedance.sigma = spread * float(design.signal_scale[part])
        exceedance.size = statistic * exceedance.sigma
        sizes = np.abs(statistics[: design.outputs])
        least = max(statistic**2 - 2 * EQUALLY_LIKELY, design.calibration.n_sigma**2)
        if np.count_nonzero(sizes > (1 - 2 * TIE) * min(least**0.5, abs(statistic))) == 1:
            return
        tied = np.abs(sizes - abs(statistic)) <= TIE * abs(statistic)
        rivals = places(tied | ((sizes**2 > least) & ~self._filter.sample.dropped))
        exceedance.suspects += [design.model.outputs[i] for i in rivals if i != channel]
        # Of those that tie, the first that needs no far larger error than another speaks for all.
        spreads = spreads[: design.outputs]
        if channel != np.argmax(tied & (spreads <= _FAR_LARGER * spreads[tied].min())):
            exceedance.suspects = []

    def lasting(self, channel: int) -> bool:
        """Whether the run has just reached the on delay, or a multiple of it."""
        length = self._lengths[channel]
        due = length > 0 and length % self._design.calibration.on_delay == 0
        return bool(due and not np.isnan(self._statistic[channel]))

    def doubted(self) -> dict[int, int]:
        """Once values have been dropped for the whole on delay: each output, and since when."""
        running, outputs = self._filter, self._design.outputs
        runs = {channel: run.start for channel, run in self.open.items() if channel < outputs}
        if any(self.lasting(channel) for channel in runs):
            return runs
        # A jump of the plant can move from one sensor to the next.
        first = running.now + 1 - self._design.calibration.on_delay
        if runs and first >= running.first:
            if not np.count_nonzero(running.history.dropped[first % WINDOW]):
                return {}
            dropped = running.history.dropped[np.arange(first, running.now + 1) % WINDOW]
            if dropped.any(axis=1).all():
                return dict.fromkeys(places(dropped.sum(axis=0)), first) | runs
        return {}

    def undecided(self) -> bool:
        """Whether a run is on at this sample. It may yet be a mere outlier."""
        return any(
            0 < self._lengths[channel] < self._design.calibration.on_delay
            and not np.isnan(self._statistic[channel])
            for channel in self.open
        )

    def drop(self, channel: int) -> None:
        """It has turned out to be part of a fault."""
        self.open.pop(channel, None)
        self._lengths[channel] = 0

    def drop_all(self) -> None:
        for channel in list(self.open):
            self.drop(channel)

    def end_all(self) -> None:
        """No later sample can be part of these runs."""
        for channel in [channel for channel in self.open if channel < self._design.outputs]:
            self.end(channel)
        self._end_faults(list(self.open))
        self._lengths[:] = 0

    def end(self, channel: int) -> None:
        exceedance = self.open[channel]
        self.drop(channel)
        self._record(exceedance, None)

    def _end_faults(self, channels: list[int]) -> None:
        if not channels:
            return
        runs = sorted((self.open.pop(channel) for channel in channels), key=lambda run: -run.peak)
        merged, first = runs[0], min(runs, key=lambda run: run.start)
        if merged.peak > self._design.calibration.n_sigma + _CHANCE:
            window = Window(self._filter)
            if impulse := find_impulse(window, first.start) if len(window) else None:
                self._record_impulse(window, impulse)
                return
            # Whatever it was, it must not pass for evidence of a lasting fault.
            self._filter.history.dropped[window.slots[window.row(first.start - 1) : -1]] = True
        merged.suspects, merged.time = [run.suspects[0] for run in runs], first.time
        names = [fault.name for fault in self._design.model.faults]
        self._record(merged, names.index(merged.suspects[0]))

    def end_if_ringing(self, lasting: list[int]) -> bool:
        """Takes an outlier out of the filter, if that is all there is to the faults' runs."""
        runs, lengths = self.open, self._lengths
        if all(abs(runs[c].total) > _LEVEL * lengths[c] * runs[c].peak for c in lasting):
            return False
        faults = [channel for channel in runs if channel >= self._design.outputs]
        window = Window(self._filter)
        impulse = find_impulse(window, min(runs[channel].start for channel in faults))
        if impulse is None:
            return False
        for channel in faults:
            self.drop(channel)
        self._record_impulse(window, impulse)
        accommodations = self._filter.accommodations
        Hypothesis(Window(self._filter), accommodations).adopt(accommodations)
        return True

    def _record_impulse(self, window: Window, impulse: Impulse) -> None:
        design, running = self._design, self._filter
        running.history.dropped[window.slots] |= impulse.values
        running.forget_evidence()
        suspects, scale = [], float(design.scales.output[impulse.outputs[0]])
        for output in impulse.outputs:
            fault = design.declared_on(design.inputs + output)
            name = (
                design.model.outputs[output] if fault is None else design.model.faults[fault].name
            )
            suspects.append(name)
        size, sigma = float(impulse.size) * scale, float(impulse.sigma) * scale
        exceedance = Exceedance(
            impulse.count, running.time_of(impulse.count), suspects, 0.0, size, sigma
        )
        self._record(exceedance, design.declared_on(design.inputs + impulse.outputs[0]))

    def _follow_inputs(self, sample: Vector) -> None:
        """An absurd input is replaced by the last one. Only the first of a run is reported."""
        design, running = self._design, self._filter
        absurd = [
            part
            for part, (offset, limit) in self._input_ranges
            if abs(sample[part] - offset) >= limit
        ]
        for part in absurd:
            if [part, running.now - 1] not in self.absurd_inputs:
                name, size = design.model.inputs[part], float(sample[part])
                self._record(
                    Exceedance(running.now, running.time, [name], size=size, sigma=None), None
                )
        self.absurd_inputs = [[part, running.now] for part in absurd]

    def _record(self, exceedance: Exceedance, fault: int | None) -> None:
        model, episodes = self._design.model, self._episodes
        named = [
            episode.suspects[:1]
            for episode in episodes.active.values()
            if episode.kind != "no_data"
        ]
        named += [
            [model.parts[item.part]]
            for item in self._filter.accommodations
            if self._design.is_suspect(item.part)
        ]
        if not exceedance.suspects or any([name] in named for name in exceedance.suspects):
            return
        unit = (
            model.units.get(exceedance.suspects[0], "")
            if fault is None
            else model.faults[fault].unit
        )
        outlier = Episode(
            "outlier",
            exceedance.suspects,
            start=exceedance.time,
            raised=exceedance.time,
            size=exceedance.size,
            sigma=exceedance.sigma,
            unit=unit,
            fault=fault,
        )
        episodes.close(episodes.open(outlier), self._filter.time)
