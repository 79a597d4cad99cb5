"""Every version of each plant's model."""

from collections.abc import Collection, Iterator
from typing import Any

import orjson
import sqlalchemy as sa

from faultlens.model import Model
from faultlens_service import clock
from faultlens_service.store.columns import searchable
from faultlens_service.store.plants import Plant
from faultlens_service.store.tables import models, plants, result_fields

Document = dict[str, Any]

_CURRENT = sa.and_(models.c.plant == plants.c.key, models.c.version == plants.c.version)
_VERSION = (models.c.plant == sa.bindparam("plant"), models.c.version == sa.bindparam("version"))
_FINGERPRINT = sa.select(models.c.fingerprint).where(*_VERSION)
_DOCUMENT = sa.select(models.c.document).where(*_VERSION)


def add(connection: sa.Connection, plant: Plant, model: Model, report: Document) -> None:
    """Store `model` as the plant's present version."""
    version = {"plant": plant.key, "version": plant.version}
    result_names = model.result_fields[1:]  # the time has its own column
    connection.execute(
        models.insert(),
        {
            **version,
            "created": clock.now(),
            "fingerprint": model.fingerprint,
            "signal_names": orjson.dumps(list(model.signals)).decode(),
            "result_names": orjson.dumps(result_names).decode(),
            "report": orjson.dumps(report).decode(),
            "document": orjson.dumps(model.document).decode(),
        },
    )
    connection.execute(
        result_fields.insert(),
        [
            {**version, "position": position, "name": searchable(name)}
            for position, name in enumerate(result_names)
        ],
    )


def fingerprint(connection: sa.Connection, plant: Plant) -> str:
    found = connection.execute(_FINGERPRINT, {"plant": plant.key, "version": plant.version})
    return str(found.scalar_one())


def document(connection: sa.Connection, key: int, version: int) -> Document:
    found = connection.execute(_DOCUMENT, {"plant": key, "version": version})
    return dict(orjson.loads(found.scalar_one()))


def described(
    connection: sa.Connection, keys: Collection[int]
) -> dict[int, tuple[Document, Document]]:
    """The present model and check report of each of these plants."""
    query = sa.select(models.c.plant, models.c.document, models.c.report).join(plants, _CURRENT)
    return {
        row.plant: (orjson.loads(row.document), orjson.loads(row.report))
        for row in connection.execute(query.where(plants.c.key.in_(keys)))
    }


def names(connection: sa.Connection, keys: Collection[int]) -> Iterator[tuple[int, str | None]]:
    """What the present model of each of these plants is called."""
    query = sa.select(models.c.plant, models.c.document).join(plants, _CURRENT)
    for key, text in connection.execute(query.where(plants.c.key.in_(keys))):
        yield key, orjson.loads(text).get("name")
