"""What the pipeline needs to know of a way to fail."""

from typing import Literal, NamedTuple

from faultlens.arrays import Mask, Matrix, Vector

Role = Literal["level", "slope", "factor"]
"""A state that the filter can add for a part: its error, that error's rate, or its lost gain."""


class FailureMode:
    name: str
    # In log-likelihood. A bias is the plainest account, so any other must be 20 times as likely.
    penalty = 3.0
    phrase = ""  # for the message: see `alarms/messages.py`
    # How the filter accommodates it:
    states: tuple[Role, ...] = ()  # it estimates these, which are unknown from the onset
    adds_noise = False  # it trusts the sensor less
    forgets_state = False  # it takes the whole state to be unknown at the onset

    def leave_out(self, dropped: Mask, readings: Vector, size: float) -> None:
        """Changes which of the sensor's readings since the onset the filter does without."""


class Signature(NamedTuple):
    """From an onset k on, an error of size 1 is profile[t] + offset[k].

    Each is (samples, signals), or broadcasts to that.
    """

    profile: Matrix | float
    offset: Matrix | float = 0.0
    peak: Matrix | float = 1.0  # by onset: the largest such error
    now: Matrix | float = 1.0  # by onset: the size to report for it


class Additive(FailureMode):
    """An error of a known shape and unknown size, which the GLR test tries on every part."""

    def signature(self, clock: Matrix, levels: Matrix) -> Signature:
        """clock: (samples, 1), in periods, and 0 at the last. levels: each input, as commanded."""
        raise NotImplementedError
