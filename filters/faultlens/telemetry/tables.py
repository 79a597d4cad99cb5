"""CSV, however it was saved, read into batches."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from faultlens.errors import DataError
from faultlens.model.reading import Reading, every_name
from faultlens.telemetry.batch import NO_TIME, Batch, HasSignals
from faultlens.telemetry.cells import at_row, missing_word, parse_number
from faultlens.telemetry.columns import join_batches
from faultlens.telemetry.header import Header, find_header
from faultlens.telemetry.long_form import NO_TIME_GIVEN, Tags, gather, is_bad
from faultlens.telemetry.rows import BULK_FROM, after_header, sample_rows, time_text, whole_lines
from faultlens.telemetry.survey import Survey
from faultlens.telemetry.text_blocks import blocks_of_bytes
from faultlens.telemetry.time_column import in_zone, unit_of
from faultlens.telemetry.times import parse_times, read_time
from faultlens.telemetry.zones import in_sequence


def read_csv(data: bytes, model: HasSignals) -> Batch:
    """A whole CSV file. An error's `row` is the line in the file."""
    batches = csv_batches(lambda: blocks_of_bytes(data, every_name(model.signals)), model)
    return join_batches(list(batches), model.signals)


def csv_batches(
    open_text: Callable[[], Iterable[str]], model: HasSignals, *, typed: bool = False
) -> Iterator[Batch]:
    """One batch for each block of text.

    open_text: gives the text from its start. How numbers and dates are written is a fact of the
    whole file, so a first pass reads on until it has seen what tells.
    typed: whether the numbers were written by us, so that the option `decimal` is only for text.
    """
    first_pass = whole_lines(open_text())
    head = next(first_pass, "")
    header = find_header(head, model.signals)
    survey = Survey(header, model.reading, typed)
    survey.read(after_header(chain([head], first_pass), header))
    period = model.sample_period
    reader = _Reader(header, survey.decimal_mark(), survey.reading(period), model.signals)
    blocks = after_header(whole_lines(open_text()), header)
    batches = (reader.read(text, line) for line, text in blocks)
    return gather(batches, reader.tags, period) if header.long else in_sequence(batches, period)


class _Reader:
    """Gives samples, or in long form readings."""

    def __init__(
        self, header: Header, decimal: str, reading: Reading, signals: tuple[str, ...]
    ) -> None:
        self.header, self.decimal, self.reading, self.signals = header, decimal, reading, signals
        self.unit = unit_of(reading, header.layout.time_unit)
        self.tags, self.width = Tags(signals), 2 if header.long else len(signals)

    def read(self, text: str, first_line: int) -> Batch:
        with suppress(DataError):  # only the careful way can name the line
            if len(text) >= BULK_FROM and (batch := self._in_bulk(text)) is not None:
                return batch.take(batch.values[:, 0] >= 0) if self.header.long else batch
        return self._cell_by_cell(text, first_line)

    def _time(self, text: str) -> tuple[int, bool]:
        return read_time(text, self.unit, decimal=self.decimal, order=self.reading.date_order)

    def _in_bulk(self, text: str) -> Batch | None:
        from faultlens.telemetry.bulk import read_tidy

        tidy = read_tidy(text, self.header, self.decimal, self.width, self.tags)
        if tidy is None:
            return None
        values, column, ignored = tidy.values, tidy.times, self.header.layout.ignored
        missing = {(self.signals[at], word): count for (at, word), count in tidy.missing.items()}
        if column is None:
            return Batch(np.full(len(values), NO_TIME), values, False, ignored, missing)
        if isinstance(column, list):
            stamps, dates = zip(*map(self._time, column), strict=True)
            times, dated = np.array(stamps, np.int64), any(dates)
        else:
            times, dated = parse_times(column, unit=self.unit)
        if (times == NO_TIME).any():
            return None
        batch = Batch(times, values, dated, ignored, missing)
        return batch if tidy.zoned else in_zone(batch, column, self.unit, self.reading)

    def _cell_by_cell(self, text: str, first_line: int) -> Batch:
        header, layout, long = self.header, self.header.layout, self.header.long
        lines, written, times, rows, dated = [], [], [], [], False
        missing: Counter[tuple[str, str]] = Counter()
        for line, cells in sample_rows(text, header, first_line):
            row, position, tag = [math.nan] * self.width, 0, 0
            try:
                if long:
                    position = long.tag
                    row[0] = tag = self.tags.position(cells[position])
                    if tag < 0:
                        continue
                    if long.quality is not None and is_bad(cells[long.quality]):
                        cells[long.value] = "Bad"
                position = layout.time or 0
                written.append(time_text(cells, header))
                time, is_dated = self._time(written[-1])
                if long and time == NO_TIME:
                    raise DataError(NO_TIME_GIVEN)
                for signal, position in layout.signals:
                    row[signal] = number = parse_number(cells[position], self.decimal)
                    if number != number:
                        name = self.signals[tag if long else signal]
                        missing[name, missing_word(cells[position])] += 1
            except DataError as error:
                raise at_row(error, line, header.names[position], "Line") from None
            lines.append(line)
            times.append(time)
            rows.append(row)
            dated |= is_dated
        values = np.array(rows, np.float64).reshape(len(rows), self.width)
        batch = Batch(np.array(times, np.int64), values, dated, layout.ignored, missing)
        try:
            return in_zone(batch, written, self.unit, self.reading)
        except DataError as error:
            line = lines[(error.row or 1) - 1]
            raise at_row(error, line, header.names[layout.time or 0], "Line") from None
