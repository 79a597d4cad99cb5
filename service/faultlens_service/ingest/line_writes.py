"""A write in line protocol: any plants' lines, of which every usable one is taken."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from anyio.to_thread import run_sync

from faultlens.errors import FaultlensError
from faultlens.model import Model
from faultlens.telemetry.batch import Batch
from faultlens.telemetry.line_protocol import Point, Refusal, Refusals, read_points, split_lines
from faultlens_service import clock, limits
from faultlens_service.access import Caller, ForbiddenError
from faultlens_service.errors import UnknownPlantError
from faultlens_service.ingest.commits import Commits
from faultlens_service.ingest.intake import CLOCK_SLACK, GatherReceipt, Receipt
from faultlens_service.ingest.submission import Submission
from faultlens_service.store import set_aside
from faultlens_service.store.columns import EARLIEST, searchable
from faultlens_service.store.database import Database

# Telegraf keeps a batch that gets 403, and adds to it. Once full, it would block all later lines.
FORBIDDEN_LINES = 100
REASONS = 10
INLINE_BYTES = 1024  # split in less time than a trip to a thread takes
KEPT_BYTES = 16 * 1024
KEPT_CHARACTERS = 500


@dataclass(slots=True)
class _Series:
    name: str
    points: Sequence[Point]
    span: range
    refusals: Refusals = field(default_factory=Refusals)

    def read(self, _: bytes, model: Model) -> Batch:
        limits.check_rows(len(self.points), model)
        self.refusals = Refusals()  # it is read again if the model changes meanwhile
        return read_points(self.name, self.points, model, self.span, self.refusals)


async def write(
    commits: Commits, database: Database, caller: Caller, data: bytes, precision: str
) -> str | None:
    """Returns, once the rest is on disk, what was refused and why."""
    now, refusals = clock.now(), Refusals()
    split = partial(_split, caller, data, precision, now, refusals)
    allowed, lines = split() if len(data) <= INLINE_BYTES else await run_sync(split)
    items = [Submission(s.name, b"", s.read, gather=True) for s in allowed]
    outcomes = await commits.submit_many(items, len(data))
    unfiltered = _review(allowed, outcomes, refusals)
    if refusals.first:
        await run_sync(_set_aside, database, caller, refusals.first, now)

    reasons = [*(refusal.reason for refusal in refusals.first), *unfiltered]
    if not reasons:
        return None
    shown = " ".join(reason[:KEPT_CHARACTERS] for reason in reasons[:REASONS])
    return f"partial write: {refusals.lines:,} of {lines:,} lines were refused. {shown}"


def _split(
    caller: Caller, data: bytes, precision: str, now: int, refusals: Refusals
) -> tuple[list[_Series], int]:
    """The series that the caller may write, and how many lines there are in all."""
    if data.count(b"\n") > limits.ROWS:
        raise limits.TooLargeError(f"The body has over {limits.ROWS:,} lines. Send it in parts.")
    by_name = split_lines(data, precision, now, refusals)
    lines = refusals.lines + sum(map(len, by_name.values()))

    span, allowed = range(EARLIEST + 1, now + CLOCK_SLACK), []
    forbidden = None
    for name, points in by_name.items():
        try:
            caller.require_plant(name)
            allowed.append(_Series(name, points, span))
        except ForbiddenError as error:
            forbidden = error
            refusals.add(name, points, error)
    if forbidden and not allowed and lines < FORBIDDEN_LINES:
        raise forbidden
    return allowed, lines


def _review(
    allowed: list[_Series], outcomes: list[Receipt | FaultlensError], refusals: Refusals
) -> list[str]:
    """Adds to the refusals, and returns why any samples were stored unfiltered."""
    unfiltered = []
    for series, outcome in zip(allowed, outcomes, strict=True):
        if isinstance(outcome, limits.TooLargeError):
            raise outcome  # Telegraf sends it again in halves, and the other plants' are repeats
        if isinstance(outcome, FaultlensError):
            advice = " A measurement is a plant's id." * isinstance(outcome, UnknownPlantError)
            refusals.add(series.name, series.points, f"{outcome}{advice}")
            continue
        refusals.lines += series.refusals.lines
        refusals.first += series.refusals.first
        if isinstance(outcome, GatherReceipt):
            unfiltered += [
                f"{series.name!r} stored a sample unfiltered: {r}" for r in outcome.refusals
            ]
    return unfiltered


def _set_aside(database: Database, caller: Caller, refusals: list[Refusal], now: int) -> None:
    """One entry for each measurement. A token leaves none under a plant that is not its own."""
    by_name: dict[str | None, list[Refusal]] = {}
    for refusal in refusals:
        own = caller.plants is None or refusal.measurement in caller.plants
        by_name.setdefault(refusal.measurement if own else None, []).append(refusal)
    entries = []
    for name, group in by_name.items():
        plant = name and searchable(name[:KEPT_CHARACTERS])
        reason = searchable(" ".join(refusal.reason for refusal in group)[:KEPT_BYTES])
        text = "".join(refusal.text for refusal in group)
        kept = text[:KEPT_BYTES].encode()[:KEPT_BYTES]
        size = len(text.encode())
        entries.append(set_aside.Refusal(now, "influx", plant or "", plant, reason, kept, size))
    if entries:
        with database.write() as connection:
            set_aside.add(connection, entries)
