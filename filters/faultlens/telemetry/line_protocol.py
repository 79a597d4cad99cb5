"""InfluxDB line protocol. A measurement is a plant, its fields are signals, and tags are ignored.

A line that cannot be used is noted in `Refusals`, and costs no other.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from faultlens.errors import DataError
from faultlens.telemetry.batch import MICROSECONDS, Batch, HasSignals
from faultlens.telemetry.cells import parse_number, shown
from faultlens.telemetry.names import Layout, match_columns, no_signals

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
LINE_CHARACTERS = 2**20
EXPLAINED = 100  # refusals; any more are only counted
_OPEN_QUOTES = 100  # in one text. Each has the rest searched for its end
_FIRST_DATE = 10**9 * MICROSECONDS  # earlier times count from a plant's own start

# Every repeat is possessive, so no line takes longer than one pass.
_MEASUREMENT = r"(?:[^\\, \n]++|\\[, ]?+)++"
_NAME = r"(?:[^\\,= \n]++|\\[,= ]?+)++"
_TAGS = rf"(?:,{_NAME}=(?:[^\\, \n]++|\\[, ]?+)++)*+"
_VALUE = (
    r"(?>[0-9]++u|-?+[0-9]++i|-?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]++)?+"
    r'|"(?:[^"\\]++|\\[\s\S])*+"|true|True|TRUE|false|False|FALSE|[tTfF])'
)
_LINE = re.compile(
    rf"[ \t]*+(?!#)({_MEASUREMENT}){_TAGS} ++({_NAME}={_VALUE}(?:,{_NAME}={_VALUE})*+)"
    r"(?: ++(-?[0-9]{1,19}+))?+[ \t\r]*+\n"
)
_SERIES = re.compile(rf"[ \t]*+({_MEASUREMENT}){_TAGS}")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})(?![^, \t\r])")
_ESCAPE = {"measurement": re.compile(r"\\([, ])"), "field": re.compile(r"\\([,= ])")}

Point = tuple[int, str, int, str]  # a line's number, its text, its time, and its fields


@dataclass(frozen=True, slots=True)
class Refusal:
    measurement: str | None
    reason: str
    text: str


@dataclass(slots=True)
class Refusals:
    lines: int = 0
    first: list[Refusal] = field(default_factory=list)

    def add(self, measurement: str | None, points: Sequence[Point], reason: object) -> None:
        self.lines += len(points)
        if len(self.first) < EXPLAINED:
            more = f" and {len(points) - 1:,} more" * (len(points) > 1)
            text = "".join(point[1] for point in points)
            self.first.append(Refusal(measurement, f"Line {points[0][0]}{more}: {reason}", text))


def split_lines(
    data: bytes, precision: str, now: int, refusals: Refusals
) -> dict[str, list[Point]]:
    """The well-formed lines of each measurement. One with no timestamp is given `now`."""
    unit = NANOSECONDS[precision]
    by_name: dict[str, list[Point]] = {}
    for number, line, parts in _lines(data.decode("utf-8-sig", errors="replace") + "\n"):
        if parts:
            name, fields, stamp = parts.groups()
            time = now if stamp is None else (int(stamp) * unit + 500) // 1000
            if "\\" in name:
                name = _ESCAPE["measurement"].sub(r"\1", name)
            by_name.setdefault(name, []).append((number, line, time, fields))
        elif len(refusals.first) >= EXPLAINED:
            refusals.lines += 1
        else:
            series = _SERIES.match(line)
            name = _ESCAPE["measurement"].sub(r"\1", series[1]) if series else None
            refusals.add(name, [(number, line, now, "")], _trouble(line))
    return by_name


def _lines(text: str) -> Iterator[tuple[int, str, re.Match[str] | None]]:
    """Telegraf leaves line breaks in a string as they are, so a line may span several."""
    start, number, open_quotes = 0, 1, 0
    while start < len(text):
        end = text.index("\n", start) + 1
        limit = start + LINE_CHARACTERS
        parts = _LINE.match(text, start, min(end, limit))
        if parts is None and open_quotes < _OPEN_QUOTES and '="' in text[start:end]:
            parts = _LINE.match(text, start, limit)
            open_quotes += parts is None
        line = parts[0] if parts else text[start:end]
        if parts or line.lstrip()[:1] not in ("", "#"):
            yield number, line, parts
        start += len(line)
        number += line.count("\n")


def _trouble(line: str) -> str:
    if len(line) > LINE_CHARACTERS:
        return f"it is over {LINE_CHARACTERS:,} characters long."
    line = line.rstrip()
    series = _SERIES.match(line)
    if series is None:
        return "it does not begin with a measurement."
    rest = line[series.end() :]
    if rest.startswith(","):
        return f"expected a tag, as in site=north, at {shown(rest[1:])}."
    at = len(line) - len(rest.lstrip(" "))
    while pair := _FIELD.match(line, at):
        at = pair.end() + 1
        if not line.startswith(",", pair.end()):
            return (
                f"the timestamp {shown(line[at:].strip())} is not a whole number of 1 to 19 digits."
            )
    return f"expected a field, as in level=1.5, at {shown(line[at:]) if line[at:] else 'its end'}."


def read_points(
    measurement: str, points: Sequence[Point], model: HasSignals, span: range, refusals: Refusals
) -> Batch:
    """A row for each line that has any of the model's signals, and a time in `span`.

    Raises DataError if no line names a signal.
    """
    signals = model.signals
    layouts: dict[tuple[str, ...], Layout] = {}
    times: list[int] = []
    values: list[float] = []
    blank, refused = [math.nan] * len(signals), refusals.lines
    for point in points:
        _, _, time, fields = point
        names, cells = _fields(fields)
        row = blank.copy()
        try:
            if (layout := layouts.get(names)) is None:
                layout = layouts[names] = _layout(names, signals)
            for signal, position in layout.signals:
                row[signal] = _number(cells[position], names[position])
            if time not in span:
                raise DataError(_untimely(time, span))
        except DataError as error:
            refusals.add(measurement, [point], error)
            continue
        if layout.signals:
            times.append(time)
            values += row
    ignored = tuple(dict.fromkeys(name for layout in layouts.values() for name in layout.ignored))
    if not times and refusals.lines == refused:
        raise no_signals(ignored, signals)
    table = np.array(values, dtype=np.float64).reshape(len(times), len(signals))
    dated = max(times, default=0) >= _FIRST_DATE
    return Batch(np.array(times, dtype=np.int64), table, dated, ignored)


def _fields(text: str) -> tuple[tuple[str, ...], Sequence[str]]:
    if "\\" in text or '"' in text:
        names, cells = zip(*_FIELD.findall(text), strict=True)
        return tuple(_ESCAPE["field"].sub(r"\1", name) for name in names), cells
    parts = text.replace("=", ",").split(",")
    return tuple(parts[::2]), parts[1::2]


def _layout(names: tuple[str, ...], signals: tuple[str, ...]) -> Layout:
    """Only the timestamp is the time, so no field is looked at for one."""
    return match_columns(names if "time" in names else (*names, "time"), signals)


def _number(cell: str, name: str) -> float:
    try:
        if cell[-1] in "0123456789.":
            number = float(cell)
            return parse_number(cell) if math.isinf(number) else number
        if cell[0] == '"':
            return parse_number(cell[1:-1])
        return parse_number(cell[:-1]) if cell[-1] in "iu" else float(cell[0] in "tT")
    except DataError as error:
        raise DataError(f"field {shown(name)}: {error}") from None


def _untimely(time: int, span: range) -> str:
    side = "too far ahead of the clock" if time >= span.stop else "too early to be stored"
    return f"the time {time // MICROSECONDS} s is {side}. Check the sender's clock and precision."
