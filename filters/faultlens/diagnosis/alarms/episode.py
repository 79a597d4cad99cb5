"""One trouble, from its onset to its end, as it is now understood."""

from dataclasses import dataclass

from faultlens.diagnosis.alarms.alarm import Kind
from faultlens.diagnosis.state import NEVER


@dataclass
class Episode:
    """Times are microseconds, and sizes in the user's units."""

    kind: Kind
    suspects: list[str]
    start: int
    raised: int
    size: float | None = None
    sigma: float | None = None
    unit: str = ""
    failure: str | None = None
    ratio: float | None = None  # for a gain: the error, as a share of the input
    remark: str = ""
    number: int = -1
    onset: int = 0  # sample numbers
    review_at: int = NEVER
    fault: int | None = None  # which declared fault it is, if one
    gap_at: int | None = None  # the first sample after a gap, until the trouble has shown again
    usual: float | None = None  # of steady signals that have moved: the first one's value
    stage: str = ""  # of one that a learned plant's own tests follow: see `learned/events.py`
    part: int | None = None  # and the part whose error they estimate
