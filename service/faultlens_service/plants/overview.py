"""The little that a list of all plants shows, cheap enough to ask for every second."""

from dataclasses import dataclass
from typing import Literal

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.paging import Page
from faultlens_service.store import alarms, models, plants
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.database import Database
from faultlens_service.store.plants import Glance

Verdict = Literal["alarm", "silent", "doubtful", "waiting", "ok"]


@dataclass(slots=True)
class Brief:
    id: str
    name: str | None
    version: int
    samples: int
    last_time: float | None
    dated: bool
    verdict: Verdict
    active_alarms: list[AlarmRecord]


class Overview:
    def __init__(self, database: Database) -> None:
        self._database = database
        # By key, with its version: a name is inside a document that may be megabytes long.
        self._names: dict[int, tuple[int, str | None]] = {}

    def page(
        self, after: tuple[int, int] | None, limit: int, only: frozenset[str] | None
    ) -> Page[Brief]:
        with self._database.read() as connection:
            found = plants.glances(connection, after[0] if after else 0, limit + 1, only)
            active = alarms.active(connection)
            new = {p.key: p.version for p in found if self._names.get(p.key, (0,))[0] != p.version}
            for key, name in models.names(connection, new) if new else ():
                self._names[key] = new[key], name
        briefs = [self._brief(plant, active.get(plant.id, [])) for plant in found[:limit]]
        return Page.ending_at(briefs, (found[limit - 1].key, 0) if len(found) > limit else None)

    def _brief(self, plant: Glance, active: list[AlarmRecord]) -> Brief:
        return Brief(
            id=plant.id,
            name=self._names[plant.key][1],
            version=plant.version,
            samples=plant.samples,
            last_time=None if plant.last_time is None else plant.last_time / MICROSECONDS,
            dated=clock.on_calendar(plant.dated, plant.last_time),
            verdict=_verdict(plant, {alarm["kind"] for alarm in active}),
            active_alarms=active,
        )


def _verdict(plant: Glance, kinds: set[str]) -> Verdict:
    if kinds - {"no_data", "outlier"}:
        return "alarm"
    if "no_data" in kinds:
        return "silent"
    if plant.last_time is None:
        return "waiting"
    return "doubtful" if plant.advice else "ok"
