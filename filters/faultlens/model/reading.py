"""What a model says of its telemetry: the `tags` of its signals, and the options for `reading`."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cache, partial
from typing import Any, TypedDict
from zoneinfo import ZoneInfo, available_timezones

from faultlens.errors import DataError, ModelError
from faultlens.model import values

_OFFSET = re.compile(r"(?:UTC|GMT)?([+ -])([01]?\d):?([0-5]\d)?", re.IGNORECASE)


class ReadingOptions(TypedDict, total=False):
    """The options of `Reading`, as keyword arguments."""

    timezone: str | None
    date_order: str | None
    time_unit: str | None
    decimal: str | None
    sheet: str | None


@dataclass(frozen=True, slots=True)
class Reading:
    """What data cannot always tell by itself. None leaves it to the data."""

    timezone: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else _zone(self.timezone)

    def overridden(self, options: Mapping[str, Any]) -> "Reading":
        """With those of a user's options that are not None."""
        try:
            given = values.table(options, "The list of options", _READERS)
            return replace(self, **{key: _READERS[key](given[key], key) for key in given})
        except ModelError as error:
            raise DataError(str(error), field=error.field) from None


class Tagged(tuple[str, ...]):
    """A model's signals, some of which have a second name. So every reader knows the tags."""

    tags: tuple[tuple[str, str], ...]  # (signal, tag)


def with_tags(signals: Iterable[str], tags: Mapping[str, str]) -> tuple[str, ...]:
    if not tags:
        return tuple(signals)
    tagged = Tagged(signals)
    tagged.tags = tuple(tags.items())
    return tagged


def tags_of(signals: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    return signals.tags if isinstance(signals, Tagged) else ()


def every_name(signals: tuple[str, ...]) -> tuple[str, ...]:
    """The signals, then their tags."""
    return (*signals, *(tag for _, tag in tags_of(signals)))


def read_tags(document: dict[str, Any], signals: tuple[str, ...]) -> dict[str, str]:
    tags: dict[str, str] = values.keyed(document, "tags", dict.fromkeys(signals, values.name))
    values.refuse_repeats(tags.values(), "tags", "is the tag of two signals")
    for signal, tag in tags.items():
        if tag != signal and tag in (*signals, "time"):
            raise values.refuse(f"tags.{signal}", f'is "{tag}", which names another column.')
    return tags


def read_reading(document: dict[str, Any]) -> Reading:
    return Reading(**values.keyed(document, "reading", _READERS))


@cache
def _zone_names() -> dict[str, str]:
    # "localtime" would read the same file differently on another machine.
    return {name.casefold(): name for name in available_timezones() - {"localtime"}}


def _zone(name: str) -> tzinfo:
    if offset := _OFFSET.fullmatch(name):
        east = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-east if offset[1] == "-" else east)
    return ZoneInfo(name)


def _zone_name(value: Any, field: str) -> str:
    # An unescaped plus sign in a URL arrives as a space.
    written = values.text(value, field, values.MAX_NAME_LENGTH)
    if offset := _OFFSET.fullmatch(written):
        return f"{offset[1].strip() or '+'}{int(offset[2]):02}:{offset[3] or '00'}"
    word, known = written.strip().casefold().replace(" ", "_"), _zone_names()
    if word not in known:
        cities = [name for key, name in known.items() if key.endswith(f"/{word}")]
        hint = values.suggestion(min(cities, default=written), known.values())
        raise values.refuse(
            field,
            f"is {values.shown(written)}, which is not a time zone. "
            + (hint if hint.endswith("?") else "Give a name such as Europe/Berlin, or +01:00."),
        )
    return known[word]


_READERS: dict[str, Callable[[Any, str], str]] = {
    "timezone": _zone_name,
    "date_order": partial(values.keyword, known=("dmy", "mdy", "ymd"), what="an order of dates"),
    "time_unit": partial(
        values.keyword,
        known=("s", "ms", "us", "ns", "min", "h", "d", "excel"),
        what="a unit of time",
    ),
    "decimal": partial(values.keyword, known=("point", "comma"), what="a decimal mark"),
    "sheet": values.name,
}
