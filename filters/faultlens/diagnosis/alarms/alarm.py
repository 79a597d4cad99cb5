"""The record of one episode."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Kind = Literal[
    "outlier", "sensor_fault", "actuator_fault", "process_fault", "model_mismatch", "no_data"
]
Failure = Literal["bias", "drift", "stuck", "noise", "gain"]
Ending = Literal["recovery", "model_change", "reset", "gap", "maintenance", "deletion"]


@dataclass(frozen=True, slots=True)
class Alarm:
    """One episode, as far as it is known. Times are sample times, in seconds.

    A later record with the same `number` replaces this one.
    """

    number: int
    kind: Kind
    source: str | None
    suspects: list[str]
    start: float
    raised: float
    cleared: float | None
    size: float | None
    sigma: float | None
    message: str
    failure: Failure | None = None
    ended_by: Ending | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
