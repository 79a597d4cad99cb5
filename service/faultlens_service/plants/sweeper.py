"""Removes expired history, deleted plants and old deliveries, a little at a time."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from anyio.to_thread import run_sync

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.errors import UnavailableError, UnknownPlantError
from faultlens_service.store import alarms, deliveries, plants, samples
from faultlens_service.store.columns import LATEST
from faultlens_service.store.database import Database

PERIOD_SECONDS = 60
PAUSE_SECONDS = 0.01  # lets waiting writers go first
ROWS_A_STEP = 5_000
DELIVERY_DAYS = 30

log = logging.getLogger(__name__)

Step = Callable[[], bool]  # one short transaction; true while there may be more to remove


def _delivery_cutoff() -> int:
    return clock.after(-DELIVERY_DAYS * 86_400)


class Sweeper:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._due = asyncio.Event()

    def hurry(self) -> None:
        self._due.set()

    async def sweep_forever(self) -> None:
        while True:
            self._due.clear()
            try:
                for step in await run_sync(self._steps):
                    while await run_sync(step):
                        await asyncio.sleep(PAUSE_SECONDS)
            except UnavailableError as error:
                log.warning("Old data will be removed later. The database failed: %s", error)
            except Exception:
                log.exception("Removing old data failed.")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._due.wait(), PERIOD_SECONDS)

    def _steps(self) -> list[Step]:
        with self._database.read() as connection:
            return [
                *(partial(self._purge, key) for key in plants.deleted(connection)),
                *(partial(self._expire, name) for name in plants.with_retention(connection)),
                *([self._forget] if deliveries.old(connection, _delivery_cutoff(), 1) else []),
            ]

    def _forget(self) -> bool:
        with self._database.write() as connection:
            old = deliveries.old(connection, _delivery_cutoff(), ROWS_A_STEP)
            deliveries.remove(connection, old)
            return len(old) == ROWS_A_STEP

    def _expire(self, plant_id: str) -> bool:
        with suppress(UnknownPlantError), self._database.write() as connection:
            plant = plants.find(connection, plant_id, lock=True)
            if plant.retention is None or plant.last_time is None:
                return False
            # Age counts back from the newest sample. By the wall clock, a plant whose times start
            # at 0 would lose everything, and one that fell silent would lose its last evidence.
            newest = min(plant.last_time, clock.now())
            cutoff = newest - round(plant.retention * MICROSECONDS)
            episodes = alarms.remove_cleared_before(connection, plant.key, cutoff, ROWS_A_STEP)
            rows = samples.remove_before(connection, plant.key, cutoff, ROWS_A_STEP)
            if rows:
                plant.counters.expired += rows
                plants.save(connection, plant)
            return max(rows, episodes) >= ROWS_A_STEP
        return False

    def _purge(self, key: int) -> bool:
        with self._database.write() as connection:
            plants.lock_deleted(connection, key)
            if samples.remove_before(connection, key, LATEST, ROWS_A_STEP):
                return True
            plants.remove(connection, key)
            return False
