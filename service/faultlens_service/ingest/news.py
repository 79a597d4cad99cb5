"""What one transaction did to a plant, so that its subscribers need not ask the database."""

from dataclasses import dataclass, field

from faultlens.results import Record
from faultlens_service.store.alarms import AlarmRecord

MOST_VALUES = 2_000  # more are left to the database, so that what waits in memory stays small


@dataclass(slots=True)
class News:
    key: int
    before: int  # the plant's revisions
    after: int
    last_time: int | None = None
    results: list[Record] = field(default_factory=list)
    alarms: dict[int, AlarmRecord] = field(default_factory=dict)  # by id
