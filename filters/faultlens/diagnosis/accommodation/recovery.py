"""Following a fault that the filter allows for: its size, and its end."""

from dataclasses import replace

import numpy as np

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.calibration import NOISE_FLOOR, RECOVERED
from faultlens.diagnosis.detection.stuck import unprecedented
from faultlens.diagnosis.failures import FAILURES
from faultlens.diagnosis.failures.mode import Role
from faultlens.diagnosis.isolation.glr import typical_size
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.isolation.stuck import stuck_error
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT, Accommodation
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.window import Window
from faultlens.diagnosis.state import SETTLED, STRIDE, Mode
from faultlens.estimators.system import ABSURD

# These were tuned on simulated plants.
_REVIEW_EVERY = 32  # samples, once the onset is well past
_AMBIGUOUS_REVIEWS = 6  # in the fault's age so far, while there are several suspects
_CALM = 24  # the least samples with normal residuals before a mismatch is over
_JUMP_CALM = 3 * _CALM  # a drift that was taken for a jump needs time to show again
_INSIGNIFICANT = 3.5  # sigmas: an estimate within these may well be zero
_NEAR_ZERO, _FAR_BELOW = 0.05, 0.4  # of a fault's size: it has ended only if it is both
_LARGEST_VARIANCE = 100.0  # grown noise is tested as no more, or a few calm values would end it
_NOISE_MARGIN = 1.5  # times the values that end grown noise on average


