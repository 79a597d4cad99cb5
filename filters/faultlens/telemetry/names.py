"""Which column holds the time, and which holds each signal."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from faultlens.errors import DataError
from faultlens.model.reading import tags_of
from faultlens.telemetry.cells import shown

# In order of preference, as `loose` writes them.
_TIME_NAMES = (
    *("time", "timestamp", "datetime", "date/time", "@timestamp", "timeutc", "utctime"),
    *("timestamputc", "datetimeutc", "unixtime", "epoch", "elapsedtime", "elapsed", "ts"),
    *("zeit", "zeitstempel", "temps", "horodatage", "tiempo", "date"),
)
# Nanoseconds in each. Seconds are None: their size tells if they are really a smaller unit.
_TIME_UNITS = {
    name: nanoseconds
    for names, nanoseconds in (
        ("s sec secs second seconds", None),
        ("ns nanoseconds", 1),
        ("us μs microseconds", 10**3),
        ("ms msec millis milliseconds", 10**6),
        ("min mins minute minutes", 60 * 10**9),
        ("h hr hrs hour hours", 3600 * 10**9),
        ("d day days", 86400 * 10**9),
    )
    for name in names.split()
}
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_SPACING = re.compile(r"[\s_\-\ufeff\u200b]+")


@dataclass(frozen=True, slots=True)
class Layout:
    """Positions among the columns."""

    time: int | None
    time_unit: int | None  # nanoseconds, where the column's name states its unit
    signals: tuple[tuple[int, int], ...]  # (position in the model, position among the columns)
    ignored: tuple[str, ...]


def loose(name: str) -> str:
    """A name without what varies between exports: case, spacing and a unit in brackets."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return _SPACING.sub("", _BRACKETED.sub("", folded)) or folded


def stated_unit(name: str) -> str:
    """What a name holds in brackets at its end. A bare number there is no unit."""
    bracketed = _BRACKETED.search(name)
    unit = bracketed[1].strip() if bracketed and bracketed.start() else ""
    return "" if unit.isdigit() else unit


def time_unit(text: str) -> int | None:
    """The nanoseconds in a unit such as `ms` or `[min]`."""
    return _TIME_UNITS.get(unicodedata.normalize("NFKC", text).casefold().strip(" ()[]{}"))


def match_columns(columns: tuple[object, ...], signals: tuple[str, ...]) -> Layout:
    """Exact names first. What is left may match loosely, where only one reading is possible."""
    return _match(columns, signals, tags_of(signals))


@lru_cache(maxsize=512)
def _match(
    columns: tuple[object, ...], signals: tuple[str, ...], tags: tuple[tuple[str, str], ...]
) -> Layout:
    # A lone surrogate is legal in JSON, but cannot be written in a reply.
    names = [str(column).encode(errors="replace").decode() for column in columns]
    free = dict(enumerate(names))
    found: dict[str, int] = {}
    wanted = {name: name for name in (*signals, "time")} | {tag: name for name, tag in tags}
    for position, name in enumerate(names):
        if name in wanted:
            if (first := found.setdefault(wanted[name], position)) != position:
                both = shown(name) + f" and {shown(names[first])}" * (names[first] != name)
                raise DataError(f"Two columns are called {both}. Keep one.", column=name)
            del free[position]
    spellings: dict[str, list[int]] = {}
    for position, name in free.items():
        spellings.setdefault(loose(name), []).append(position)
    for signal, name in (*tags, *zip(signals, signals, strict=True)):
        if signal not in found and (positions := spellings.get(loose(name))):
            if positions[0] not in free:
                raise DataError(
                    f"Column {shown(names[positions[0]])} could be more than one of the model's "
                    f"signals, such as {shown(signal)}. Name it exactly.",
                    column=names[positions[0]],
                )
            found[signal] = _only(positions, names, signal)
            del free[found[signal]]
    time, unit = (found["time"], None) if "time" in found else _find_time(free, names)
    return Layout(
        time,
        unit,
        tuple((index, found[signal]) for index, signal in enumerate(signals) if signal in found),
        tuple(dict.fromkeys(name for position, name in free.items() if name and position != time)),
    )


def no_signals(
    columns: Iterable[object], signals: tuple[str, ...], noun: str = "columns"
) -> DataError:
    names, tags = list(columns), dict(tags_of(signals))
    found = f"The {noun} are {_listed(names)}" if names else f"There are no {noun}"
    wanted = _listed([tags.get(signal, signal) for signal in signals])
    return DataError(f"The data holds none of the model's signals ({wanted}). {found}.")


def _listed(names: list[object]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(shown(name) for name in names[:8]) + more


def _only(positions: list[int], names: list[str], meaning: str) -> int:
    if len(positions) > 1:
        first, second = (names[position] for position in positions[:2])
        raise DataError(
            f"Columns {shown(first)} and {shown(second)} could both be {shown(meaning)}. "
            "Give one of them exactly that name.",
            column=second,
        )
    return positions[0]


def _find_time(free: dict[int, str], names: list[str]) -> tuple[int | None, int | None]:
    candidates: dict[str, list[int]] = {}
    units = {}
    for position, name in free.items():
        stem, _, suffix = name.strip().replace("/", "_").replace(" ", "_").rpartition("_")
        bracketed = _BRACKETED.search(name)
        if stem and suffix.casefold() in _TIME_UNITS:
            name, units[position] = stem, time_unit(suffix)
        elif bracketed:
            units[position] = time_unit(bracketed[1])
        # A capital T is a temperature.
        key = "T" if loose(name) == "t" and "t" not in name[:1] else loose(name)
        candidates.setdefault(key, []).append(position)
    for key in (*_TIME_NAMES, "t"):
        if key in candidates:
            position = _only(candidates[key], names, "time")
            return position, units.get(position)
    return None, None
