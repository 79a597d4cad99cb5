"""Small batches that arrive together share a commit. Any that would hold those up goes alone."""

import asyncio
from collections.abc import Sequence

from anyio.to_thread import run_sync

from faultlens.errors import FaultlensError
from faultlens.telemetry.files import is_binary
from faultlens_service.ingest.pooling import Pool
from faultlens_service.ingest.submission import Delivery, Ingest, Receipt, explained
from faultlens_service.limits import GZIP

SMALL_BYTES = 32 * 1024
BATCHES_A_COMMIT = 256


def _is_small(data: bytes) -> bool:
    """What is compressed may take a thousand times as long to read."""
    return len(data) <= SMALL_BYTES and not data.startswith(GZIP) and not is_binary(data)


class Commits:
    """`Ingest`, for the event loop."""

    def __init__(self, ingest: Ingest) -> None:
        self._ingest = ingest
        self._shared = Pool(ingest.submit_quick, BATCHES_A_COMMIT)

    async def submit(self, item: Delivery) -> Receipt:
        """Filter and store a batch, whole or not at all. It is on disk when this returns."""
        outcome = await self._shared.ask(item) if _is_small(item.data) else None
        if outcome is None:
            return await run_sync(self._ingest.submit, item)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def submit_many(
        self, items: Sequence[Delivery], size: int
    ) -> list[Receipt | FaultlensError]:
        """As `Ingest.submit_many`, for one batch a plant. size: their bytes in all."""
        if size > SMALL_BYTES:
            return await run_sync(self._ingest.submit_many, items)
        quick = await asyncio.gather(*map(self._shared.ask, items))
        return [
            (await run_sync(self._ingest.submit_many, [item]))[0]
            if outcome is None
            else explained(item, outcome)
            for item, outcome in zip(items, quick, strict=True)
        ]