class Recovery:
    def __init__(self, running: ResidualFilter, episodes: Episodes) -> None:
        self._filter, self._episodes, self._design = running, episodes, running.design

    def _own(self, episode: Episode) -> list[Accommodation]:
        return [item for item in self._filter.accommodations if item.episode == episode.number]

    def begin(self, episode: Episode, hypothesis: Hypothesis) -> None:
        """After the episode's accommodations have changed."""
        running, inputs = self._filter, self._design.inputs
        for item in self._own(episode):
            if item.failure == "stuck" and item.found == running.now:
                running.detectors.stuck.state["stuck"][item.part - inputs] = True
                self._measure_stuck(episode, item.part, hypothesis)
        self._match_health()
        self._schedule(episode)

    def notice_freed(self) -> None:
        """A stuck sensor that has moved again is due for a review after the off delay."""
        running, design, sensors = self._filter, self._design, self._filter.detectors.stuck.state
        for item in running.accommodations:
            if item.failure == "stuck" and not sensors["stuck"][item.part - design.inputs]:
                episode, due = self._episodes.active[item.episode], design.calibration.off_delay - 1
                episode.review_at = min(episode.review_at, running.now + due)

    def tend(self, episode: Episode) -> None:
        """Withdraws the accommodations that are no longer needed, and clears it with the last."""
        running, window, own = self._filter, Window(self._filter), self._own(episode)
        ended: list[Accommodation] = []
        for part in dict.fromkeys(item.part for item in own):
            of_part = [item for item in own if item.part == part]
            ended += self._ended(episode, of_part, window)
        if episode.number not in self._episodes.active:  # Another has taken its place.
            return
        if ended:
            running.accommodate(item for item in running.accommodations if item not in ended)
            running.restart_window()
            self._match_health()
            left = [item for item in own if item not in ended]
            if not left:
                self._episodes.close(episode, running.time)
                return
            self._rename(episode, left)
        self._schedule(episode)

    def withdraw(self, episode: Episode) -> None:
        """Ends it, and filters the window again as if it had not been there."""
        running = self._filter
        others = [item for item in running.accommodations if item.episode != episode.number]
        Hypothesis(Window(running), others).adopt(others)
        self._match_health()
        self._episodes.close(episode, running.time)

    def _shift(self, episode: Episode) -> tuple[int, tuple[float, float]] | None:
        """The first suspect's part, and its error and sigma now, if the filter estimates those."""
        names, first = self._design.parts, episode.suspects[:1]
        own = [a for a in self._own(episode) if a.mode.states and [names[a.part]] == first]
        if not own or episode.failure is None or not FAILURES[episode.failure].states:
            return None
        return own[0].part, self._estimate(own[0].part, FAILURES[episode.failure].states[0])

    def present_size(self, episode: Episode) -> tuple[float, float] | None:
        """With its sigma, in the user's units; a gain's as a ratio."""
        if (shift := self._shift(episode)) is None:
            return None
        part, (size, sigma) = shift
        scale = 1.0 if episode.failure == "gain" else self._design.signal_scale[part]
        return size * scale, sigma * scale

    def resize_all(self, window: Window, but: Episode | None = None) -> None:
        """The augmented filter estimates simultaneous faults together, as no one GLR test does."""
        for episode in self._episodes.active.values():
            if episode is not but and episode.gap_at is None and (shift := self._shift(episode)):
                self.set_size(episode, shift[0], *shift[1], window)
                self._episodes.correct(episode)

    def _ended(
        self, episode: Episode, own: list[Accommodation], window: Window
    ) -> list[Accommodation]:
        """own: one part's accommodations. Brings the episode's size up to date as well."""
        part, calibration = own[0].part, self._design.calibration
        if part == WHOLE_PLANT:
            return own if self._calm(episode, window) else []
        leads = episode.suspects[:1] == [self._design.parts[part]]
        sized = episode if leads else None
        stuck = [item for item in own if item.failure == "stuck"]
        noisy = [item for item in own if item.mode.adds_noise]
        shifted = [item for item in own if item not in stuck + noisy]

        ended: list[Accommodation] = []
        waited = window.measured_since(max(item.onset for item in own), part)
        if shifted and not self._still_shifted(sized, shifted, window):
            ended += shifted if waited >= min(calibration.off_delay, len(window)) else []
        if noisy and not self._still_noisy(sized, noisy, window):
            ended += noisy
        if stuck and not self._still_stuck(sized, stuck[-1], window):
            ended += stuck
        return ended

    def _calm(self, episode: Episode, window: Window) -> bool:
        """The longer the trouble has lasted, the longer the calm must."""
        clock = self._filter.clock
        abnormal = int(clock["abnormal_at"])
        least = _CALM if episode.kind == "model_mismatch" else _JUMP_CALM
        needed = max(least, self._design.calibration.off_delay, abnormal - episode.onset)
        if window.measured_since(abnormal + 1, WHOLE_PLANT) < min(needed, STRIDE):
            return False
        if self._filter.mode == Mode.MISMATCH:
            self._filter.mode = Mode.NORMAL
            self._filter.detectors.runs.state["length"] = 0
        return True

    def _estimate(self, part: int, role: Role) -> tuple[float, float]:
        running = self._filter
        if (part, role) not in running.augmented.added:
            return 0.0, 0.0
        row = running.augmented.row(part, role)
        return float(running.belief.mean[row]), float(np.linalg.norm(running.belief.root[row]))

    def _still_shifted(
        self, episode: Episode | None, own: list[Accommodation], window: Window
    ) -> bool:
        part = own[0].part
        level, slope, factor = (self._estimate(part, role) for role in ("level", "slope", "factor"))

        def remains(estimate: tuple[float, float], gain: bool) -> bool:
            # Doubt is not recovery: it must be near zero, and far from what it was.
            was = max((abs(a.size) for a in own if (a.failure == "gain") == gain), default=0.0)
            return abs(estimate[0]) > min(
                _INSIGNIFICANT * estimate[1] + _NEAR_ZERO * was, _FAR_BELOW * was
            )

        drifting = abs(slope[0]) > _INSIGNIFICANT * slope[1]
        if not (drifting or remains(level, gain=False) or remains(factor, gain=True)):
            return False
        if episode is None:
            return True
        if self._has_reversed(episode, own, level[0]):
            episode = self._reopen(episode, own[-1])
        if episode.failure in (None, "bias", "drift", "gain"):  # These turn into each other.
            if self._known_better(episode):
                return True
            steady = "gain" if remains(factor, gain=True) else "bias"
            episode.failure = "drift" if drifting or episode.failure == "drift" else steady
        if states := FAILURES[episode.failure].states:
            self.set_size(episode, part, *self._estimate(part, states[0]), window)
        return True

    def _known_better(self, episode: Episode) -> bool:
        """After a gap, a bias's new estimate is vague for a while, and only confirms the old."""
        now = self.present_size(episode)
        if now is None or episode.failure != "bias" or not episode.size or not episode.sigma:
            return False
        after_gap = self._filter.clock["afresh_at"] > episode.onset
        agrees = abs(now[0] - episode.size) < _INSIGNIFICANT * now[1]
        return bool(after_gap and agrees and now[1] > episode.sigma)

    def _has_reversed(self, episode: Episode, own: list[Accommodation], level: float) -> bool:
        """A settled bias has stepped to the other side."""
        stepped = own[-1].failure == "bias" and own[-1].onset - episode.onset >= SETTLED
        return stepped and episode.failure == "bias" and level * (episode.size or 0.0) < 0

    def _reopen(self, episode: Episode, step: Accommodation) -> Episode:
        """The step's own episode, which takes the accommodations over."""
        running = self._filter
        fresh = replace(
            episode, onset=step.onset, start=running.time_of(step.onset), raised=running.time
        )
        self._episodes.close(episode, running.time)
        self._episodes.open(fresh)
        running.accommodate(
            replace(item, episode=fresh.number) if item.episode == episode.number else item
            for item in running.accommodations
        )
        self._schedule(fresh)
        return fresh

    def _still_noisy(
        self, episode: Episode | None, own: list[Accommodation], window: Window
    ) -> bool:
        """Compares the last values, filtered with the usual R, with both variances."""
        part, accommodations = own[0].part, self._filter.accommodations
        output = part - self._design.inputs
        variance = max(NOISE_FLOOR, min(own[-1].size ** 2, _LARGEST_VARIANCE))
        per_value = (np.log(variance) - 1 + 1 / variance) / 2
        needed = max(self._design.calibration.off_delay, int(_NOISE_MARGIN * RECOVERED / per_value))
        rows = np.flatnonzero(~np.isnan(window.outputs[:, output]))
        rows = rows[rows >= window.row(own[-1].onset)]
        if len(rows) < min(needed, len(window) // 2) or len(rows) == 0:
            return True
        earlier = np.zeros_like(window.dropped)
        earlier[: rows[-needed:][0], output] = True
        usual = Hypothesis(
            window, [item for item in accommodations if item not in own], (), earlier
        )
        squares = usual.statistics[rows[-needed:], output] ** 2
        evidence = np.nansum(np.log(variance) - squares * (1 - 1 / variance)) / 2
        if evidence > RECOVERED and not usual.left_out[rows[-needed:], output].any():
            return False
        if episode is not None and episode.failure != "stuck" and evidence < 0:
            episode.failure = own[-1].failure
            errors = Hypothesis(window, accommodations).errors[rows, output]
            self.set_size(episode, part, *typical_size(errors), window)
        return True

    def _still_stuck(self, episode: Episode | None, own: Accommodation, window: Window) -> bool:
        output, off_delay = own.part - self._design.inputs, self._design.calibration.off_delay
        if self._filter.detectors.stuck.state["stuck"][output]:
            if episode is not None and not np.isnan(window.outputs[-1, output]):
                if window.measured_since(episode.gap_at or 0, own.part) >= off_delay:
                    episode.gap_at = None  # It is still stuck after the gap.
                self._measure_stuck(
                    episode, own.part, Hypothesis(window, self._filter.accommodations)
                )
            return True
        values = window.outputs[window.row(own.onset) :, output]
        moved = np.flatnonzero(~np.isnan(values) & (values != own.size))
        fresh = np.count_nonzero(~np.isnan(values[moved[0] :])) if len(moved) else 0
        return bool(fresh < min(off_delay, STRIDE))

    def _measure_stuck(self, episode: Episode, part: int, hypothesis: Hypothesis) -> None:
        """How far the reading now is from the estimate."""
        output = part - self._design.inputs
        episode.failure, episode.size, episode.sigma = "stuck", None, None
        if unprecedented(self._filter.detectors.stuck.state[output]):
            episode.suspects = [self._design.parts[part]]
        error, sigma = stuck_error(hypothesis, output)
        if hypothesis.window.outputs[-1, output] >= ABSURD:
            episode.remark = ", at values too large to be real"
        elif not np.isnan(error):
            self.set_size(episode, part, error, sigma, hypothesis.window)

    def set_size(
        self, episode: Episode, part: int, size: float, sigma: float, window: Window
    ) -> None:
        """From natural units. A gain's size is its error at the input's usual level."""
        scale = self._design.signal_scale[part]
        episode.ratio = None
        if episode.failure == "gain":
            levels = window.levels()[window.row(episode.onset) :, part]
            episode.ratio = float(size)
            scale *= np.copysign(np.sqrt(np.mean(levels**2)), levels.mean())
        episode.size, episode.sigma = float(size * scale), float(sigma * abs(scale))

    def _rename(self, episode: Episode, left: list[Accommodation]) -> None:
        """The first suspect may have been cleared while another remains."""
        design, part = self._design, left[0].part
        if part == WHOLE_PLANT:
            return
        if all(design.parts[item.part] != episode.suspects[0] for item in left):
            episode.suspects = [design.parts[part]]
            episode.kind = design.kind_of(part)
            episode.unit = design.units.get(design.parts[part], "")
        if all(item.failure != episode.failure for item in left) and left[-1].failure != "jump":
            episode.failure = left[-1].failure

    def _match_health(self) -> None:
        """The model's health is judged by its own R, whatever noise is being allowed for."""
        inflation = self._filter.detectors.whiteness.state["inflation"]
        inflation[:] = 1.0
        for item in self._filter.accommodations:
            if item.mode.adds_noise:
                inflation[item.part - self._design.inputs] = np.hypot(1.0, item.size)

    def _schedule(self, episode: Episode) -> None:
        now, off_delay = self._filter.now, self._design.calibration.off_delay
        own = self._own(episode)
        age = now + 1 - max(item.onset for item in own)
        # The end of an old bias or a stuck value stops the loop by itself.
        steady = age > STRIDE and all(item.failure in ("bias", "stuck") for item in own)
        # While it may be one of several, each few samples can settle which.
        wait = age // _AMBIGUOUS_REVIEWS if len(episode.suspects) > 1 else age
        wait = int(np.clip(wait, 1, STRIDE if steady else _REVIEW_EVERY))
        episode.review_at = now + (min(wait, off_delay - age) if age < off_delay else wait)
