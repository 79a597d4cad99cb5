"""CSV, however it was saved, read into batches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from faultlens.errors import DataError
from faultlens.telemetry.batch import NO_TIME, Batch, HasSignals
from faultlens.telemetry.cells import at_row, find_decimal_mark, parse_number, shown
from faultlens.telemetry.columns import join_batches
from faultlens.telemetry.dates import is_date, tells_day_first
from faultlens.telemetry.header import Header, Row, find_header, split_rows
from faultlens.telemetry.text_blocks import blocks_of_bytes
from faultlens.telemetry.times import parse_times, read_time

_BULK_FROM = 8192  # characters; less is read before Arrow has started
_LONGEST_LINE = 2**24


def read_csv(data: bytes, model: HasSignals) -> Batch:
    """A whole CSV file. An error's `row` is the line in the file."""
    batches = csv_batches(lambda: blocks_of_bytes(data, model.signals), model)
    return join_batches(list(batches), model.signals)


def csv_batches(open_text: Callable[[], Iterable[str]], model: HasSignals) -> Iterator[Batch]:
    """One batch for each block of text.

    open_text: gives the text from its start. How numbers and dates are written is a fact of the
    whole file, so a first pass reads on until it has seen what tells.
    """
    first_pass = _whole_lines(open_text())
    head = next(first_pass, "")
    header = find_header(head, model.signals)
    survey = _Survey(header)
    survey.read(_after_header(chain([head], first_pass), header))
    reader = _Reader(header, survey.decimal_mark(), survey.day_first, len(model.signals))
    for line, text in _after_header(_whole_lines(open_text()), header):
        yield reader.read(text, line)


def _whole_lines(blocks: Iterable[str]) -> Iterator[str]:
    """The same text, cut at line ends that are outside quotation marks."""
    rest = ""
    for block in blocks:
        text = rest + block
        end = cut = text.rfind("\n") + 1
        quotes = text.count('"', 0, cut) if '"' in text else 0
        while quotes % 2 and cut:
            previous = text.rfind("\n", 0, cut - 1) + 1
            quotes -= text.count('"', previous, cut)
            cut = previous
        # A stray mark, as in 5" pipe, leaves the count odd for ever.
        cut = cut if end - cut < 65536 else end
        if len(text) - cut > _LONGEST_LINE:
            raise DataError("This is not CSV: it runs for over 16 MB without a line end.")
        if cut and len(text) >= _BULK_FROM:
            yield text[:cut]
            text = text[cut:]
        rest = text
    if rest:
        yield rest.removesuffix("\n") + "\n"


def _after_header(blocks: Iterable[str], header: Header) -> Iterator[tuple[int, str]]:
    """Each block of the table's body, with the number of its first line."""
    line, skipped = header.lines + 1, header.lines
    for block in blocks:
        text = block.split("\n", skipped)[-1] if skipped else block
        yield line, text
        line, skipped = line + text.count("\n"), 0


def _rows(text: str, header: Header, first_line: int) -> Iterator[Row]:
    """The rows that are samples, each with a cell for every named column."""
    named = max(position for position, name in enumerate(header.names) if name) + 1
    for line, cells in split_rows(text.split("\n"), header.delimiter, first_line):
        # With no times, an empty row is a step with no readings: skipping it would shift the rest.
        if header.layout.time is not None and not "".join(cells).strip():
            continue
        if len(cells) < named or "".join(cells[len(header.names) :]).strip():
            commas = len(cells) > named and header.delimiter == ","
            raise DataError(
                f"Line {line} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the header has "
                f"{named}: {shown(header.delimiter.join(cells))}. "
                + ("Numbers with commas need quotes." if commas else "Mend or remove the line."),
                row=line,
            )
        # Files that were joined end to end repeat their header.
        if cells[named - 1].strip() != header.names[named - 1] or not _is_header(cells, header):
            yield line, cells


def _is_header(cells: list[str], header: Header) -> bool:
    return all(a.strip(" \ufeff") == b for a, b in zip(cells, header.names, strict=False))


def _time_text(cells: list[str], header: Header) -> str:
    if header.layout.time is None:
        return ""
    clock = cells[header.layout.time]
    return clock if header.date is None else f"{cells[header.date]} {clock}"


