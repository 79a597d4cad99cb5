"""The parts of one running worker, put together."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from anyio.to_thread import run_sync

from faultlens.warming import warm_up_fit, warm_up_monitors
from faultlens_service import access, limits
from faultlens_service.alarms.desk import Desk
from faultlens_service.alarms.watchdog import Watchdog
from faultlens_service.brokers import readers
from faultlens_service.fits.runner import Fits
from faultlens_service.history.reading import History
from faultlens_service.ingest.commits import Commits
from faultlens_service.ingest.flusher import Flusher
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.ingest.pooling import Pool
from faultlens_service.ingest.submission import Ingest
from faultlens_service.notify.guard import TargetGuard
from faultlens_service.notify.registry import Registry
from faultlens_service.notify.sender import Sender
from faultlens_service.plants.feed import Feed
from faultlens_service.plants.fleet import Fleet
from faultlens_service.plants.forecasts import Forecasts
from faultlens_service.plants.overview import Overview
from faultlens_service.plants.sweeper import Sweeper
from faultlens_service.settings import Settings
from faultlens_service.store.database import Database


class Service:
    def __init__(self, settings: Settings) -> None:
        self.database = Database(settings.database)
        self.feed = Feed(self.database)
        self.monitors = monitors = Monitors()
        self.fleet = Fleet(self.database, monitors, self.feed.announce)
        self.ingest = Ingest(
            self.database, monitors, self.feed.announce, settings.gather_wait, self.feed.telling
        )
        self.commits = Commits(self.ingest)
        self.callers = Pool(partial(access.identify, self.database), limits.SUBSCRIBERS)
        self.flusher = Flusher(self.database, monitors, self.feed.announce, settings.gather_wait)
        self.overview = Overview(self.database)
        self.history = History(self.database)
        self.forecasts = Forecasts(self.database, monitors)
        self.fits = Fits()
        self.sweeper = Sweeper(self.database)
        self.desk = Desk(self.database, self.feed.announce)
        self.watchdog = Watchdog(self.database, self.feed.announce)
        guard = TargetGuard(settings.webhook_allow)
        self.webhooks = Registry(self.database, guard)
        self.sender = Sender(self.database, guard)


def prepare(settings: Settings) -> None:
    """What is done once, before any worker starts: migrate, and compile the kernels."""
    TargetGuard(settings.webhook_allow)  # a bad list is told once, and not by every worker
    readers.check(settings)
    database = Database(settings.database)
    try:
        database.migrate()
    finally:
        database.close()
    warm_up_monitors()
    warm_up_fit()  # for the fits' processes, which find it in the cache


@asynccontextmanager
async def running(settings: Settings) -> AsyncIterator[Service]:
    """A worker on a prepared database, with its background tasks."""
    service = Service(settings)
    await run_sync(warm_up_monitors)  # each process loads the compiled kernels for itself
    # A batch makes thousands of short-lived objects. At the usual pace, the collector would spend
    # its time going over the imports and every plant's monitor.
    gc.freeze()
    gc.set_threshold(20_000)
    jobs = (
        service.feed.poll_forever(),
        service.flusher.flush_forever(),
        service.sweeper.sweep_forever(),
        service.watchdog.watch_forever(),
        service.sender.send_forever(),
        *readers.jobs(settings, service.database, service.monitors, service.feed.announce),
    )
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        yield service
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        service.database.close()
