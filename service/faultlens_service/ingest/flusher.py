"""Lets incomplete samples through when their wait is over."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from anyio.to_thread import run_sync

from faultlens_service import clock
from faultlens_service.errors import UnavailableError
from faultlens_service.ingest.gathering import Gathering, wait_for
from faultlens_service.ingest.intake import Intake
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.store import plants
from faultlens_service.store.database import Database

PERIOD_SECONDS = 0.1
PLANTS_A_TRANSACTION = 200

log = logging.getLogger(__name__)


class Flusher:
    """Every worker runs one. Each looks again under the plant's lock, so only the first acts."""

    def __init__(
        self,
        database: Database,
        monitors: Monitors,
        announce: Callable[[str], None],
        wait: float | None,
    ) -> None:
        self._database = database
        self._monitors = monitors
        self._announce = announce
        self._wait = wait
        self._awake_since = 0

    async def flush_forever(self) -> None:
        self._awake_since = clock.now()
        while True:
            await asyncio.sleep(PERIOD_SECONDS)
            try:
                await run_sync(self.look)
            except UnavailableError:
                pass  # requests and the readiness probe report it
            except Exception:
                log.exception("Letting waiting samples through failed.")

    def look(self) -> None:
        with self._database.read() as connection:
            keys = plants.done_waiting(connection, clock.now())
        for start in range(0, len(keys), PLANTS_A_TRANSACTION):
            self._flush_apart(keys[start : start + PLANTS_A_TRANSACTION])

    def _flush_apart(self, keys: Sequence[int]) -> None:
        """A plant that fails holds up no other."""
        try:
            self._flush(keys)
        except UnavailableError:
            raise
        except Exception:
            if len(keys) == 1:
                log.exception("Letting a plant's waiting samples through failed.")
                return
            self._flush_apart(keys[::2])
            self._flush_apart(keys[1::2])

    def _flush(self, keys: Sequence[int]) -> None:
        # Time in which nobody could have delivered the rest does not count as waiting.
        listening_since = max(self._awake_since, self._database.last_outage)
        with self._database.write() as connection:
            intake = Intake(connection, self._monitors)
            locked = plants.lock_many(connection, keys)
            editions = plants.editions(connection, [plant.id for plant in locked])
            now = clock.now()
            for plant in locked:
                if plant.gather_due is not None and plant.gather_due <= now:
                    model = self._monitors.model_of(connection, plant.id, editions[plant.id])
                    gathering = Gathering(model, plant.gathering)
                    gathering.postpone(listening_since + wait_for(model, self._wait))
                    intake.flush(plant, model, gathering, now)
            intake.finish()
        for plant in locked:
            self._announce(plant.id)