class _Survey:
    """Finds the file's decimal mark and the order of day and month."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.decimal: str | None = None
        self.day_first: bool | None = None
        self.needs_order: bool | None = None
        self.doubtful: tuple[int, int, str] | None = None  # the first number such as 1,234

    def read(self, blocks: Iterable[tuple[int, str]]) -> None:
        comma = '"' if self.header.delimiter == "," else ","  # no decimal comma comes without it
        for first_line, text in blocks:
            if self.needs_order is False and comma not in text and not self.doubtful:
                continue
            for line, cells in _rows(text, self.header, first_line):
                self._look_at(line, cells)
                if self.needs_order is False and self.decimal:
                    return
                if self.needs_order is False and comma not in text and not self.doubtful:
                    break

    def _look_at(self, line: int, cells: list[str]) -> None:
        layout = self.header.layout
        time = _time_text(cells, self.header)
        positions = [position for _, position in layout.signals]
        if not is_date(time):
            positions += [] if layout.time is None else [layout.time]
            self.needs_order = self.needs_order or False
        elif self.needs_order is not False:
            self.day_first = tells_day_first(time)
            self.needs_order = self.day_first is None and not time.strip()[:4].isdigit()
        if self.decimal is None:
            self.decimal = find_decimal_mark(cells[position] for position in positions)
            for position in positions:
                if self.doubtful is None and "," in cells[position]:
                    self.doubtful = line, position, cells[position]

    def decimal_mark(self) -> str:
        if self.decimal or not self.doubtful:
            return self.decimal or "."
        if self.header.delimiter == ";":  # semicolons are there to leave the comma to the numbers
            return ","
        line, position, cell = self.doubtful
        problem = DataError(
            f"the comma in {shown(cell)} may mark decimals or thousands, and no other number tells "
            "which. Save the file with decimal points and no thousands marks."
        )
        if not cell.strip(" +-").replace(",", "").isdigit():
            return "."  # no number at all, as the reader will say
        raise at_row(problem, line, self.header.names[position], "Line")


class _Reader:
    def __init__(self, header: Header, decimal: str, day_first: bool | None, width: int) -> None:
        self.header, self.decimal, self.day_first, self.width = header, decimal, day_first, width

    def read(self, text: str, first_line: int) -> Batch:
        batch = self._in_bulk(text) if len(text) >= _BULK_FROM else None
        return self._cell_by_cell(text, first_line) if batch is None else batch

    def _time(self, text: str) -> tuple[int, bool]:
        unit = self.header.layout.time_unit
        return read_time(text, unit, decimal=self.decimal, day_first=self.day_first)

    def _in_bulk(self, text: str) -> Batch | None:
        from faultlens.telemetry.bulk import read_tidy

        layout = self.header.layout
        tidy = read_tidy(text, self.header, self.decimal, self.width)
        if tidy is None:
            return None
        values, column = tidy
        if column is None:
            return Batch(np.full(len(values), NO_TIME), values, False, layout.ignored)
        try:
            if isinstance(column, list):
                stamps, dates = zip(*map(self._time, column), strict=True)
                times, dated = np.array(stamps, np.int64), any(dates)
            else:
                times, dated = parse_times(column, unit=layout.time_unit)
        except DataError:
            return None
        return None if (times == NO_TIME).any() else Batch(times, values, dated, layout.ignored)

    def _cell_by_cell(self, text: str, first_line: int) -> Batch:
        layout = self.header.layout
        times, rows, dated = [], [], False
        for line, cells in _rows(text, self.header, first_line):
            row, position = [math.nan] * self.width, layout.time or 0
            try:
                time, is_dated = self._time(_time_text(cells, self.header))
                for signal, position in layout.signals:
                    row[signal] = parse_number(cells[position], self.decimal)
            except DataError as error:
                raise at_row(error, line, self.header.names[position], "Line") from None
            times.append(time)
            rows.append(row)
            dated |= is_dated
        values = np.array(rows, np.float64).reshape(len(rows), self.width)
        return Batch(np.array(times, np.int64), values, dated, layout.ignored)
