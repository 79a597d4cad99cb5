"""The alarm of a signal that has always had one value, and now has another."""

from decimal import Decimal

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector, places
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.state import record
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS

_SINGLE_PRECISION = 1e-6  # of a value: what storing it in 32 bits can change, with room to spare
_RESIDUE = 1e-12  # what arithmetic leaves of a zero
_LEAST_DIGITS = 2  # with fewer, rounding cannot be told from a move: 0.4 to 0, or 1.5 to 2
_RESIZE_EVERY = 32  # samples, as for other faults

_SIGNAL = record(
    away=np.int64,  # samples in a row off its value, while the plant runs
    back=np.int64,  # likewise, on it; counted to just past the off delay
    since=np.int64,  # the time at which it last left it
)


def is_rounding(readings: Vector, value: float) -> Mask:
    """Whether each reading is `value`, written with fewer decimals or with more."""
    written = Decimal(repr(value)).normalize()
    decimals = max(0, -int(written.as_tuple().exponent))
    fewest = max(0, _LEAST_DIGITS - 1 - written.adjusted())
    slack = _SINGLE_PRECISION * abs(value) + _RESIDUE * (value == 0)
    errors = np.abs(readings - value)
    same = errors <= slack + (0.5 * 10.0**-decimals if decimals >= max(fewest, 1) else 0.0)
    for kept in range(fewest, decimals if not same.all() else 0):
        near = errors <= 0.5 * 10.0**-kept + slack
        same[near] |= np.abs(readings[near] - readings[near].round(kept)) <= slack
    return np.asarray(same)


def _in_a_row(flags: Mask, before: Integers) -> Integers:
    """For how many rows each column has been true. before: that, above the first row."""
    rows = np.arange(1, len(flags) + 1)[:, None]
    return np.asarray(rows - np.maximum.accumulate(np.where(flags, -before, rows), axis=0))


class SteadySignals:
    def __init__(self, model: Model, episodes: Episodes) -> None:
        self._model, self._episodes, self._names = model, episodes, list(model.steady)
        self.state = np.zeros(len(model.steady), _SIGNAL)

    @property
    def standing(self) -> list[Episode]:
        return [episode for episode in self._episodes.active.values() if episode.usual is not None]

    @property
    def at_rest(self) -> bool:
        """Whether all have been on their values for longer than the off delay."""
        return bool((self.state["back"] > self._model.alarms.off_delay).all())

    def count(self, readings: Matrix, runs: Mask) -> tuple[Integers, Integers]:
        """Each signal's `away` and `back` at each row. runs: whether the plant does."""
        off = ~np.isnan(readings) & (readings != list(self._model.steady.values()))
        for column in places(off.any(axis=0)):
            value = self._model.steady[self._names[column]]
            off[:, column] &= ~is_rounding(readings[:, column], value)
        away = _in_a_row(off & runs[:, None], self.state["away"])
        back = _in_a_row(~off & runs[:, None], self.state["back"])
        back = np.minimum(back, self._model.alarms.off_delay + 1)
        self.state["away"], self.state["back"] = away[-1], back[-1]
        return away, back

    def due(self, away: Integers, back: Integers) -> Mask:
        """The rows that `follow` must see."""
        settings = self._model.alarms
        lasting = (away >= settings.on_delay) & ((away - settings.on_delay) % _RESIZE_EVERY == 0)
        return np.asarray(((away == 1) | lasting | (back == settings.off_delay)).any(axis=1))

    def follow(self, time: int, readings: Vector, away: Integers, back: Integers) -> None:
        """Raises, sizes and clears the episodes, as of one sample."""
        settings, names = self._model.alarms, self._names
        self.state["since"][away == 1] = time
        for column in places(away == settings.on_delay):
            self._raise(names[column], int(self.state["since"][column]), time)
        for episode in self.standing:
            columns = [names.index(name) for name in episode.suspects]
            if (back[columns] >= settings.off_delay).all():
                self._episodes.close(episode, time, "recovery")
            elif away[columns[0]] >= settings.on_delay:
                episode.size = float(readings[columns[0]]) - self._model.steady[episode.suspects[0]]
        self._episodes.publish()

    def _raise(self, name: str, since: int, time: int) -> None:
        model, standing = self._model, self.standing
        if any(name in episode.suspects for episode in standing):
            return
        delay = model.alarms.on_delay * model.sample_period * MICROSECONDS
        if together := [episode for episode in standing if since <= episode.raised + delay]:
            together[0].suspects = [*together[0].suspects, name]
            return
        unit, usual = model.units.get(name, ""), model.steady[name]
        self._episodes.open(Episode("process_fault", [name], since, time, unit=unit, usual=usual))
