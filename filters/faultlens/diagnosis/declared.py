"""Episodes of the faults that the model declares. The filter already allows for them."""

from typing import cast

import numpy as np

from faultlens.diagnosis.alarm import Kind
from faultlens.diagnosis.episodes import Episode, Ledger
from faultlens.diagnosis.excursions import Excursion
from faultlens.diagnosis.findings import Findings, typical_size
from faultlens.diagnosis.stuck import maybe_stuck, stuck_finding
from faultlens.diagnosis.thresholds import EQUALLY_LIKELY
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.watch import WINDOW
from faultlens.diagnosis.window import Window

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
        self._expect_quiet(fault, _CLEAR_SIGMAS**2)  # until there are estimates to go by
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

    def _diagnose(self, episode: Episode, base: Trial, findings: Findings, free: bool) -> None:
        """free: whether the onset may move later than it stands."""
        design, tracker, window, fault = self._design, self._tracker, base.window, episode.fault
        assert fault is not None
        finding, signal = findings.of_part(design.inputs), design.model.faults[fault].signal
        if signal in design.model.outputs and maybe_stuck(
            window, design.model.outputs.index(signal)
        ):
            finding = stuck_finding(window, design.model.outputs.index(signal))
        episode.onset = max(
            finding.onset if free else min(finding.onset, episode.onset), window.first
        )
        episode.failure, episode.start = finding.failure, tracker.time_of(episode.onset)
        episode.ratio = finding.size if finding.failure == "gain" else None

        since = slice(window.row(episode.onset + self._lag(fault)), None)
        place = tracker.report.faults[fault]
        estimates, sigmas = base.trace.estimates[since, place], base.trace.sigmas[since, place]
        estimates, sigmas = estimates[sigmas > 0], sigmas[sigmas > 0]
        if len(sigmas) == 0:
            return
        record = tracker.watch.declared[fault]
        record["total"], record["weight"] = np.sum(estimates / sigmas**2), np.sum(1 / sigmas**2)
        record["samples"] = len(sigmas)
        record["held_total"] = record["held_weight"] = record["held_samples"] = 0
        scale = float(design.scales.unknown[fault])
        if finding.failure == "noise":
            size, sigma = typical_size(estimates)
            episode.size, episode.sigma = size * scale, sigma * scale
            self._expect_quiet(fault, float(np.mean((estimates / sigmas) ** 2)))
            return
        self._measure(episode)
        if finding.failure == "drift":
            episode.size, episode.sigma = finding.size * scale, finding.sigma * scale

    def _measure(self, episode: Episode) -> None:
        """The size is the mean estimate, and the end will be judged against it."""
        fault = episode.fault
        assert fault is not None
        record = self._tracker.watch.declared[fault]
        if record["samples"] == 0 or episode.failure == "noise":
            return
        correlation = self._design.sum_variance[min(record["samples"], WINDOW) - 1, fault]
        size, sigma = record["total"] / record["weight"], np.sqrt(correlation / record["weight"])
        scale = self._design.scales.unknown[fault]
        episode.size, episode.sigma = float(size * scale), float(sigma * scale)

        # Page's test for "none" against a size that the fault surely has, in sigmas.
        long_run = self._design.rules.long_run[fault]
        sure = (abs(size) - 2 * sigma) * np.sqrt(record["weight"] / record["samples"]) / long_run
        shift = np.copysign(np.clip(sure, 0.4, _CLEAR_SIGMAS), size)
        record["offset"], record["slope"], record["curve"] = shift**2 / 2, shift / long_run, 0.0

    def _expect_quiet(self, fault: int, variance: float) -> None:
        variance = float(np.clip(variance, 3.0, _CLEAR_SIGMAS**2))
        record = self._tracker.watch.declared[fault]
        record["offset"], record["slope"] = np.log(variance) / 2, 0.0
        record["curve"] = (1 - 1 / variance) / 2

    def review(self, episode: Episode) -> None:
        tracker, fault = self._tracker, episode.fault
        assert fault is not None
        record = tracker.watch.declared[fault]
        # Once it may have ended, the samples no longer have the shape of one fault.
        if episode.onset > tracker.history.older.before[0] and record["recovery"] < 2.0:
            self._diagnose(episode, *self._test(fault), free=True)
        else:
            self._measure(episode)
            if episode.failure == "drift":  # Its size is the recent mean.
                record["total"] = record["weight"] = record["samples"] = 0
        self._schedule(episode)

    def _schedule(self, episode: Episode) -> None:
        now = self._tracker.now
        episode.review_at = now + int(np.clip((now - episode.onset) // 2, 2, WINDOW))

    def clear_ended(self) -> None:
        rules, tracker = self._design.rules, self._tracker
        for episode in list(self._ledger.active.values()):
            if episode.fault is None:
                continue
            record = tracker.watch.declared[episode.fault]
            if record["recovery"] > rules.recovered and record["quiet"] >= rules.off_delay:
                if episode.failure != "drift":
                    self._measure(episode)
                record["active"] = False
                self._ledger.close(episode, tracker.time)
                tracker.restart_window()
