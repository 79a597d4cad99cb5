"""Where a CSV file's table begins, and what its columns are."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from statistics import median_high, median_low

from faultlens.errors import DataError
from faultlens.model.reading import every_name
from faultlens.telemetry.cells import is_word_for_a_value
from faultlens.telemetry.dates import is_date, is_time_of_day, split_serial
from faultlens.telemetry.export import unescape_name
from faultlens.telemetry.long_form import LongColumns, long_columns, may_name_values
from faultlens.telemetry.names import Layout, loose, match_columns, no_signals, time_unit

_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?([.,]?\d|inf)", re.IGNORECASE)
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,;:|'\seE]*"
)  # also a row of them, cut at another delimiter
_LINES_SEARCHED = 200
_DATE_NAMES = ("date", "day", "datum", "fecha")

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True, slots=True)
class Header:
    delimiter: str
    names: tuple[str, ...]
    layout: Layout
    date: int | None  # the column of dates, where the time column holds only the time of day
    lines: int  # how many come before the first sample
    width: int  # cells in the first sample's row, trailing separators included
    units: tuple[str, ...] = ()  # the cells of the first row of units, if there is one
    long: LongColumns | None = None  # then the one signal of the layout is the column of values


def split_rows(lines: list[str], delimiter: str, first_line: int) -> Iterator[Row]:
    """The cells of each row, but for blank lines and comments."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for cells in reader:
            text = lines[line - first_line]
            if text.strip(" \x1a\0") and not _is_comment(text):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise DataError(
            f"Line {line}: a quotation mark is misplaced or never closed, or a cell is far too "
            f"long ({error}).",
            row=line,
        ) from None


def find_header(text: str, signals: tuple[str, ...]) -> Header:
    """The header is the line that names the most signals. A title may come before it."""
    lines, delimiters = _opening(text)
    number, delimiter, names = _best_line(lines[:_LINES_SEARCHED], delimiters, signals)
    # In long form it is a row or a title that names a signal.
    long, found = None, _long_header(lines[:_LINES_SEARCHED], delimiters, signals)
    if found and not _has_time_and_signal(names, signals):
        number, delimiter, names, long = found
    layout = match_columns(names, signals)
    if long:
        used = {names[position] for position in long if position is not None}
        ignored = tuple(name for name in layout.ignored if name not in used)
        layout = replace(layout, signals=((1, long.value),), ignored=ignored)
    if not layout.signals:
        raise no_signals(names, signals)
    header = Header(delimiter, names, layout, None, number, len(names), long=long)
    for line, cells in islice(split_rows(lines[number:], delimiter, number + 1), _LINES_SEARCHED):
        if not "".join(cells).strip():
            continue
        if line > number + 4 or not _is_units_row(cells, layout):
            return _with_first_sample(header, cells)
        if layout.time is not None and layout.time < len(cells):
            layout = replace(layout, time_unit=layout.time_unit or time_unit(cells[layout.time]))
        header = replace(header, layout=layout, lines=line, units=header.units or tuple(cells))
    return header


def _has_time_and_signal(names: tuple[str, ...], signals: tuple[str, ...]) -> bool:
    layout = match_columns(names, signals)
    return layout.time is not None and bool(layout.signals)


def _long_header(
    lines: list[str], delimiters: str, signals: tuple[str, ...]
) -> tuple[int, str, tuple[str, ...], LongColumns] | None:
    for number, line in enumerate(lines, 1):
        for delimiter in delimiters if may_name_values(line) else ():
            names = _names(line, delimiter, signals)
            if long := long_columns(names, signals):
                return number, delimiter, names, long
    return None


