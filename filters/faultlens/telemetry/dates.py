"""Dates as people and programs spell them."""

import re
from datetime import UTC, datetime, timedelta, timezone

from faultlens.errors import DataError
from faultlens.telemetry.cells import shown

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?"
    r"\s*(?:(?P<sign>[+-])(?P<east>\d\d?):?(?P<east_minutes>[0-5]\d)?)?(?: utc)?"
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/.\s])\s*(?P<b>\d\d?|[a-z]{3,9})[-/.,\s]\s*(?P<c>\d{1,4})"
    rf"(?:(?:t|_|,?\s+){_CLOCK})?",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d):?(\d\d)")
_SPLIT_SERIAL = re.compile(
    r"\s*([345]\d{4})\s+(0(?:[.,]\d+)?|\d(?:[.,]\d+)?[eE]-0?\d)\s*", re.ASCII
)
_CLOCK_ALONE = re.compile(_CLOCK)


class AmbiguousDateError(DataError):
    """A date that reads both day first and month first."""


def is_time_of_day(text: str) -> bool:
    return ":" in text and _CLOCK_ALONE.fullmatch(_tidy(text)) is not None


def is_date(text: str) -> bool:
    return _DATE.fullmatch(_tidy(text)) is not None


def split_serial(text: str) -> float | None:
    """The days since 1900 in a spreadsheet's Date and Time columns, joined as in 46012 0.5."""
    match = _SPLIT_SERIAL.fullmatch(text)
    return int(match[1]) + float(match[2].replace(",", ".")) if match else None


def states_zone(text: str) -> bool:
    match = _DATE.fullmatch(_tidy(text))
    return bool(match and (match["utc"] or match["sign"]))


def told_order(text: str) -> str | None:
    """dmy for 21/12/2026, mdy for 12/21/2026, and None for a date that does not tell."""
    match = _DATE.fullmatch(_tidy(text))
    if match and len(match["a"]) <= 2 and match["a"].isdigit() and match["b"].isdigit():
        first, second = int(match["a"]), int(match["b"])
        if (first > 12) != (second > 12):
            return "dmy" if first > 12 else "mdy"
    return None


def parse_date(text: str, order: str | None = None) -> datetime:
    """The instant, to the nearest microsecond. A date with no zone is in UTC."""
    match = _DATE.fullmatch(_tidy(text))
    if match is None:
        if is_time_of_day(text):
            raise DataError(f"{shown(text)} has no date. Add the date, or give seconds.")
        raise DataError(
            f"{shown(text)} is not a time. Write seconds, or a date such as 2026-12-21T15:04:05Z."
        )
    try:
        return datetime(*_calendar_day(match, order), tzinfo=_zone(match)) + _clock(match)
    except DataError:
        raise
    except (ValueError, KeyError, OverflowError):
        as_read = f", in the order {order}" if order and len(match["a"]) <= 2 else ""
        raise DataError(f"{shown(text)} is not a date and time that exists{as_read}.") from None


def _tidy(text: str) -> str:
    text = " ".join(text.lower().split())
    if compact := _COMPACT.match(text):
        return "{}-{}-{} {}:{}:{}".format(*compact.groups()) + text[compact.end() :]
    return text


def _calendar_day(match: re.Match[str], order: str | None) -> tuple[int, int, int]:
    a, b, c = match["a"], match["b"], match["c"]
    if len(a) == 4 and a.isdigit():
        return int(a), _MONTHS.get(b) or int(b), int(c)
    if order == "ymd" and len(a) == 2 and len(c) <= 2:
        a, c = c, a
    elif order == "ymd":
        order = None
    if len(c) not in (2, 4):
        raise ValueError(c)
    year = int(c) if len(c) == 4 else 1969 + (int(c) - 69) % 100  # as POSIX reads two digits
    if a.isalpha():
        return year, _MONTHS[a], int(b)
    if b.isalpha():
        return year, _MONTHS[b], int(a)
    if len(c) == 2 and match["mark"] == "-" and order is None:
        raise DataError(
            f"{shown(match.string)} does not show which part is the year. Set date_order "
            "(--date-order) to dmy, mdy or ymd."
        )
    first, second = int(a), int(b)
    day_first = order != "mdy"
    if order is None:
        # Nobody who writes dates with dots puts the month first.
        day_first = match["mark"] == "." or first > 12 or first == second
        if not day_first and second <= 12:
            raise AmbiguousDateError(
                f"{shown(match.string)} may be day first or month first, and no other date tells "
                "which. Set date_order (--date-order) to dmy or mdy."
            )
    return (year, second, first) if day_first else (year, first, second)


def _zone(match: re.Match[str]) -> timezone:
    if not match["sign"]:
        return UTC
    east = timedelta(hours=int(match["east"]), minutes=int(match["east_minutes"] or 0))
    return timezone(east if match["sign"] == "+" else -east)


def _clock(match: re.Match[str]) -> timedelta:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    # 24:00:00 ends a day, and second 60 is a leap second.
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60:
        raise ValueError(match.string)
    if match["half"]:
        if hour > 12:
            raise ValueError(match.string)
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    tenths_of_microsecond = int((match["fraction"] or "")[:7].ljust(7, "0"))
    return timedelta(0, hour * 3600 + minute * 60 + second, (tenths_of_microsecond + 5) // 10)
