"""Episodes of the faults that the model declares. The filter already allows for them."""

from typing import cast

import numpy as np

from faultlens.arrays import Vector
from faultlens.diagnosis.alarms.alarm import Kind
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.calibration import EQUALLY_LIKELY, RECOVERED
from faultlens.diagnosis.design import TINY
from faultlens.diagnosis.detection.fault_end import has_ended
from faultlens.diagnosis.isolation.exceedances import Exceedance
from faultlens.diagnosis.isolation.glr import GlrTest, typical_size
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.stuck import maybe_stuck, stuck_change
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import STRIDE, WINDOW

_WAVERING = ("noise", "gain")  # their mean says little
_MEAN = ("total", "weight", "samples")  # the fields of a fault's record that give its size
_SURELY = 2.0  # a fault is surely no smaller than its size less this many sigmas
_VAGUE = 2.0  # times an estimate's settled sigma, as when the state has just been forgotten
# The rest were tuned on simulated plants.
_FAINT = 0.5  # sigmas of one estimate: a CUSUM on the estimates cannot see the end of less
_FAINT_REVIEW = 16  # samples between GLR tests for that end instead
_PATIENCE = 48  # samples for which an undeclared rival is given the chance to show
_PLAIN_SIGMAS = 10.0  # a faint fault whose size is as sure as this needs no new diagnosis
_LEAST_VARIANCE = 3.0  # that a wavering fault's estimates are taken to have
_HINT_OF_END = 2.0  # evidence of its end, from which the diagnosis is no longer revised
_OBVIOUS = 3.0  # sigmas of one estimate: one at half such a size is a hint of the end too
_CLEAR_SIGMAS = 4.0  # however large a fault was, it is over once its estimate is under half this


