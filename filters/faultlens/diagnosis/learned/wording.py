"""What a verdict and a part's error mean for an episode, in the user's names and units."""

import numpy as np

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.learned.bank import GAIN, RAMP, STEP, STUCK
from faultlens.diagnosis.learned.isolation import MOST_SUSPECTS, Verdict
from faultlens.diagnosis.learned.memory import NOW
from faultlens.diagnosis.learned.terms import Terms
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.model import Model

_FAILURES = {STEP: "bias", RAMP: "drift", GAIN: "gain", STUCK: "stuck"}
_LEAST_CONTRIBUTION = 1 / 3  # of the first suspect's
_AT_AN_END = 0.02  # of an actuator's range: it can then only be off to the other side
_SHOWN = 1.0  # χ² a sample, of a lasting move of an actuator by its standard deviation
_ALIKE = "; the records cannot tell a sensor's error from a fault of the actuator that drives it"


class Wording:
    def __init__(self, model: Model, watcher: Watcher, terms: Terms) -> None:
        self._model, self._watcher, self._terms = model, watcher, terms
        self._inputs = len(model.inputs)

    def name(self, episode: Episode, verdict: Verdict, *, fits: bool) -> None:
        model, part = self._model, verdict.part
        suspects = [model.parts[suspect] for suspect in verdict.suspects]
        drivers = [name for name in self._drivers(verdict) if name not in suspects[:2]]
        episode.suspects = list(dict.fromkeys([suspects[0], *drivers, *suspects]))[:MOST_SUSPECTS]
        episode.part, episode.remark = part, ""
        episode.start = min(int(verdict.best["onset"]), episode.raised)
        if not fits:
            self.leave_unnamed(episode)
            if verdict.explains_little:
                self.by_contribution(episode)
            return
        episode.kind = "actuator_fault" if part < self._inputs else "sensor_fault"
        episode.unit = model.units.get(model.parts[part], "")
        if len({name in model.outputs for name in episode.suspects}) > 1:
            episode.remark = _ALIKE
        self.size(episode)

    def _drivers(self, verdict: Verdict) -> list[str]:
        """The actuators that `acts_on` ties to the best sensor, unless the records clear them."""
        model, learned, memory = self._model, self._watcher.learned, self._watcher.loop.memory
        sensor, found = model.parts[verdict.part], []
        for name, effects in model.acts_on.items():
            if sensor not in effects:
                continue
            if name in model.inputs:
                part = model.inputs.index(name)
                place = (memory[part, NOW] - learned.low[part]) / (
                    learned.high[part] - learned.low[part]
                )
                more = effects[sensor] * verdict.best["size"] > 0
                if place > 1 - _AT_AN_END if more else place < _AT_AN_END:
                    continue
                shown = self._watcher.loop.predictor.grams[self._watcher.clock["mode"], part].sum()
                if verdict.is_sure and shown > _SHOWN:
                    continue  # The records show its effect, and it has lost on that.
            found.append(name)
        return found

    def leave_unnamed(self, episode: Episode) -> None:
        episode.kind, episode.unit = "model_mismatch", ""
        episode.size = episode.sigma = episode.failure = episode.ratio = None

    def by_contribution(self, episode: Episode) -> None:
        shares = self._watcher.loop.sensors.state["contribution"]
        ranked = np.argsort(-shares, kind="stable")[:MOST_SUSPECTS]
        least = _LEAST_CONTRIBUTION * shares.max()
        episode.suspects = [self._model.outputs[i] for i in ranked if shares[i] >= least]

    def size(self, episode: Episode) -> None:
        """An actuator's is what it delivers beyond its command, and lies within its range."""
        part, learned = episode.part, self._watcher.learned
        if part is None or episode.kind == "model_mismatch":
            return
        error, scale = self._terms.error(part), float(learned.scale[part])
        sign = -1.0 if part < self._inputs else 1.0
        size = error.gain * self._terms.usual_level(part) if error.shape == GAIN else error.now
        if part < self._inputs:
            span = learned.high[part] - learned.low[part]
            size = float(np.clip(size, -span, span))
        drifted = (
            episode.failure == "drift" and error.shape == STEP and self._terms.provisional is None
        )
        episode.failure = "drift" if drifted else _FAILURES[error.shape]
        episode.ratio = max(-1.0, sign * error.gain) if error.shape == GAIN else None
        episode.size, episode.sigma = sign * size * scale, error.sigma * scale
