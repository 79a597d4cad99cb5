"""Shelves: an operator's word that one trouble on one plant is not to be sent for a while."""

from dataclasses import dataclass

import sqlalchemy as sa

from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.columns import searchable
from faultlens_service.store.plants import Plant
from faultlens_service.store.tables import alarm_rows, plants, shelves

_rows = shelves.c
_IN_FORCE = (
    sa.select(_rows.id, _rows.alarm, _rows.kind, _rows.suspect)
    .where(_rows.plant == sa.bindparam("key"), _rows.until > sa.bindparam("now"))
    .order_by(_rows.until.desc())
)


@dataclass(frozen=True, slots=True)
class Shelf:
    id: int
    alarm: int
    kind: str
    suspect: str | None

    def covers(self, alarm: AlarmRecord) -> bool:
        """Its own alarm however that is revised, and the same trouble when it comes back."""
        same_trouble = (alarm["kind"], _first_suspect(alarm)) == (self.kind, self.suspect)
        return same_trouble or alarm["id"] == self.alarm


def _first_suspect(alarm: AlarmRecord) -> str | None:
    return searchable(alarm["suspects"][0]) if alarm["suspects"] else None


def add(
    connection: sa.Connection,
    plant: Plant,
    alarm: AlarmRecord,
    by: str | None,
    note: str | None,
    span: tuple[int, int],
) -> int:
    insert = shelves.insert().values(
        plant=plant.key,
        alarm=alarm["id"],
        kind=alarm["kind"],
        suspect=_first_suspect(alarm),
        author=by,
        note=note,
        created=span[0],
        until=span[1],
    )
    return int(connection.execute(insert.returning(_rows.id)).scalar_one())


def in_force(connection: sa.Connection, plant: Plant, now: int) -> list[Shelf]:
    """The one that lasts longest comes first."""
    return [Shelf(*row) for row in connection.execute(_IN_FORCE, {"key": plant.key, "now": now})]


def end(connection: sa.Connection, shelf: Shelf, now: int) -> None:
    connection.execute(shelves.update().where(_rows.id == shelf.id).values(until=now))


def run_out(connection: sa.Connection, now: int) -> list[str]:
    """The plants with an active alarm on a shelf that has ended."""
    query = sa.select(plants.c.id).join_from(alarm_rows, plants)
    query = query.join(shelves, _rows.id == alarm_rows.c.shelf).distinct()
    ended = (alarm_rows.c.cleared.is_(None), _rows.until <= now, plants.c.id.is_not(None))
    return list(connection.scalars(query.where(*ended)))