class DeclaredFaults:
    def __init__(self, running: ResidualFilter, episodes: Episodes) -> None:
        self._filter, self._episodes, self._design = running, episodes, running.design
        self._records = running.detectors.fault_end.state  # by fault

    def examine(self, fault: int, run: Exceedance | None, *, stuck: bool = False) -> bool:
        """Raises the fault if the evidence is enough. run: one that has lasted for the on delay.

        Successive estimates are correlated, so the evidence comes from a filter that takes the
        fault to be absent: its innovations are white if that is so.
        """
        design, running = self._design, self._filter
        base, test = self._test(fault)
        threshold = design.calibration.run_threshold if run else design.calibration.threshold
        if not (stuck or (run and run.peak**2 / 2 > threshold) or test.exceed(threshold)):
            return False
        if not stuck and self._may_be_undeclared(test):
            return False
        declared = design.model.faults[fault]
        episode = Episode(
            cast(Kind, declared.kind),
            [declared.name],
            start=running.time,
            raised=running.time,
            unit=declared.unit,
            fault=fault,
            onset=running.now if run is None else run.start - self._lag(fault),
        )
        self._diagnose(self._episodes.open(episode), base, test, stuck or run is None)
        record = self._records[fault]
        running.sample.raised[fault], record["evidence"], record["quiet"] = True, 0.0, 0
        self._schedule(episode)
        return True

    def _test(self, fault: int) -> tuple[Hypothesis, GlrTest]:
        window, accommodations = Window(self._filter), self._filter.accommodations
        base = Hypothesis(window, accommodations)
        return base, GlrTest(Hypothesis(window, accommodations, (fault,)), base)

    def _may_be_undeclared(self, test: GlrTest) -> bool:
        """Another part fits better, and the residuals may soon say so. That is waited for."""
        design, own = self._design, test.of_part(self._design.inputs)
        rivals = np.delete(test.ranking, design.inputs)[design.checked]
        better = rivals.max(initial=-np.inf) > test.ranking[design.inputs] + EQUALLY_LIKELY
        return bool(better) and self._filter.now - own.onset < _PATIENCE

    def _lag(self, fault: int) -> int:
        return int(fault in self._filter.augmented.system.late)

    def _estimates(self, base: Hypothesis, fault: int, onset: int) -> tuple[Vector, Vector]:
        """Those since the onset that are known, and their sigmas."""
        since = slice(base.window.row(onset + self._lag(fault)), None)
        place = self._filter.reported.faults[fault]
        estimates, sigmas = base.trace.estimates[since, place], base.trace.sigmas[since, place]
        return estimates[sigmas > 0], sigmas[sigmas > 0]

    def _level(self, base: Hypothesis, fault: int, onset: int) -> bool:
        estimates, _ = self._estimates(base, fault, onset)
        return len(estimates) > 0 and bool(abs(estimates.mean()) > estimates.std())

    def _diagnose(self, episode: Episode, base: Hypothesis, test: GlrTest, free: bool) -> None:
        """free: whether the onset may move later than it stands."""
        design, running, window, fault = self._design, self._filter, base.window, episode.fault
        assert fault is not None
        change, signal = test.of_part(design.inputs), design.model.faults[fault].signal
        if (
            design.model.nonlinear
            and change.failure == "noise"
            and self._level(base, fault, change.onset)
        ):
            # Without a large fault the filter is linearised far from the plant, so no step fits.
            change = test.of_part(design.inputs, shapes=1)
        if signal in design.model.outputs and maybe_stuck(
            window, design.model.outputs.index(signal)
        ):
            change = stuck_change(window, design.model.outputs.index(signal))
        episode.onset = max(
            change.onset if free else min(change.onset, episode.onset), window.first
        )
        episode.failure = change.failure
        episode.start = min(running.time_of(episode.onset), episode.raised)
        episode.ratio = change.size if change.failure == "gain" else None

        estimates, sigmas = self._sum_again(episode, base)
        record = self._records[fault]
        scale = float(design.scales.unknown[fault])
        if change.failure in _WAVERING:
            size, sigma = typical_size(estimates)
            size *= -1 if change.failure == "gain" and record["total"] < 0 else 1
            episode.size, episode.sigma = size * scale, sigma * scale
            self._expect_quiet(
                fault, float(np.sum((estimates / sigmas) ** 2)) / max(len(sigmas), 1)
            )
            return
        shift = test.of_part(design.inputs, shapes=2 if change.failure == "drift" else 1)
        episode.size, episode.sigma = shift.size * scale, shift.sigma * scale
        self._measure(episode, resize=change.failure != "drift")

    def _sum_again(self, episode: Episode, base: Hypothesis) -> tuple[Vector, Vector]:
        """Takes the mean estimate from the window alone."""
        assert episode.fault is not None
        estimates, sigmas = self._estimates(base, episode.fault, episode.onset)
        self.forget_size(episode.fault)
        record = self._records[episode.fault]
        record["total"], record["weight"] = np.sum(estimates / sigmas**2), np.sum(1 / sigmas**2)
        record["samples"] = len(sigmas)
        return estimates, sigmas

    def forget_size(self, fault: int) -> None:
        for field in _MEAN:
            self._records[fault][field] = self._records[fault][f"held_{field}"] = 0

    def _mean(self, fault: int, total: float, weight: float, samples: int) -> tuple[float, float]:
        """The weighted mean of some successive estimates and its sigma, in natural units."""
        correlation = self._design.sum_variance[min(samples, WINDOW) - 1, fault]
        return total / weight, np.sqrt(correlation / weight)

    def resize_all(self, base: Hypothesis) -> None:
        """Until an undeclared fault was named, it leaked into these faults' estimates."""
        for episode in self._episodes.active.values():
            if episode.fault is not None and episode.failure == "bias" and episode.gap_at is None:
                self._sum_again(episode, base)
                self._measure(episode)
                self._episodes.correct(episode)

    def present_size(self, episode: Episode) -> tuple[float, float] | None:
        """With its sigma, from the estimates since the size was forgotten."""
        if episode.fault is None or episode.failure not in ("bias", "drift"):
            return None
        record, scale = self._records[episode.fault], self._design.scales.unknown[episode.fault]
        total, weight, samples = (record[field] + record[f"held_{field}"] for field in _MEAN)
        size, sigma = self._mean(episode.fault, total, weight, samples) if samples else (0, np.inf)
        return scale * size, scale * sigma

    def _measure(self, episode: Episode, *, resize: bool = True) -> None:
        """The size is the mean estimate, and the end will be judged against it.

        A fault that is too faint in its estimates is left to `_has_faded`.
        """
        fault = episode.fault
        assert fault is not None
        record = self._records[fault]
        if episode.failure in _WAVERING:
            return
        shift, long_run = 0.0, self._design.long_run[fault]
        if record["samples"]:
            size, sigma = self._mean(fault, *(record[field] for field in _MEAN))
            # Page's test for "none" against a size that the fault surely has, in sigmas.
            per_sigma = np.sqrt(record["weight"] / record["samples"])
            sure = (abs(size) - _SURELY * sigma) * per_sigma / long_run
            if sure > _FAINT:
                shift = np.copysign(min(sure, _CLEAR_SIGMAS), size)
            if shift and resize:
                scale = self._design.scales.unknown[fault]
                episode.size, episode.sigma = float(size * scale), float(sigma * scale)
        record["offset"], record["slope"], record["curve"] = shift**2 / 2, shift / long_run, 0.0

    def _has_faded(self, episode: Episode) -> bool:
        """Whether a step back to zero explains the samples far better than the fault going on."""
        running, fault = self._filter, episode.fault
        assert fault is not None
        window, size = Window(running), episode.size or 0.0
        # Against a size that it surely has: an overestimate would make it seem to have ended.
        surely = max(abs(size) - _SURELY * (episode.sigma or 0.0), abs(size) / 2)
        size = np.copysign(surely, size) / self._design.scales.unknown[fault]
        levels = size * (np.arange(len(window)) >= window.row(episode.onset))
        hypothesis = Hypothesis(window, running.accommodations, (fault,), released_at=levels)
        ends = slice(
            window.row(episode.onset), max(0, len(window) + 1 - self._design.calibration.off_delay)
        )
        fit, energy = (part[0, ends, self._design.inputs] for part in hypothesis.signatures()[:2])
        seen = np.isfinite(energy)
        evidence = -size * fit[seen] - 0.5 * size**2 * energy[seen]
        return bool(evidence.max(initial=0.0) > RECOVERED)

    def _expect_quiet(self, fault: int, variance: float) -> None:
        variance = float(np.clip(variance, _LEAST_VARIANCE, _CLEAR_SIGMAS**2))
        record = self._records[fault]
        record["offset"], record["slope"] = np.log(variance) / 2, 0.0
        record["curve"] = (1 - 1 / variance) / 2

    def review(self, episode: Episode) -> None:
        running, fault = self._filter, episode.fault
        assert fault is not None
        record = self._records[fault]
        faint, young = record["offset"] == 0, episode.onset > running.first
        sigmas = abs(episode.size or 0.0) / (episode.sigma or np.inf)
        doubtful = not young and sigmas < _CLEAR_SIGMAS
        if faint and (self._is_absent(fault) if doubtful else self._has_faded(episode)):
            self.withdraw(episode)
            return
        # Once it may have ended, the samples no longer have the shape of one fault.
        if young and not (sigmas > _PLAIN_SIGMAS if faint else self._may_have_ended(fault)):
            self._diagnose(episode, *self._test(fault), free=True)
        else:
            self._measure(episode)
            if episode.failure == "drift":  # Its size is the recent mean.
                record["total"] = record["weight"] = record["samples"] = 0
        self._schedule(episode)

    def _is_absent(self, fault: int) -> bool:
        """For a fault that never had a sure size: a whole window of values shows nothing of it."""
        base, test = self._test(fault)
        measured = base.window.measured_since(0, WHOLE_PLANT) >= STRIDE
        return measured and test.evidence < self._design.calibration.calm

    def _may_have_ended(self, fault: int) -> bool:
        record = self._records[fault]
        now = self._filter.sample.statistic[self._design.outputs + fault]
        usual = abs(record["total"]) / np.sqrt(max(record["weight"] * record["samples"], TINY))
        return bool(
            record["evidence"] >= _HINT_OF_END or (usual > _OBVIOUS and abs(now) < usual / 2)
        )

    def _schedule(self, episode: Episode) -> None:
        now, faint = self._filter.now, self._records["offset"][episode.fault] == 0
        longest = _FAINT_REVIEW if faint else WINDOW
        episode.review_at = now + int(np.clip((now - episode.onset) // 2, 2, longest))

    def withdraw(self, episode: Episode) -> None:
        self._filter.sample.raised[episode.fault] = False
        self._episodes.close(episode, self._filter.time)
        self._filter.restart_window()

    def clear_ended(self) -> None:
        for episode in list(self._episodes.active.values()):
            if episode.fault is None:
                continue
            record = self._records[episode.fault]
            if episode.gap_at is not None and self._is_vague(episode.fault):
                record["evidence"], record["quiet"] = 0.0, 0
            elif has_ended(record, self._design.calibration.off_delay):
                if episode.failure != "drift" and episode.gap_at is None:
                    self._measure(episode)
                self.withdraw(episode)

    def _is_vague(self, fault: int) -> bool:
        """Such an estimate is within its sigma of zero, whether or not the fault is there."""
        sigma = self._filter.sample.spread[self._design.outputs + fault]
        return not sigma < _VAGUE * self._design.fault_sigmas[fault]