def guess_names(text: str) -> tuple[str, ...]:
    """The header's names where no signal is known: the line as wide as the table, with most words.

    Empty if there is no such line.
    """
    lines, delimiters = _opening(text)
    lines = [line for line in lines if line.strip()]
    best: tuple[str, ...] = ()
    most = 0
    for delimiter in delimiters:
        rows = [_names(line, delimiter, ()) for line in lines]
        table = [row for row in rows[len(rows) // 2 :] if any(map(_is_value, row))] or rows[-1:]
        width = median_high(map(len, table)) if table else 0
        filled = median_low(map(_filled, table)) if table else 0
        for names in rows[:_LINES_SEARCHED]:
            words = len({name for name in names if not _is_value(name)} - {""})
            if words > most and filled <= len(names) and _filled(names) <= width:
                best, most = names, words
    return best


def _is_value(cell: str) -> bool:
    return bool(cell and (_VALUE.fullmatch(cell) or is_word_for_a_value(cell) or is_date(cell)))


def _filled(cells: tuple[str, ...]) -> int:
    """How many there are, without the empty ones at the end."""
    return max((position for position, cell in enumerate(cells, 1) if cell), default=0)


def _opening(text: str) -> tuple[list[str], str]:
    """The first lines, and the delimiters that they may have."""
    lines = text.split("\n", 2 * _LINES_SEARCHED)[: 2 * _LINES_SEARCHED]
    declared = _DECLARED_DELIMITER.fullmatch(lines[0].lstrip("\ufeff"))
    return lines, declared[1] if declared and declared[1] not in '" ' else _DELIMITERS


def _is_comment(line: str) -> bool:
    return line.startswith(("# ", "##")) or line == "#"


def _best_line(
    lines: list[str], delimiters: str, signals: tuple[str, ...]
) -> tuple[int, str, tuple[str, ...]]:
    wanted = {loose(name) for name in (*every_name(signals), "time")}
    best, best_score = None, (-1, False)
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        for delimiter in sorted(delimiters, key=line.count, reverse=True):
            names = _names(line, delimiter, signals)
            score = (len(wanted.intersection(map(loose, names))), len(names) > 1)
            if score > best_score:
                best, best_score = (number, delimiter, names), score
        if best_score[0] == len(wanted):
            break
    if best is None:
        raise DataError("There is no header and there are no samples.")
    return best


def _names(line: str, delimiter: str, signals: tuple[str, ...]) -> tuple[str, ...]:
    line = line.lstrip("\ufeff").removeprefix("# ")  # NumPy writes its header as a comment
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return ()
    names = [unescape_name(cell) for cell in cells]
    return tuple(name if name in signals else name.strip() for name in names)


def _is_units_row(cells: list[str], layout: Layout) -> bool:
    """Whether the row has words where a sample has its time and its values."""
    cells = [cell.strip() for cell in cells]
    values = [cells[position] for _, position in layout.signals if position < len(cells)]
    # 1 and 1/s are units.
    if any(_NUMBER.match(cell) for cell in values if cell != "1" and not cell.startswith("1/")):
        return False
    if layout.time is not None and layout.time < len(cells):
        time = cells[layout.time]
        return not re.search(r"\d", time) if time else "1" not in values
    return any(cell != "1" and not is_word_for_a_value(cell) for cell in values)


def _with_first_sample(header: Header, cells: list[str]) -> Header:
    layout, date = header.layout, None
    taken = {position for _, position in layout.signals}
    free = [at for at in range(min(len(cells), len(header.names))) if at not in taken]
    if layout.time is None and 0 in free and is_date(cells[0]):
        layout = replace(layout, time=0)
    day = next((at for at in free if loose(header.names[at]) in _DATE_NAMES), None)
    if layout.time in free and day is not None and day != layout.time:
        clock = cells[layout.time]
        date = day if is_time_of_day(clock) or split_serial(f"{cells[day]} {clock}") else None
    used = {header.names[at] for at in (layout.time, date) if at is not None}
    layout = replace(layout, ignored=tuple(name for name in layout.ignored if name not in used))
    padded = len(cells) > len(header.names)
    return replace(header, layout=layout, date=date, width=len(cells) if padded else header.width)
