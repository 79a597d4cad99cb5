"""What the wall clock alone brings about: a plant falls silent, or a shelf ends."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from anyio.to_thread import run_sync

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.alarms import alarming, silence
from faultlens_service.errors import UnavailableError, UnknownPlantError
from faultlens_service.store import plants, shelves
from faultlens_service.store.database import Database
from faultlens_service.store.plants import Plant

PERIOD_SECONDS = 0.5
STALL = 5 * MICROSECONDS
LONGEST_GRACE = 3600 * MICROSECONDS  # or daily restarts would hide a weekly sender's silence

log = logging.getLogger(__name__)


class Watchdog:
    """Every worker runs one. Each looks again under the plant's lock, so only the first acts."""

    def __init__(self, database: Database, announce: Callable[[str], None]) -> None:
        self._database = database
        self._announce = announce
        self._awake_since = self._last_look = 0

    async def watch_forever(self) -> None:
        while True:
            try:
                await run_sync(self.look)
            except UnavailableError:
                pass  # requests and the readiness probe report it
            except Exception:
                log.exception("Looking for silent plants and ended shelves failed.")
            await asyncio.sleep(PERIOD_SECONDS)

    def look(self) -> None:
        with self._database.read() as connection:
            overdue = plants.overdue(connection, clock.now())
            unshelved = shelves.run_out(connection, clock.now())
        now = clock.now()
        if now - self._last_look > STALL:  # just started, suspended, or the clock was set
            self._awake_since = now
        self._last_look = now
        for plant_id in {*unshelved, *(plant.id for plant in overdue if self._is_silent(plant))}:
            self._attend(plant_id)
            self._last_look = clock.now()

    def _attend(self, plant_id: str) -> None:
        with suppress(UnknownPlantError), self._database.write() as connection:
            plant = plants.find(connection, plant_id, lock=True)
            plant.revision += 1
            if self._is_silent(plant):
                silence.declare(connection, plant)
            alarming.review_shelves(connection, plant)
            plants.save(connection, plant)
        self._announce(plant_id)

    def _is_silent(self, plant: Plant) -> bool:
        """A plant is not to blame for the time in which nobody could have heard it."""
        if plant.silent_at is None or plant.last_ingest is None:
            return False
        if plant.gather_due is not None:  # it has been heard, and its sample waits
            return False
        listening_since = max(self._awake_since, self._database.last_outage)
        grace = min(plant.silent_at - plant.last_ingest, LONGEST_GRACE)
        return clock.now() >= max(plant.silent_at, listening_since + grace)
