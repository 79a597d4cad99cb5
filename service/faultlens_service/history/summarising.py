"""Writes the summaries that thinning reads. Every caller holds the plant's lock."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from faultlens.model import Model
from faultlens.results import Results
from faultlens_service.history import cells, fields
from faultlens_service.store import samples, summaries
from faultlens_service.store.block import Block
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Plant
from faultlens_service.store.samples import SAMPLE, Selection
from faultlens_service.store.summaries import Kind, Stretch, Summary

CELL_ROWS = 64
SUMMARY_ROWS = 1024
LARGE_BATCH = 256  # worth a summary of its own
ROWS_A_STEP = 4 * SUMMARY_ROWS


def keep_up(
    connection: Connection, plant: Plant, model: Model, results: Results, flush: Callable[[], None]
) -> None:
    """Call before the plant counts these results. flush: stores the samples that came before.

    A large batch is summarised from memory. Small ones are read back, a summary's worth at once.
    """
    batch, kind = results.filtered, Kind(plant.key, late=False)
    large = len(batch) >= LARGE_BATCH
    # The key staggers plants that began together, so that their turns do not all come at once.
    waited = (plant.counters.accepted + 633 * plant.key) % SUMMARY_ROWS
    if not large and waited + len(batch) < SUMMARY_ROWS:
        return
    start = summaries.frontier(connection, kind)
    if plant.last_time is not None and start <= plant.last_time:
        flush()
        fill(connection, kind, start, plant.last_time)
        start = plant.last_time + 1
    if large:
        names = (*results.fields[1:], *(SAMPLE + name for name in model.signals))
        values = np.hstack([results.table[:, 1:], batch.values])
        block = Block(names, batch.times, np.zeros_like(batch.times), values, plant.version)
        block = fields.with_outputs(block, model)
        summaries.add(connection, kind, list(_summaries([block], start, late=False)))


def fill(connection: Connection, kind: Kind, start: int, end: int) -> int:
    """Summarise the first rows of a range that has no summary. Returns where the rest begins."""
    selection = Selection(kind.plant, "signals" if kind.late else "both", start, end, kind.late)
    blocks = samples.read(connection, selection, ROWS_A_STEP)
    if not blocks:
        return end + 1
    finished = sum(map(len, blocks)) < ROWS_A_STEP
    if kind.late:
        last = int(blocks[-1].times[-1])
        blocks = [_as_one(connection, kind, blocks)]
        if not finished:  # more samples may share the last one's time
            blocks = [blocks[0].take(slice(np.searchsorted(blocks[0].times, last)))]
        if not len(blocks[0]):
            return last + 1
    else:
        blocks = fields.completed(connection, kind.plant, blocks)
    new = list(_summaries(blocks, start, late=kind.late))
    if finished:
        new[-1] = new[-1]._replace(stretch=new[-1].stretch._replace(end=end))
    summaries.add(connection, kind, new)
    return new[-1].stretch.end + 1


def columns(connection: Connection, kind: Kind) -> dict[int, tuple[str, ...]]:
    """What a summary of each version holds."""
    if not kind.late:
        stored = samples.names_by_version(connection, kind.plant, "both")
        return {version: (*own, *fields.output_names(own)) for version, own in stored.items()}
    # Late samples of different versions interleave, so theirs hold all signals so far.
    known: dict[str, None] = {}
    by_version = {}
    for version, own in sorted(samples.names_by_version(connection, kind.plant, "signals").items()):
        known |= dict.fromkeys(SAMPLE + name for name in own)
        by_version[version] = tuple(known)
    return by_version


def _as_one(connection: Connection, kind: Kind, late: Sequence[Block]) -> Block:
    version = max(block.version for block in late)
    names = tuple(name.removeprefix(SAMPLE) for name in columns(connection, kind)[version])
    parts = [(block.times, block.variants, block.columns(names)) for block in late]
    times, variants, values = map(np.concatenate, zip(*parts, strict=True))
    return Block(names, times, variants, values, version)


def _summaries(blocks: Sequence[Block], start: int, *, late: bool) -> Iterator[Summary]:
    """Each begins where the one before ends, which shows a reader that no row lies between."""
    for block in blocks:
        fine = cells.reduce(block, CELL_ROWS)
        firsts, lasts = fine.ends[:, :, 0].T
        edges = np.arange(0, len(firsts), SUMMARY_ROWS // CELL_ROWS)
        # Late samples that share a time must stay together.
        edges = edges[(edges == 0) | (firsts[edges] > lasts[edges - 1])]
        coarse = fine.merged(edges)
        wholes, parts = coarse.records(late=late), fine.records(late=late)
        for number, (first, after) in enumerate(itertools.pairwise([*edges, len(parts)])):
            end = int(lasts[after - 1])
            stretch = Stretch(start, end, block.version, int(coarse.rows[number]))
            yield Summary(stretch, wholes[number].tobytes(), parts[first:after].tobytes())
            start = end + 1
