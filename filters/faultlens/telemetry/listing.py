"""What columns a source has, where no model says what to look for."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

import numpy as np

from faultlens.errors import DataError
from faultlens.telemetry.cells import is_absent, is_word_for_a_value, parse_number
from faultlens.telemetry.columns import Zoned, as_column
from faultlens.telemetry.header import find_header, guess_names, split_rows
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.long_form import bare_tag, long_columns
from faultlens.telemetry.long_objects import tag_text
from faultlens.telemetry.names import match_columns, stated_unit
from faultlens.telemetry.records import is_json, is_long, long_parts, named_columns
from faultlens.telemetry.rows import after_header, sample_rows, whole_lines

_CELLS_JUDGED = 200  # of each column
_MOST_COLUMNS = 10_000

Kind = Literal["numbers", "text", "blank"]


class Listed(NamedTuple):
    name: str
    kind: Kind  # by its first cells
    unit: str


def list_text(blocks: Iterator[str], known: tuple[str, ...]) -> list[Listed]:
    """The named columns of CSV, JSON or JSON Lines, but for the time.

    known: names that are signals, even if they look like a time's.
    """
    head = next(blocks)
    if is_json(head):
        return _list_documents(json_values(chain([head], blocks)), known)
    header = None
    with suppress(DataError):
        header = find_header(head, known)
    if header is None or header.long is None:
        return _list_csv(head, known)
    tag, value, _ = header.long
    readings = (
        (cells[tag], cells[value])
        for line, text in after_header(whole_lines(chain([head], blocks)), header)
        for _, cells in sample_rows(text, header, line)
    )
    return _list_tags(readings, known) or _list_csv(head, known)


def list_object(source: Any, known: tuple[str, ...]) -> list[Listed]:
    """As `list_text`, for what `read_columns` takes."""
    if isinstance(source, list | tuple):
        return _list_documents(source, known)
    names, columns = named_columns(source, known)
    return list_parts(names, iter([columns]), known)


def list_parts(
    names: tuple[Any, ...], parts: Iterator[list[Any]], known: tuple[str, ...]
) -> list[Listed]:
    """parts: the columns, some rows at a time."""
    columns: list[Any] = next(parts, [[]] * len(names))
    readings = (pair for part in chain([columns], parts) for pair in _readings(names, part))
    if long_columns(names, known) and (tags := _list_tags(readings, known)):
        return tags
    return _listed(names, [_kind(_cells(column)) for column in columns], known)


def _readings(names: tuple[Any, ...], columns: list[Any]) -> Iterator[tuple[Any, Any]]:
    long = long_columns(names, ())
    assert long
    tags, values = (as_column(columns[at], str(names[at])) for at in (long.tag, long.value))
    return zip(tags, values, strict=False)


def _readings_in(documents: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    return (pair for _, names, part in long_parts(documents) for pair in _readings(names, part))


def _list_tags(readings: Iterator[tuple[Any, Any]], known: tuple[str, ...]) -> list[Listed]:
    """In long form each tag is a column, and may first appear in the last row.

    Empty if the tags are numbers that nobody named: a column `sensor` may just be a signal.
    """
    first = list(islice(readings, _CELLS_JUDGED))
    if _kind(tag for tag, _ in first) != "text" and not {tag_text(t) for t, _ in first} & {*known}:
        return []
    cells: dict[str, list[Any]] = {}
    for tag, value in chain(first, readings):
        seen = cells.setdefault(bare_tag(tag_text(tag)), [])
        if len(seen) < _CELLS_JUDGED:
            seen.append(value)
            _refuse_too_many(len(cells))
    return _listed(tuple(cells), [_kind(column) for column in cells.values()], ())


def _list_csv(head: str, known: tuple[str, ...]) -> list[Listed]:
    if not head.strip("\ufeff \t\n"):
        raise DataError("There is no header and there are no samples.")
    names = guess_names(head)
    if not names:
        raise DataError("No line names the columns. Add a header, such as time,flow,level.")
    signals = tuple(column.name for column in _listed(names, ["blank"] * len(names), known))
    if not signals:
        return []
    header = find_header(head, signals)
    lines = head.split("\n", header.lines + _CELLS_JUDGED)[header.lines : -1]
    while sum(line.count('"') for line in lines) % 2:  # cut inside a quoted cell
        lines.pop()
    rows = [cells for _, cells in split_rows(lines, header.delimiter, header.lines + 1)]
    kinds = [
        _kind(row[position] for row in rows if position < len(row))
        for position in range(len(header.names))
    ]
    listed = _listed(header.names, kinds, known)
    # Only now is it known which columns are signals, and so whether a first one holds the dates.
    if numeric := tuple(column.name for column in listed if column.kind != "text"):
        header = find_header(head, numeric)
    times = {header.names[at] for at in (header.layout.time, header.date) if at is not None}
    units = dict(zip(header.names, header.units, strict=False))
    return [
        column._replace(unit=column.unit or _bare(units.get(column.name, "")))
        for column in listed
        if column.name not in times
    ]


def _bare(unit: str) -> str:
    unit = unit.strip()
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return "" if unit in ("-", "1") else unit


def _list_documents(documents: Iterable[Any], known: tuple[str, ...]) -> list[Listed]:
    """Each is a sample or columns. A name may first appear in the last of them."""
    documents = iter(documents)
    first = list(islice(documents, _CELLS_JUDGED))
    documents = chain(first, documents)
    if first and is_long(first[0], known) and _list_tags(_readings_in(first), known):
        return _list_tags(_readings_in(documents), known)
    cells: dict[Any, list[Any]] = {}
    judged: set[Any] = set()
    for row, document in enumerate(documents, 1):
        if not isinstance(document, Mapping):
            raise DataError(
                f"Row {row} is not a sample, which is an object of names and values.", row=row
            )
        if document.keys() <= judged:
            continue
        for name, value in document.items():
            seen = cells.setdefault(name, [])
            if name not in judged:
                seen.extend(_cells(value))
                if len(seen) >= _CELLS_JUDGED:
                    judged.add(name)
        _refuse_too_many(len(cells))
    return _listed(tuple(cells), [_kind(column) for column in cells.values()], known)


def _cells(column: Any) -> list[Any]:
    """The first of a column; a single value is a column of one."""
    column = column.times if isinstance(column, Zoned) else column
    if isinstance(column, str | bytes | Mapping) or not np.iterable(column):
        return [column]
    if not isinstance(column, Sequence) and not isinstance(column, np.ma.MaskedArray):
        column = np.asarray(column).ravel()
    return list(islice(column, _CELLS_JUDGED))


def _kind(cells: Iterable[Any]) -> Kind:
    """A few bad cells do not make a column text: its reader will say where they are."""
    votes = [_is_number(cell) for cell in cells if not _is_blank(cell)]
    if not votes:
        return "blank"
    return "numbers" if 2 * sum(votes) > len(votes) else "text"


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return is_word_for_a_value(cell.strip()) and np.isnan(parse_number(cell))
    return is_absent(cell) or (isinstance(cell, float) and cell != cell)


def _is_number(cell: Any) -> bool:
    for decimal in ".,":
        try:
            parse_number(cell, decimal)
        except DataError:
            continue
        return True
    return False


def _listed(names: tuple[Any, ...], kinds: Sequence[Kind], known: tuple[str, ...]) -> list[Listed]:
    _refuse_too_many(len(names))
    time = match_columns(names, known).time
    return [
        Listed(name, kind, stated_unit(name))
        for position, (written, kind) in enumerate(zip(names, kinds, strict=True))
        if position != time and (name := str(written).encode(errors="replace").decode().strip())
    ]


def _refuse_too_many(columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise DataError(f"There are over {_MOST_COLUMNS:,} columns. A sample is a row.")
