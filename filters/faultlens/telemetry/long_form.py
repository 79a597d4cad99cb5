"""Long form: a row for each reading, with its time, its tag and its value.

Readers make batches of readings, whose two columns are the signal's position and the value.
`gather` turns those into samples.
"""

import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from faultlens.errors import DataError
from faultlens.telemetry.batch import Batch
from faultlens.telemetry.cells import shown
from faultlens.telemetry.names import loose, match_columns, no_signals
from faultlens.telemetry.scans import scans
from faultlens.telemetry.spool import Spool
from faultlens.telemetry.zones import in_sequence

# In order of preference, as `loose` writes them.
_TAG_NAMES = (
    *("tag", "tagname", "tagpath", "signal", "field", "variable", "point", "pointname", "sensor"),
    *("channel", "metric", "parameter", "item", "name", "key", "tagid", "sensorid", "id"),
)
_VALUE_NAMES = ("value", "val", "tagvalue", "reading", "wert", "valeur", "valor")
_QUALITY_NAMES = ("quality", "status")
_MOST_IGNORED = 10_000
_GATHERED_CELLS = 2**18
_IN_MEMORY = 2**22

NO_TIME_GIVEN = "a reading in long form needs its time."


class LongColumns(NamedTuple):
    """Positions among the columns."""

    tag: int
    value: int
    quality: int | None


def long_columns(names: tuple[object, ...], signals: tuple[str, ...]) -> LongColumns | None:
    """None unless there are times, tags and values, and no column is a signal."""
    found = _by_name(names)
    if found is None:
        return None
    layout = match_columns(names, signals)
    return found if layout.time is not None and not layout.signals else None


@lru_cache(maxsize=512)
def _by_name(names: tuple[object, ...]) -> LongColumns | None:
    positions = {loose(str(name)): position for position, name in enumerate(names)}
    tag, value, quality = (
        next((positions[name] for name in usual if name in positions), None)
        for usual in (_TAG_NAMES, _VALUE_NAMES, _QUALITY_NAMES)
    )
    return None if tag is None or value is None else LongColumns(tag, value, quality)


def may_name_values(line: str) -> bool:
    """A quick test that rules out most lines as a header."""
    return any(map(line.casefold().__contains__, _VALUE_NAMES))


def is_bad(quality: object) -> bool:
    """As OPC writes it: Bad, BadCommunicationError, Bad: Not Connected."""
    return isinstance(quality, str) and quality.strip().lower().startswith("bad")


def bare_tag(tag: str) -> str:
    return tag.rstrip("\0").strip()  # fixed-width exports pad with either


def _same_tag(one: str, other: str) -> bool:
    """Historians ignore case, but symbols such as T and t, or P1 and p1, differ."""
    first, second = (unicodedata.normalize("NFKC", tag).casefold() for tag in (one, other))
    return first == second and len(first) > 2


class Tags:
    """Which signal each tag of one source is."""

    def __init__(self, signals: tuple[str, ...]) -> None:
        self.signals = signals
        self.ignored: dict[str, None] = {}
        self._positions: dict[str, int] = {}

    def position(self, tag: str) -> int:
        """Among the signals; −1 for a tag that is none of them."""
        tag = bare_tag(tag)
        if tag in self._positions:
            return self._positions[tag]
        if tag in self.ignored:
            return -1
        found = match_columns((tag,), self.signals).signals
        if not found:
            if tag and len(self.ignored) < _MOST_IGNORED:
                self.ignored[tag.encode(errors="replace").decode()] = None
            return -1
        for other, position in self._positions.items():
            if position == found[0][0] and not _same_tag(other, tag):
                raise DataError(
                    f"the tags {shown(other)} and {shown(tag)} could both be "
                    f"{shown(self.signals[position])}. Rename one."
                )
        return self._positions.setdefault(tag, found[0][0])


def gather(readings: Iterable[Batch], tags: Tags, period: float | None) -> Iterator[Batch]:
    """Samples in time order, from readings in any order, in bounded memory."""
    width, undecided = len(tags.signals), 0

    def noting_leeway() -> Iterator[Batch]:
        nonlocal undecided
        for batch in in_sequence(readings, period, long_form=True):
            undecided = 0 if batch.leeway is None else int(batch.leeway[0])
            yield batch

    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as scratch:
        spool = Spool(noting_leeway(), 2, cast(BinaryIO, scratch))
        if not spool.rows:
            raise no_signals(tags.ignored, tags.signals, "tags")
        ignored = tuple(spool.ignored | tags.ignored)
        missing, parts = spool.missing, spool.in_order(max(_GATHERED_CELLS // width, 2 * width))
        for times, values in scans(parts, width, period):
            if len(times):
                leeway = np.full(len(times), undecided) if undecided else None
                yield Batch(times, values, spool.dated, ignored, missing, leeway=leeway)
                missing = Counter()
