"""Where a plant is heading."""

import numpy as np

from faultlens.results import Record
from faultlens_service.ingest.monitors import Monitors, restore
from faultlens_service.limits import check_forecast
from faultlens_service.paging import Page
from faultlens_service.store import plants
from faultlens_service.store.database import Database


class Forecasts:
    def __init__(self, database: Database, monitors: Monitors) -> None:
        self._database = database
        self._monitors = monitors

    def ahead(self, plant_id: str, steps: int) -> Page[Record]:
        """From a monitor of its own, made from one snapshot: it takes no lock from ingest."""
        with self._database.read() as connection:
            plant = plants.find(connection, plant_id)
            model = self._monitors.model(connection, plant)
            check_forecast(steps, model)
            monitor = restore(connection, plant, model)
        columns = monitor.forecast(steps)
        rows = np.column_stack(list(columns.values())).tolist()
        return Page.ending_at([dict(zip(columns, row, strict=True)) for row in rows], None)
