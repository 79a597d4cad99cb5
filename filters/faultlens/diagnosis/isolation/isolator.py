"""What an isolator answers, and the hypotheses that it builds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.isolation.glr import Change
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT, Accommodation
from faultlens.estimators.system import ABSURD

MOST_NEW_PARTS = 3  # in one window; more, and it is likelier that the model is wrong
_WIDTH = 10.0  # an added state's sigma at the onset, over the size found: the data then decide
_STAIRS = 2  # steps the same way, after which the next is taken for a drift


@dataclass(frozen=True)
class Explanation:
    """`hypothesis` ends with one accommodation for each change. If it does not fit, nothing does.

    With no changes, the plant is healthy after all.
    """

    changes: tuple[Change, ...]
    hypothesis: Hypothesis
    fits: bool


class Isolator(Protocol):
    exhaustive: bool  # whether all was tried, so that a run which it finds nothing in is an outlier

    def examine(self, doubted: dict[int, int]) -> Explanation | None:
        """A new fault, if the recent samples hold one. doubted: see `Window`."""

    def reconsider(self, episode: Episode) -> Explanation | None:
        """A better account of an episode, if the samples since give one."""


def with_change(hypothesis: Hypothesis, change: Change) -> Hypothesis:
    window, part = hypothesis.window, change.part
    failure, size = change.failure, change.size
    if part == WHOLE_PLANT or (
        failure in window.design.mimicked and window.design.mimicked[failure][part]
    ):
        # Holding on to a bias that no later sample can confirm would ignore a real jump for ever.
        return with_jump(hypothesis, change.onset)
    if failure == "bias":
        same_way = [
            old for old in hypothesis.accommodations if old.part == part and old.size * size > 0
        ]
        if len(same_way) >= _STAIRS:
            failure = "drift"
    width = min(_WIDTH * (abs(size) + change.sigma), _WIDTH * ABSURD)
    accommodation = Accommodation(part, failure, change.onset, window.running.now, size, width)
    return Hypothesis(window, (*hypothesis.accommodations, accommodation))


def with_jump(hypothesis: Hypothesis, onset: int) -> Hypothesis:
    window = hypothesis.window
    since = slice(window.row(onset), None)
    peak = np.nanmax(np.abs(hypothesis.statistics * hypothesis.spreads)[since], initial=1.0)
    width = float(_WIDTH * min(peak, ABSURD))
    jump = Accommodation(WHOLE_PLANT, "jump", onset, window.running.now, 0.0, width)
    return Hypothesis(window, (*hypothesis.accommodations, jump))
