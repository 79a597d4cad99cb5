"""Episodes of the faults that the model declares. The filter already allows for them."""

from typing import cast

import numpy as np

from faultlens.arrays import Vector
from faultlens.diagnosis.alarms.alarm import Kind
from faultlens.diagnosis.alarms.episodes import Episode, Ledger
from faultlens.diagnosis.allowances import WHOLE_PLANT
from faultlens.diagnosis.excursions import Excursion
from faultlens.diagnosis.findings import Findings, typical_size
from faultlens.diagnosis.stuck import maybe_stuck, stuck_finding
from faultlens.diagnosis.thresholds import EQUALLY_LIKELY
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.watch import STRIDE, WINDOW
from faultlens.diagnosis.window import Window

_WAVERING = ("noise", "gain")  # their mean says little
_FAINT = 0.5  # sigmas of one estimate
_FAINT_REVIEW = 16  # samples
_PATIENCE = 48  # samples
_CLEAR_SIGMAS = 4.0  # however large a fault was, it is over once its estimate is under half this


class DeclaredFaults:
    def __init__(self, tracker: Tracker, ledger: Ledger) -> None:
        self._tracker, self._ledger, self._design = tracker, ledger, tracker.design

    def examine(self, fault: int, run: Excursion | None, *, stuck: bool = False) -> bool:
        """Raises the fault if the evidence is enough. run: one that has lasted for the on delay.

        Successive estimates are correlated, so the evidence comes from a filter that takes the
        fault to be absent: its innovations are white if that is so.
        """
        design, tracker = self._design, self._tracker
        base, findings = self._test(fault)
        threshold = design.run_threshold if run else design.threshold
        if not (stuck or (run and run.peak**2 / 2 > threshold) or findings.exceed(threshold)):
            return False
        if not stuck and self._may_be_undeclared(findings):
            return False
        declared = design.model.faults[fault]
        episode = Episode(
            cast(Kind, declared.kind),
            [declared.name],
            start=tracker.time,
            raised=tracker.time,
            unit=declared.unit,
            fault=fault,
            onset=tracker.now if run is None else run.start - self._lag(fault),
        )
        self._diagnose(self._ledger.open(episode), base, findings, stuck or run is None)
        record = tracker.watch.declared[fault]
        record["active"], record["recovery"], record["quiet"] = True, 0.0, 0
        self._schedule(episode)
        return True

    def _test(self, fault: int) -> tuple[Trial, Findings]:
        window, allowances = Window(self._tracker), self._tracker.layout.allowances
        base = Trial(window, allowances)
        return base, Findings(Trial(window, allowances, (fault,)), base)

    def _may_be_undeclared(self, findings: Findings) -> bool:
        """Another part fits better, and the residuals may soon say so. That is waited for."""
        design, own = self._design, findings.of_part(self._design.inputs)
        rivals = np.delete(findings.ranking, design.inputs)[design.checked]
        better = rivals.max(initial=-np.inf) > findings.ranking[design.inputs] + EQUALLY_LIKELY
        return bool(better) and self._tracker.now - own.onset < _PATIENCE

    def _lag(self, fault: int) -> int:
        return int(fault in self._tracker.layout.system.late)

    def _estimates(self, base: Trial, fault: int, onset: int) -> tuple[Vector, Vector]:
        """Those since the onset that are known, and their sigmas."""
        since = slice(base.window.row(onset + self._lag(fault)), None)
        place = self._tracker.report.faults[fault]
        estimates, sigmas = base.trace.estimates[since, place], base.trace.sigmas[since, place]
        return estimates[sigmas > 0], sigmas[sigmas > 0]

    def _level(self, base: Trial, fault: int, onset: int) -> bool:
        estimates, _ = self._estimates(base, fault, onset)
        return len(estimates) > 0 and bool(abs(estimates.mean()) > estimates.std())

    def _diagnose(self, episode: Episode, base: Trial, findings: Findings, free: bool) -> None:
        """free: whether the onset may move later than it stands."""
        design, tracker, window, fault = self._design, self._tracker, base.window, episode.fault
        assert fault is not None
        finding, signal = findings.of_part(design.inputs), design.model.faults[fault].signal
        if (
            design.model.nonlinear
            and finding.failure == "noise"
            and self._level(base, fault, finding.onset)
        ):
            # Without a large fault the filter is linearised far from the plant, so no step fits.
            finding = findings.of_part(design.inputs, shapes=1)
        if signal in design.model.outputs and maybe_stuck(
            window, design.model.outputs.index(signal)
        ):
            finding = stuck_finding(window, design.model.outputs.index(signal))
        episode.onset = max(
            finding.onset if free else min(finding.onset, episode.onset), window.first
        )
        episode.failure = finding.failure
        episode.start = min(tracker.time_of(episode.onset), episode.raised)
        episode.ratio = finding.size if finding.failure == "gain" else None

        estimates, sigmas = self._estimates(base, fault, episode.onset)
        record = tracker.watch.declared[fault]
        record["total"], record["weight"] = np.sum(estimates / sigmas**2), np.sum(1 / sigmas**2)
        record["samples"] = len(sigmas)
        record["held_total"] = record["held_weight"] = record["held_samples"] = 0
        scale = float(design.scales.unknown[fault])
        if finding.failure in _WAVERING:
            size, sigma = typical_size(estimates)
            size *= -1 if finding.failure == "gain" and record["total"] < 0 else 1
            episode.size, episode.sigma = size * scale, sigma * scale
            self._expect_quiet(
                fault, float(np.sum((estimates / sigmas) ** 2)) / max(len(sigmas), 1)
            )
            return
        shift = findings.of_part(design.inputs, shapes=2 if finding.failure == "drift" else 1)
        episode.size, episode.sigma = shift.size * scale, shift.sigma * scale
        self._measure(episode, resize=finding.failure != "drift")

    def _measure(self, episode: Episode, *, resize: bool = True) -> None:
        """The size is the mean estimate, and the end will be judged against it.

        A fault that is too faint in its estimates is left to `_has_faded`.
        """
        fault = episode.fault
        assert fault is not None
        record = self._tracker.watch.declared[fault]
        if episode.failure in _WAVERING:
            return
        shift, long_run = 0.0, self._design.rules.long_run[fault]
        if record["samples"]:
            correlation = self._design.sum_variance[min(record["samples"], WINDOW) - 1, fault]
            size, sigma = (
                record["total"] / record["weight"],
                np.sqrt(correlation / record["weight"]),
            )
            # Page's test for "none" against a size that the fault surely has, in sigmas.
            sure = (
                (abs(size) - 2 * sigma) * np.sqrt(record["weight"] / record["samples"]) / long_run
            )
            if sure > _FAINT:
                shift = np.copysign(min(sure, _CLEAR_SIGMAS), size)
            if shift and resize:
                scale = self._design.scales.unknown[fault]
                episode.size, episode.sigma = float(size * scale), float(sigma * scale)
        record["offset"], record["slope"], record["curve"] = shift**2 / 2, shift / long_run, 0.0

    def _has_faded(self, episode: Episode) -> bool:
        """Whether a step back to zero explains the samples far better than the fault going on."""
        tracker, fault = self._tracker, episode.fault
        assert fault is not None
        window, size = Window(tracker), episode.size or 0.0
        # Against a size that it surely has: an overestimate would make it seem to have ended.
        surely = max(abs(size) - 2 * (episode.sigma or 0.0), abs(size) / 2)
        size = np.copysign(surely, size) / self._design.scales.unknown[fault]
        levels = size * (np.arange(len(window)) >= window.row(episode.onset))
        trial = Trial(window, tracker.layout.allowances, (fault,), released_at=levels)
        ends = slice(
            window.row(episode.onset), max(0, len(window) + 1 - self._design.rules.off_delay)
        )
        fit, energy = (part[0, ends, self._design.inputs] for part in trial.signatures()[:2])
        seen = np.isfinite(energy)
        evidence = -size * fit[seen] - 0.5 * size**2 * energy[seen]
        return bool(evidence.max(initial=0.0) > self._design.rules.recovered)

    def _expect_quiet(self, fault: int, variance: float) -> None:
        variance = float(np.clip(variance, 3.0, _CLEAR_SIGMAS**2))
        record = self._tracker.watch.declared[fault]
        record["offset"], record["slope"] = np.log(variance) / 2, 0.0
        record["curve"] = (1 - 1 / variance) / 2

    def review(self, episode: Episode) -> None:
        tracker, fault = self._tracker, episode.fault
        assert fault is not None
        record = tracker.watch.declared[fault]
        faint, young = record["offset"] == 0, episode.onset > tracker.history.older.before[0]
        sigmas = abs(episode.size or 0.0) / (episode.sigma or np.inf)
        doubtful = not young and sigmas < _CLEAR_SIGMAS
        if faint and (self._is_absent(fault) if doubtful else self._has_faded(episode)):
            self._clear(episode)
            return
        # Once it may have ended, the samples no longer have the shape of one fault.
        if young and not (sigmas > 10 if faint else self._may_have_ended(fault)):
            self._diagnose(episode, *self._test(fault), free=True)
        else:
            self._measure(episode)
            if episode.failure == "drift":  # Its size is the recent mean.
                record["total"] = record["weight"] = record["samples"] = 0
        self._schedule(episode)

    def _is_absent(self, fault: int) -> bool:
        """For a fault that never had a sure size: a whole window of values shows nothing of it."""
        base, findings = self._test(fault)
        measured = base.window.measured_since(0, WHOLE_PLANT) >= STRIDE
        return measured and findings.evidence < self._design.threshold / 2

    def _may_have_ended(self, fault: int) -> bool:
        watch = self._tracker.watch
        record, now = (
            watch.declared[fault],
            watch.channels["statistic"][self._design.outputs + fault],
        )
        usual = abs(record["total"]) / np.sqrt(max(record["weight"] * record["samples"], 1e-300))
        return bool(record["recovery"] >= 2.0 or (usual > 3 and abs(now) < usual / 2))

    def _schedule(self, episode: Episode) -> None:
        now, faint = self._tracker.now, self._tracker.watch.declared["offset"][episode.fault] == 0
        longest = _FAINT_REVIEW if faint else WINDOW
        episode.review_at = now + int(np.clip((now - episode.onset) // 2, 2, longest))

    def _clear(self, episode: Episode) -> None:
        self._tracker.watch.declared["active"][episode.fault] = False
        self._ledger.close(episode, self._tracker.time)
        self._tracker.restart_window()

    def clear_ended(self) -> None:
        rules, tracker = self._design.rules, self._tracker
        for episode in list(self._ledger.active.values()):
            if episode.fault is None:
                continue
            record = tracker.watch.declared[episode.fault]
            if record["recovery"] > rules.recovered and record["quiet"] >= rules.off_delay:
                if episode.failure != "drift":
                    self._measure(episode)
                self._clear(episode)
