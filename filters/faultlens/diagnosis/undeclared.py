"""Episodes of the faults that the model does not declare: naming them, and revising that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from faultlens.diagnosis.alarms.episodes import Episode, Ledger
from faultlens.diagnosis.allowances import WHOLE_PLANT, Allowance
from faultlens.diagnosis.explain import Explanation, explain
from faultlens.diagnosis.findings import Finding, Findings
from faultlens.diagnosis.recovery import Recovery
from faultlens.diagnosis.stuck import stuck_finding, without_sensor
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.watch import STRIDE
from faultlens.diagnosis.window import Window
from faultlens.estimators.system import ABSURD

_FRESH_BONUS = 4.0  # in cost: an account from more samples replaces an equal older one
_MOST_NEW_PARTS = 3  # in one window; more, and it is likelier that the model is wrong
_HASTY = 16  # samples; a part named so shortly before nothing fits was only a first guess
_JUMP_REMARK = "; a jump of the plant itself would look the same, so the estimate follows it"


class UndeclaredFaults:
    def __init__(self, tracker: Tracker, ledger: Ledger) -> None:
        self._tracker, self._ledger, self._design = tracker, ledger, tracker.design
        self._recovery = Recovery(tracker, ledger)

    def examine(self, doubted: dict[int, int]) -> bool:
        """Whether there is something new. doubted: see `Window`."""
        window, allowances = Window(self._tracker, doubted), self._tracker.layout.allowances
        left = Findings(Trial(window, allowances))
        if not left.exceed(self._design.run_threshold if doubted else self._design.threshold):
            if doubted:  # The plant really moved that way, as now and then it will.
                left.trial.adopt(allowances)
            return False

        run_start = min(doubted.values(), default=None)
        added = explain(left, run_start)
        ending = added.fits and _undone(added.trial.allowances)
        again = None if ending else self._explain_again(window)
        # A first guess that has failed is not patched with more faults, if another account fits.
        if again and (not added.fits or self._prefer(again, added.trial)):
            added = again
        self._apply(added)
        return True

    def name_stuck(self, output: int) -> None:
        window = Window(self._tracker)
        stuck, allowances = stuck_finding(window, output), self._tracker.layout.allowances
        # Whatever was made of it while it stood still is withdrawn.
        kept = tuple(a for a in allowances if a.part != stuck.part or a.found < stuck.onset)
        window.dropped[window.row(stuck.onset) :, output] = False
        self._apply(Explanation((stuck,), without_sensor(window, kept, stuck), fits=True))

    def review(self, episode: Episode) -> None:
        window, allowances = Window(self._tracker), self._tracker.layout.allowances
        if self._start_over_if_healthy(window, episode):
            return
        if any(item.episode == episode.number for item in self._revisable(window)):
            again = self._explain_again(window)
            if again and self._prefer(again, Trial(window, allowances)):
                self._apply(again)
        if episode.number in self._ledger.active:
            self._recovery.tend(episode)

    def _start_over_if_healthy(self, window: Window, reviewed: Episode) -> bool:
        """Wrong guesses can cancel each other, and would then outlive the trouble for ever.

        So a doubtful account of several faults yields if the whole window fits with none.
        """
        tracker, ledger = self._tracker, self._ledger
        allowances, sensors = tracker.layout.allowances, tracker.watch.sensors
        if len(window) < STRIDE or sensors["stuck"].any() or sensors["silent"].any():
            return False
        episodes = [ledger.active[number] for number in sorted({a.episode for a in allowances})]
        declared = np.count_nonzero(tracker.watch.declared["active"])
        faults = len({(item.part, item.failure == "noise") for item in allowances}) + declared
        # A plain offset on a sensor was seen as it came, even if it hardly shows any more.
        plain = all(a.failure == "bias" and a.part >= self._design.inputs for a in allowances)
        sure = (
            plain and faults == len(allowances) == 2 and all(len(e.suspects) == 1 for e in episodes)
        )
        if reviewed is not episodes[0] or faults < 2 or sure:
            return False

        afresh = [Allowance(WHOLE_PLANT, "jump", window.first, tracker.now, 0.0, ABSURD)]
        none = tuple(range(len(self._design.model.faults)))
        if Findings(Trial(window, afresh, none)).evidence > self._design.threshold / 2:
            return False
        Trial(window, afresh).adopt(())
        tracker.restart_window()
        tracker.clock["lenient"], sensors["inflation"] = False, 1.0
        for episode in episodes:
            ledger.close(episode, tracker.time)
        return True

    def _revisable(self, window: Window) -> list[Allowance]:
        """The latest episodes' allowances, as far as their onsets are still in the window."""
        allowances, sensors = self._tracker.layout.allowances, self._tracker.watch.sensors
        if _undone(allowances):
            return []
        found = max((item.found for item in allowances), default=None)
        latest = {item.episode for item in allowances if item.found == found}
        return [
            item
            for item in allowances
            if item.episode in latest
            and item.onset >= window.first
            and not (item.failure == "stuck" and sensors["stuck"][item.part - self._design.inputs])
        ]

    def _explain_again(self, window: Window) -> Explanation | None:
        revisable = self._revisable(window)
        if not revisable:
            return None
        kept = [item for item in self._tracker.layout.allowances if item not in revisable]
        left = Findings(Trial(window, kept))
        if left.evidence < self._design.threshold / 2:
            return None
        jumps = [item.onset for item in revisable if item.failure == "jump"]
        again = explain(left, min(jumps, default=None))
        return again if again.fits else None

    def _prefer(self, again: Explanation, rival: Trial) -> bool:
        def stuck(trial: Trial) -> int:
            return sum(item.failure == "stuck" for item in trial.allowances)

        # Leaving a sensor out changes the data, so that the likelihoods cannot be compared.
        if stuck(again.trial) != stuck(rival):
            now = self._tracker.now
            newly = any(item.failure == "stuck" and item.found == now for item in rival.allowances)
            return stuck(again.trial) > stuck(rival) or (len(again.findings) == 1 and not newly)
        return again.trial.cost < rival.cost + _FRESH_BONUS

    def _give_up_if_contrived(self, explanation: Explanation) -> Explanation:
        """Many faults in a short time, or noise everywhere, are likelier one wrong model."""
        trial, last = explanation.trial, explanation.trial.allowances[-1]
        recent = [
            a for a in trial.allowances if a.found >= trial.window.first and a.failure != "stuck"
        ]
        noisy = [item for item in recent if item.failure == "noise"]
        withdrawn = []
        if len({item.part for item in recent}) > _MOST_NEW_PARTS:
            withdrawn = recent
        elif len({item.part for item in noisy}) >= np.clip(self._design.outputs, 2, 3):
            withdrawn = noisy
        elif not explanation.fits:
            hasty = [item for item in recent[:-1] if item.found > last.found - _HASTY]
            withdrawn = noisy + hasty
        if not withdrawn or last.failure == "stuck":
            return explanation
        earlier = trial.allowances[: -len(explanation.findings)]
        kept = [item for item in earlier if item not in withdrawn]
        onset = max(min(item.onset for item in withdrawn), trial.window.first)
        jump = Allowance(WHOLE_PLANT, "jump", last.onset, last.found, 0.0, last.width)
        whole = Finding(WHOLE_PLANT, "noise", onset, 0.0, 0.0, 0.0)
        return Explanation((whole,), Trial(trial.window, [*kept, jump]), fits=False)

    def _apply(self, explanation: Explanation) -> None:
        explanation = self._give_up_if_contrived(explanation)
        tracker, ledger, trial = self._tracker, self._ledger, explanation.trial
        count = len(explanation.findings)
        allowances, fresh = list(trial.allowances[:-count]), trial.allowances[-count:]
        kept = {item.episode for item in allowances}
        orphans = sorted({item.episode for item in tracker.layout.allowances} - kept)

        touched = []
        for finding, allowance in zip(explanation.findings, fresh, strict=True):
            episode = self._continued(finding, allowance, allowances)
            if episode is None:
                if orphans:
                    episode = self._nearest(finding, orphans)
                    orphans.remove(episode.number)
                else:
                    episode = ledger.open(Episode("model_mismatch", [], 0, raised=tracker.time))
                self._describe(episode, finding, allowance, trial.window)
            allowances.append(replace(allowance, episode=episode.number))
            touched.append(episode)
        for number in orphans:
            ledger.close(ledger.active[number], tracker.time)

        trial.adopt(_without_outdated(allowances, trial.window.first))
        tracker.clock["lenient"] = not explanation.fits
        if fresh[0].failure == "jump":
            troubled = fresh[0].onset if explanation.fits else tracker.now
            tracker.clock["troubled_at"] = troubled
        for episode in touched:
            self._recovery.begin(episode, trial)

    def _nearest(self, finding: Finding, numbers: list[int]) -> Episode:
        """Of the episodes being explained anew, the one that this finding was."""
        name = self._design.parts[finding.part] if finding.part != WHOLE_PLANT else None
        episodes = (self._ledger.active[number] for number in numbers)
        return min(episodes, key=lambda e: (e.suspects[:1] != [name], abs(e.onset - finding.onset)))

    def _continued(
        self, finding: Finding, allowance: Allowance, allowances: list[Allowance]
    ) -> Episode | None:
        """The episode that this is a change in: of the same part, or of one that it may be."""
        episodes = [self._ledger.active[item.episode] for item in allowances]
        for item, episode in zip(allowances, episodes, strict=True):
            if item.part == allowance.part:
                return episode
        name = self._design.parts[finding.part] if finding.part != WHOLE_PLANT else None
        return next((episode for episode in episodes if name in episode.suspects), None)

    def _describe(
        self, episode: Episode, finding: Finding, allowance: Allowance, window: Window
    ) -> None:
        design, part = self._design, finding.part
        episode.onset = finding.onset
        episode.start = min(self._tracker.time_of(finding.onset), episode.raised)
        episode.size = episode.sigma = episode.ratio = episode.failure = None
        episode.remark = ""
        if part == WHOLE_PLANT:
            episode.kind, episode.suspects, episode.unit = "model_mismatch", [], ""
            return
        episode.kind, episode.failure = design.kind_of(part), finding.failure
        episode.suspects = [design.parts[suspect] for suspect in finding.suspects]
        episode.unit = design.units.get(episode.suspects[0], "")
        if finding.failure != "stuck":
            self._recovery.set_size(episode, part, finding.size, finding.sigma, window)
        if allowance.failure == "jump":
            episode.remark = _JUMP_REMARK


def _undone(allowances: Sequence[Allowance]) -> bool:
    """Whether the latest only takes back a bias. A short fault is then not retold as noise."""
    own = [item for item in allowances if item.part == allowances[-1].part]
    if len(own) != 2 or any(item.failure != "bias" for item in own):
        return False
    return abs(own[0].size + own[1].size) < 0.35 * abs(own[0].size)


def _without_outdated(allowances: Iterable[Allowance], first: int) -> list[Allowance]:
    """Of those before the window, whose onsets no longer matter, two of each sort are enough."""
    kept: list[Allowance] = []
    for item in reversed(list(allowances)):
        alike = sum(other.part == item.part and other.failure == item.failure for other in kept)
        if item.onset >= first or alike < 2:
            kept.append(item)
    return kept[::-1]
