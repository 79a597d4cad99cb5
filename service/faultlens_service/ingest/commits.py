"""Small batches that arrive together share a commit. Any that would hold those up goes alone."""

from collections.abc import Sequence
from itertools import islice

from anyio.to_thread import run_sync

from faultlens.errors import FaultlensError
from faultlens.telemetry.files import is_binary
from faultlens_service.ingest.pooling import Pool
from faultlens_service.ingest.submission import Ingest, Receipt, Submission, explained
from faultlens_service.limits import GZIP

SMALL_BYTES = 32 * 1024
RUNS_A_COMMIT = 256  # a run is what one request or socket brings


def _is_small(data: bytes) -> bool:
    """What is compressed may take a thousand times as long to read."""
    return len(data) <= SMALL_BYTES and not data.startswith(GZIP) and not is_binary(data)


class Commits:
    """`Ingest`, for the event loop."""

    def __init__(self, ingest: Ingest) -> None:
        self._ingest = ingest
        self._shared = Pool(self._submit_runs, RUNS_A_COMMIT)

    def _submit_runs(
        self, runs: list[Sequence[Submission]]
    ) -> list[list[Receipt | Exception | None]]:
        outcomes = iter(self._ingest.submit_quick([item for run in runs for item in run]))
        return [list(islice(outcomes, len(run))) for run in runs]

    async def submit(self, item: Submission) -> Receipt:
        """Filter and store a batch, whole or not at all. It is on disk when this returns."""
        [outcome] = await self.submit_each([item])
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def submit_each(self, items: Sequence[Submission]) -> list[Receipt | Exception]:
        """Likewise for one plant's batches, in order. One that fails has its error."""
        quick: Sequence[Receipt | Exception | None] = [None] * len(items)
        if all(_is_small(item.data) for item in items):
            try:
                quick = await self._shared.ask(items)
            except Exception as error:
                return [error] * len(items)
        return [
            await self._submit_alone(item) if outcome is None else outcome
            for item, outcome in zip(items, quick, strict=True)
        ]

    async def _submit_alone(self, item: Submission) -> Receipt | Exception:
        try:
            return await run_sync(self._ingest.submit, item)
        except Exception as error:
            return error

    async def submit_many(
        self, items: Sequence[Submission], size: int
    ) -> list[Receipt | FaultlensError]:
        """As `Ingest.submit_many`, for one batch a plant. size: their bytes in all."""
        if size > SMALL_BYTES:
            return await run_sync(self._ingest.submit_many, items)
        quick = await self._shared.ask(items)
        return [
            (await run_sync(self._ingest.submit_many, [item]))[0]
            if outcome is None
            else explained(item, outcome)
            for item, outcome in zip(items, quick, strict=True)
        ]
