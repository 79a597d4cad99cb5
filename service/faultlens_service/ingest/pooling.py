"""Lets callers who arrive together share one trip to the database."""

import asyncio
import contextvars
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from anyio import CapacityLimiter
from anyio.to_thread import run_sync

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Pool(Generic[Item, Answer]):
    """One round of `work` runs at a time, on a thread, and takes those that have waited.

    Nobody waits for company, and nobody joins a round that has begun: so an answer is never older
    than its question. If a round raises, all its callers get that error.
    """

    def __init__(self, work: Callable[[list[Item]], Sequence[Answer]], most: int) -> None:
        self._work = work
        self._most = most
        self._waiting: deque[tuple[Item, asyncio.Future[Answer]]] = deque()
        self._thread = CapacityLimiter(1)  # of its own, as slow requests may hold all the others
        self._rounds: asyncio.Task[None] | None = None

    def ask(self, item: Item) -> asyncio.Future[Answer]:
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, answer))
        if self._rounds is None or self._rounds.done():
            # An empty context, or the log would put every round down to the first request.
            self._rounds = asyncio.create_task(self._drain(), context=contextvars.Context())
        return answer

    async def _drain(self) -> None:
        while self._waiting:
            taken = [self._waiting.popleft() for _ in range(min(len(self._waiting), self._most))]
            try:
                items = [item for item, _ in taken]
                answers = await run_sync(self._work, items, limiter=self._thread)
            except Exception as error:
                for _, future in taken:
                    if not future.cancelled():
                        future.set_exception(error)
            else:
                for (_, future), answer in zip(taken, answers, strict=True):
                    if not future.cancelled():
                        future.set_result(answer)
