"""Live results and alarms for subscribers, whichever process took the samples.

Each subscriber reads on from its own place in the database. So nothing is skipped, and a slow one
delays only itself. One that keeps up is handed this process's small commits, and reads nothing.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import orjson
from anyio.to_thread import run_sync

from faultlens.results import Record
from faultlens_service.errors import UnavailableError, UnknownPlantError
from faultlens_service.ingest.news import News
from faultlens_service.store import alarms, plants, samples
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.columns import EARLIEST
from faultlens_service.store.database import Database
from faultlens_service.store.samples import Selection

POLL_SECONDS = 0.1
POLLED_A_SECOND = 2_500  # plants. More would take time from their samples
RESULTS_A_MESSAGE = 1_000
NEWS_KEPT = 8
MESSAGE_BYTES = 500_000  # many clients refuse a message of more than 1 MiB

log = logging.getLogger(__name__)


class Subscription:
    """One subscriber's place in a plant's history. It starts at the present."""

    def __init__(self, database: Database, plant_id: str) -> None:
        with database.read() as connection:
            plant = plants.find(connection, plant_id)
        self.plant_id = plant_id
        self.seen = (plant.key, plant.revision)
        self.behind = False  # the database has more than was told
        self.told: deque[News] = deque(maxlen=NEWS_KEPT)
        self.news = asyncio.Event()
        self._database = database
        self._unsent_from = EARLIEST if plant.last_time is None else plant.last_time + 1

    async def read(self) -> list[str]:
        """The next messages. `behind` then says whether more are waiting."""
        messages = []
        while self.told and not self.behind:
            news = self.told.popleft()
            if (news.key, news.before) == self.seen:
                self.seen = (news.key, news.after)
                if news.results and news.last_time is not None:
                    self._unsent_from = news.last_time + 1
                changed = sorted(news.alarms.values(), key=alarms.position)
                messages += _messages(changed, [news.results] if news.results else [])
            elif (news.key, news.after) > self.seen:
                self.behind = True
        if messages or not self.behind:
            return messages
        self.behind = False  # first, as more may be announced during the read
        self.told.clear()
        try:
            messages, more = await run_sync(self._read_stored)
        except UnavailableError:
            self.behind = True
            raise
        self.behind |= more
        return messages

    def lacks(self, stored: tuple[int, int] | None) -> bool:
        """Whether the plant has gone, or has changed in a way that nobody told of."""
        if stored is None:
            return True
        return stored > self.seen and all(stored > (news.key, news.after) for news in self.told)

    def _read_stored(self) -> tuple[list[str], bool]:
        key, revision = self.seen
        with self._database.read() as connection:
            plant = plants.find(connection, self.plant_id)
            if plant.key != key:  # deleted, and made anew
                raise UnknownPlantError(self.plant_id)
            changed = alarms.changed_since(connection, plant, revision)
            unsent = Selection(key, "result", self._unsent_from)
            blocks = samples.read(connection, unsent, RESULTS_A_MESSAGE)
        self.seen = (key, plant.revision)
        if blocks:
            self._unsent_from = int(blocks[-1].times[-1]) + 1
        more = sum(map(len, blocks)) == RESULTS_A_MESSAGE
        return _messages(changed, (block.results() for block in blocks)), more


def _messages(changed: list[AlarmRecord], blocks: Iterable[list[Record]]) -> list[str]:
    messages = [{"type": "alarm", **record} for record in changed]
    for records in blocks:
        names = list(records[0])
        step = max(1, MESSAGE_BYTES // (len(orjson.dumps(names)) + 25 * len(names)))
        for start in range(0, len(records), step):
            messages.append({"type": "results", "items": records[start : start + step]})
    return [orjson.dumps(message).decode() for message in messages]


class Feed:
    """Wakes subscriptions: at once for this process's commits, and by polling for others'."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._loop = asyncio.get_running_loop()
        self._subscriptions: dict[str, set[Subscription]] = {}
        self._committing: dict[int, dict[str, News]] = {}

    async def subscribe(self, plant_id: str) -> Subscription:
        return await run_sync(Subscription, self._database, plant_id)

    @contextmanager
    def watching(self, subscription: Subscription) -> Iterator[None]:
        watchers = self._subscriptions.setdefault(subscription.plant_id, set())
        watchers.add(subscription)
        try:
            yield
        finally:
            watchers.remove(subscription)
            if not watchers:
                del self._subscriptions[subscription.plant_id]

    def announce(self, plant_id: str) -> None:
        """Say, from any thread, that a change to this plant was committed."""
        if plant_id in self._subscriptions:
            self._loop.call_soon_threadsafe(self._wake, plant_id)

    @contextmanager
    def telling(self, news: dict[str, News]) -> Iterator[None]:
        """Around a commit, in any thread: all that it does to each plant, told if it succeeds.

        Meanwhile the poll leaves these plants alone. Or it would send their subscribers to the
        database, and under load each such read delays the next commit and so causes more.
        """
        if not self._subscriptions:
            yield
            return
        self._committing[id(news)], committed = news, False
        try:
            yield
            committed = True
        finally:
            self._loop.call_soon_threadsafe(self._wake_each, news, committed)

    def _wake_each(self, news: dict[str, News], committed: bool) -> None:
        del self._committing[id(news)]
        for plant_id, own in news.items() if committed else ():
            self._wake(plant_id, own)

    def _wake(self, plant_id: str, news: News | None = None) -> None:
        for subscription in self._subscriptions.get(plant_id, ()):
            if news is None:
                subscription.behind = True
            else:
                subscription.told.append(news)
            subscription.news.set()

    async def poll_forever(self) -> None:
        while True:
            await asyncio.sleep(max(POLL_SECONDS, len(self._subscriptions) / POLLED_A_SECOND))
            if not self._subscriptions:
                continue
            watched = list(self._subscriptions)
            try:
                current = await run_sync(self._revisions, watched)
            except UnavailableError:
                continue  # subscribers stay connected, and catch up when the database is back
            except Exception:
                log.exception("Looking for new results failed.")
                continue
            for plant_id in set(watched).difference(*self._committing.copy().values()):
                for subscription in self._subscriptions.get(plant_id, ()):
                    if subscription.lacks(current.get(plant_id)):
                        subscription.behind = True
                        subscription.news.set()

    def _revisions(self, ids: list[str]) -> dict[str, tuple[int, int]]:
        with self._database.read() as connection:
            return plants.revisions(connection, ids)
