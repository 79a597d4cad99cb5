"""The episodes of a learned plant's faults, from the first evidence to their end.

An episode's `stage` is `provisional` while its rivals may still overtake it, and there is one such
at a time. It is `settled` once it has stood for long enough, or another event has come.
"""

import math

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.calibration import RECOVERED
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.learned.isolation import SHARP, Verdict, rank
from faultlens.diagnosis.learned.memory import NOW, WARM_UP
from faultlens.diagnosis.learned.readings import is_long_still, rests
from faultlens.diagnosis.learned.terms import Terms
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.diagnosis.learned.wording import Wording
from faultlens.diagnosis.state import NEVER, SETTLED, WINDOW

# These were chosen with the field trial in view.
_REVIEWS, _LONGEST_WAIT = 8, 16  # in an episode's age so far; and samples
_CALM = 24  # samples with a normal misfit, which end an episode that no part explains
_SECOND_FAULT = 2.0  # times its limit: the evidence for a fault beside a provisional one
_SLACK, _WELL_INSIDE = 0.1, 0.25  # of an input's range
_ECHO = 32  # samples after a sensor's fault, in which the control charts may still see it
_PLAIN = 2.0  # times its limit: the evidence for a fault where the inputs are unfamiliar
_PROBATION, _PROBATION_SHARE = 24, 0.3  # samples; and the share of a limit that starts one
_FADED, _FIRM = (
    0.5,
    1.25,
)  # times its limit: a gradual fault ends below one, and settles past the other
_SOME_SUPPORT = 1.0  # the least evidence, a window after a gap, that a fault is still there


