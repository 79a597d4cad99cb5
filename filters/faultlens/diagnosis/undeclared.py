"""Episodes of the faults that the model does not declare: naming them, and revising that."""

from collections.abc import Iterable
from dataclasses import replace

from faultlens.diagnosis.allowances import WHOLE_PLANT, Allowance
from faultlens.diagnosis.episodes import Episode, Ledger
from faultlens.diagnosis.explain import Explanation, allow_stuck, explain
from faultlens.diagnosis.findings import Finding, Findings
from faultlens.diagnosis.recovery import Recovery
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.trial import Trial
from faultlens.diagnosis.window import Window

_FRESH_BONUS = 4.0  # in cost: an account from more samples replaces an equal older one
_MOST_NEW_PARTS = 3  # in one window; more, and it is likelier that the model is wrong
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
        again = self._explain_again(window)
        # A first guess that has failed is not patched with more faults, if another account fits.
        if again and (not added.fits or self._prefer(again, added.trial)):
            added = again
        self._apply(added)
        return True

    def name_stuck(self, output: int) -> None:
        window = Window(self._tracker)
        part = self._design.inputs + output
        repeats = int(self._tracker.watch.sensors["repeats"][output])
        since = max(self._tracker.now - repeats, window.first)
        # Whatever was made of it while it stood still is withdrawn.
        kept = [a for a in self._tracker.layout.allowances if a.part != part or a.onset < since]
        self._apply(allow_stuck(Trial(window, kept), output))

    def review(self, episode: Episode) -> None:
        window, allowances = Window(self._tracker), self._tracker.layout.allowances
        if any(item.episode == episode.number for item in self._revisable(window)):
            again = self._explain_again(window)
            if again and self._prefer(again, Trial(window, allowances)):
                self._apply(again)
        if episode.number in self._ledger.active:
            self._recovery.tend(episode)

    def _revisable(self, window: Window) -> list[Allowance]:
        """The latest episodes' allowances, as far as their onsets are still in the window."""
        allowances, sensors = self._tracker.layout.allowances, self._tracker.watch.sensors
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

    def _apply(self, explanation: Explanation) -> None:
        tracker, ledger, trial = self._tracker, self._ledger, explanation.trial
        count = len(explanation.findings)
        allowances, fresh = list(trial.allowances[:-count]), trial.allowances[-count:]
        kept = {item.episode for item in allowances}
        orphans = sorted({item.episode for item in tracker.layout.allowances} - kept)
        recent = {item.part for item in trial.allowances if item.found >= trial.window.first}
        if len(recent) > _MOST_NEW_PARTS and explanation.findings[0].failure != "stuck":
            whole = replace(explanation.findings[0], part=WHOLE_PLANT)
            jump = Allowance(WHOLE_PLANT, "jump", whole.onset, tracker.now, 0.0, fresh[0].width)
            explanation = Explanation((whole,), Trial(trial.window, [*allowances, jump]), False)
            trial, fresh = explanation.trial, (jump,)

        touched = []
        for finding, allowance in zip(explanation.findings, fresh, strict=True):
            episode = self._continued(finding, allowance, allowances)
            if episode is None:
                if orphans:
                    episode = ledger.active[orphans.pop(0)]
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

    def _continued(
        self, finding: Finding, allowance: Allowance, allowances: list[Allowance]
    ) -> Episode | None:
        """The episode that this is a change in: of the same part, or of one that it may be."""
        episodes = [self._ledger.active[item.episode] for item in allowances]
        for item, episode in zip(allowances, episodes, strict=True):
            if item.part == allowance.part:
                return episode
        name = self._design.model.signals[finding.part] if finding.part != WHOLE_PLANT else None
        return next((episode for episode in episodes if name in episode.suspects), None)

    def _describe(
        self, episode: Episode, finding: Finding, allowance: Allowance, window: Window
    ) -> None:
        design, part = self._design, finding.part
        episode.onset, episode.start = finding.onset, self._tracker.time_of(finding.onset)
        episode.size = episode.sigma = episode.ratio = episode.failure = None
        episode.remark = ""
        if part == WHOLE_PLANT:
            episode.kind, episode.suspects, episode.unit = "model_mismatch", [], ""
            return
        episode.kind, episode.failure = design.kind_of(part), finding.failure
        episode.suspects = [design.model.signals[suspect] for suspect in finding.suspects]
        episode.unit = design.model.units.get(episode.suspects[0], "")
        if finding.failure != "stuck":
            self._recovery.set_size(episode, part, finding.size, finding.sigma, window)
        if allowance.failure == "jump":
            episode.remark = _JUMP_REMARK


def _without_outdated(allowances: Iterable[Allowance], first: int) -> list[Allowance]:
    """Of those before the window, whose onsets no longer matter, two of each sort are enough."""
    kept: list[Allowance] = []
    for item in reversed(list(allowances)):
        alike = sum(other.part == item.part and other.failure == item.failure for other in kept)
        if item.onset >= first or alike < 2:
            kept.append(item)
    return kept[::-1]