class Events:
    def __init__(self, design: Design, watcher: Watcher, episodes: Episodes) -> None:
        self._design, self._watcher, self._episodes = design, watcher, episodes
        self._clock, self._banks, self._terms = watcher.clock, watcher.loop.banks, Terms(watcher)
        self._wording = Wording(design.model, watcher, self._terms)

    def _at(self, *stages: str) -> list[Episode]:
        return [episode for episode in self._episodes.active.values() if episode.stage in stages]

    def _current(self) -> Episode | None:
        return next(iter(self._at("provisional")), None)

    def follow(self, *, charts_raised: bool) -> None:
        clock, watcher = self._clock, self._watcher
        familiar = not clock["unfamiliar"]
        for episode in self._at("settled"):
            self._tend(episode)
        event = self._current()
        if event is not None and familiar and self._has_ended(event, charts_raised):
            self._end(event)
        elif self._terms.provisional is not None:
            if familiar and event is not None and not self._follow_second(event):
                self._sharpen(event)
        elif not self._is_on_probation() and clock["share"] > 1.0:
            self._begin()
        elif event is not None or (familiar and clock["upset"] >= clock["on_delay"]):
            event = event or self._open(watcher.time - int(clock["upset"] - 1) * watcher.period)
            if event.gap_at is None and (not event.suspects or watcher.now - event.onset < SETTLED):
                self._wording.by_contribution(event)
        self._schedule()

    def _schedule(self) -> None:
        watcher, clock = self._watcher, self._clock
        for episode in self._at("provisional", "settled", "frozen"):
            longest = _LONGEST_WAIT if episode.stage == "provisional" else SETTLED
            wait = (watcher.now - max(episode.onset, episode.gap_at or 0)) // _REVIEWS
            watcher.review_in(max(1, min(wait, longest)))
            if episode.kind == "model_mismatch":
                watcher.review_in(max(1, self._design.calibration.off_delay - int(clock["calm"])))
        if watcher.now < clock["echo_until"]:
            watcher.review_in(int(clock["echo_until"]) - watcher.now)

    def _open(self, start: int) -> Episode:
        """Or takes over the control charts' episode, where they saw the same event first."""
        watcher = self._watcher
        charted = [e for e in self._at("") if e.kind == "model_mismatch"]
        same = [e for e in charted if start <= e.raised + SETTLED * watcher.period]
        episode = (
            same[-1]
            if same
            else self._episodes.open(Episode("model_mismatch", [], start, watcher.time))
        )
        episode.stage, episode.onset, episode.review_at, episode.gap_at = (
            "provisional",
            watcher.now,
            NEVER,
            None,
        )
        return episode

    def close(self, episode: Episode) -> None:
        self._episodes.close(episode, self._watcher.time)
        clock, now = self._clock, self._watcher.now
        if self._terms.provisional is None:
            self._watcher.forget_evidence()
        if episode.kind == "model_mismatch":
            clock["probation_until"], clock["probation_from"] = now + _PROBATION, math.inf
        elif self._was_real(episode):
            # An actuator's fault has moved the plant itself, which takes longer to pass.
            echo = SETTLED if episode.kind == "actuator_fault" else _ECHO
            clock["shaken_at"], clock["echo_until"] = now, now + echo

    def _was_real(self, episode: Episode) -> bool:
        """As against a guess that later samples have disproved. Only a real fault echoes."""
        seen_as_it_came = episode.raised - episode.start <= SHARP * self._watcher.period
        lasted = self._watcher.now - episode.onset >= SETTLED
        return episode.failure == "stuck" or (
            len(episode.suspects) == 1 and (seen_as_it_came or lasted)
        )

    def _end(self, event: Episode) -> None:
        """A wrong guess is withdrawn, but the episode goes on while the samples are abnormal."""
        term = self._terms.provisional
        if term is not None:
            self._terms.clean_if_repaired(int(term["part"]))
        self._terms.withdraw()
        if event.kind == "model_mismatch" or self._clock["calm"] or self._was_real(event):
            self.close(event)
        else:
            self._wording.leave_unnamed(event)
            self._watcher.forget_evidence()

    def _begin(self) -> None:
        # A reading that has just jumped may be an outlier, or a step too young to be ranked.
        if self._clock["spike_run"]:
            return
        favoured = [int(self._clock["outside"])] if self._clock["unfamiliar"] else []
        verdict = rank(self._watcher, self._banks[0], favoured + self._terms.settled_parts())
        if self._clock["unfamiliar"] and not self._brings_back(verdict):
            return
        if verdict.part in self._terms.settled_parts():
            self._change(verdict)
            return
        self._name(self._current() or self._open(int(verdict.best["onset"])), verdict)

    def _brings_back(self, verdict: Verdict) -> bool:
        """The plant does just what it did for a known input, which is not the one logged."""
        learned, best, part = self._watcher.learned, verdict.best, verdict.part
        inputs = self._design.inputs
        plain = self._clock["share"] > _PLAIN
        if part >= inputs or not plain or self._clock["outside"] not in (part, inputs):
            return False
        true = (
            self._watcher.loop.memory[part, NOW]
            - best["size"] * best["effect"][NOW]
            - best["known"][NOW]
        )
        # An actuator that merely saturates seems to stay at the end of its range.
        low, high = learned.low[part], learned.high[part]
        inside = (true - low if self._watcher.loop.memory[part, NOW] < low else high - true) / (
            high - low
        )
        return bool((0.0 if verdict.is_sure else _WELL_INSIDE) <= inside <= 1 + _SLACK)

    def _name(self, event: Episode, verdict: Verdict) -> None:
        self._terms.propose(verdict.best)
        event.gap_at = None
        self._wording.name(event, verdict, fits=verdict.fits)
        self._terms.parts["corrected"][verdict.part] = verdict.fits
        if verdict.part >= self._design.inputs:
            self._notice_frozen(verdict)

    def _notice_frozen(self, verdict: Verdict) -> None:
        """A sensor that has stood still since its error began, though that is not rare for it."""
        output, loop = verdict.part - self._design.inputs, self._watcher.loop
        sensor, error = loop.sensors.state[output], self._terms.error(verdict.part).now
        since_onset = sensor["since"] <= verdict.best["onset"] + WARM_UP * self._watcher.period
        # An offset on a sensor that is rightly at rest stands still too.
        at_rest = rests(loop.sensors, output, 0.0) or rests(loop.sensors, output, error)
        offset = at_rest or (verdict.began_sharply and verdict.fits)
        if (
            since_onset
            and is_long_still(loop.sensors, output)
            and not offset
            and sensor["repeats"] >= WARM_UP
        ):
            sigma = self._watcher.learned.virtual_sigma[self._clock["mode"], output]
            sensor["frozen"] = abs(loop.virtual[output] - sensor["expected"]) > sigma
            self._watcher.review_in(1)

    def _sharpen(self, event: Episode) -> None:
        verdict = rank(self._watcher, self._banks[0], [], event)
        if verdict.by_part[verdict.part] < 0:  # An outlier has taken its hypotheses with it.
            return
        age = self._watcher.now - event.onset
        if verdict.part in self._terms.settled_parts():
            return
        self._name(event, verdict)
        sharp = event.raised - event.start <= SHARP * self._watcher.period
        plain_step = (
            sharp
            and verdict.is_sure
            and verdict.began_sharply
            and verdict.part >= self._design.inputs
        )
        if (
            age >= (SETTLED // 2 if plain_step else WINDOW)
            and verdict.fits
            and (sharp or self._clock["share"] > _FIRM)
        ):
            self._settle(event)

    def _settle(self, event: Episode) -> None:
        event.stage = "settled"
        self._terms.settle()

    def _follow_second(self, event: Episode) -> bool:
        """Whether what is left with the provisional fault taken off has decided anything."""
        first, terms = self._terms.provisional, self._terms
        if self._clock["second_share"] <= 1.0:
            return False
        second = rank(self._watcher, self._banks[1], [int(first["part"]), *terms.settled_parts()])
        named, later = event.kind != "model_mismatch", first["age"] - second.best["age"]
        if second.part in (first["part"], *terms.settled_parts()):
            ends = terms.is_undone_by(second.best) and later > 0
            decided = named and (
                ends or (second.fits and later >= SETTLED and len(event.suspects) == 1)
            )
        elif self._clock["second_share"] < _SECOND_FAULT:
            decided = False
        elif named:
            decided = len(event.suspects) == 1 and (
                later >= SETTLED or (second.is_sure and later >= WARM_UP)
            )
        else:  # Two that began together fit only together.
            verdict = rank(self._watcher, self._banks[0], [])
            decided = second.is_sure and verdict.part == first["part"]
            decided = decided and min(verdict.part, second.part) >= self._design.inputs
            decided = (
                decided
                and second.best["age"] >= 2 * WARM_UP
                and verdict.began_sharply
                and second.began_sharply
            )
            if decided:
                self._wording.name(event, verdict.alone(), fits=True)
                terms.parts["corrected"][verdict.part] = True
        if decided:
            self._settle(event)
            self._begin()
        return bool(decided)

    def _change(self, verdict: Verdict) -> None:
        """In a settled fault: it has ended, grown, shrunk or turned."""
        terms, best = self._terms, verdict.best
        episode = next(e for e in self._at("settled") if e.part == verdict.part)
        if terms.is_undone_by(best):
            if best["age"] >= self._design.calibration.off_delay:
                terms.remove(verdict.part, undone_by=best)
                self.close(episode)
            return
        if not verdict.fits:
            event = self._current() or self._open(int(best["onset"]))
            self._wording.by_contribution(event)
        else:
            was = terms.error(verdict.part).now
            terms.add(best)
            terms.parts["held"][verdict.part] = False
            turned = episode.failure == "bias" and was * terms.error(verdict.part).now < 0
            if turned or episode.gap_at is not None:
                self.close(episode)
                episode = self._open(int(best["onset"]))
                self._wording.name(episode, verdict, fits=True)
                episode.stage = "settled"
            self._wording.size(episode)
        self._watcher.forget_evidence()

    def _has_ended(self, event: Episode, charts_raised: bool) -> bool:
        term, calm = self._terms.provisional, self._clock["calm"]
        part = None if term is None else self._terms.parts[term["part"]]
        if event.kind != "model_mismatch":
            # What came gradually must go on gathering evidence, as fast as its limit grows.
            gradual = event.raised - event.start > SHARP * self._watcher.period
            faded = gradual and self._clock["share"] < _FADED and self._clock["age"] > SETTLED
            return part is not None and bool(faded or part["recovery"] > part["limit"])
        gone = part is None or part["recovery"] > RECOVERED or calm >= _CALM
        return bool(gone and calm >= self._design.calibration.off_delay and not charts_raised)

    def _tend(self, episode: Episode) -> None:
        assert episode.part is not None
        part = self._terms.parts[episode.part]
        ended = part["recovery"] > part["limit"]
        if episode.gap_at is not None:
            overdue = self._watcher.now - episode.gap_at >= WINDOW
            ended |= part["support"] < (_SOME_SUPPORT if overdue else -RECOVERED)
            if not ended and (overdue or part["support"] > RECOVERED):
                episode.gap_at, part["held"] = None, False
        if ended:
            self._terms.remove(episode.part)
            self.close(episode)
        elif episode.gap_at is None and self._clock["early_share"] < 1.0:
            self._wording.size(episode)

    def give_up_for(self, part: int, since: int) -> Episode:
        """The episode for a sensor that froze at `since`. What was made of that is withdrawn."""
        earliest = since - WARM_UP * self._watcher.period
        name, event = self._design.parts[part], self._current()
        for episode in self._at("settled"):
            if episode.part == part and episode.start >= earliest:
                self._terms.remove(part)
                return episode
        if event is not None and (
            event.start >= earliest or (name in event.suspects and event.raised >= since)
        ):
            self._terms.withdraw()
            self._watcher.forget_evidence()
            return event
        if self._terms.provisional is None:
            self._watcher.forget_evidence()
        return self._open(since)

    def begin_gap(self) -> None:
        """Before the first sample after a gap or a stop. Each standing fault must show again."""
        event, parts = self._current(), self._terms.parts
        if event is not None and event.kind != "model_mismatch":
            self._settle(event)
        self._terms.withdraw()
        self._watcher.start_afresh()
        for episode in self._at("provisional", "settled", "frozen"):
            episode.gap_at = self._watcher.now + 1
            self._watcher.review_in(WARM_UP)
        parts["held"], parts["support"], parts["recovery"] = parts["limit"] > 0, 0.0, 0.0

    def leave_unfamiliar(self) -> None:
        """What was gathered there may be the model's error, so it counts only if more comes."""
        clock, bank = self._clock, self._banks[0]
        if self._terms.provisional is None and clock["early_share"] > _PROBATION_SHARE:
            clock["probation_until"] = self._watcher.now + _PROBATION
            clock["probation_from"] = bank["evidence"][bank["age"] > 0].max()
            self._watcher.review_in(_PROBATION)

    def _is_on_probation(self) -> bool:
        clock, bank = self._clock, self._banks[0]
        if self._watcher.now < clock["probation_until"]:
            self._watcher.review_in(int(clock["probation_until"]) - self._watcher.now)
            return not clock["unfamiliar"]
        most = bank["evidence"][bank["age"] > 0].max(initial=0.0) if clock["probation_from"] else 0
        if self._terms.provisional is None and 0 < most < clock["probation_from"] + RECOVERED:
            self._watcher.forget_evidence()
        clock["probation_from"] = 0.0
        return False

    def explain(self) -> bool:
        """Whether the control charts only see what is known already."""
        standing = self._at("provisional", "settled", "frozen")
        return not self._watcher.is_linear or bool(standing or self._clock["misled"])
