"""How a CSV file writes its numbers and its times."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from faultlens.errors import DataError
from faultlens.model.reading import Reading
from faultlens.telemetry.cells import at_row, find_decimal_mark, parse_number, shown
from faultlens.telemetry.dates import is_date, told_order
from faultlens.telemetry.header import Header
from faultlens.telemetry.rows import sample_rows, time_text
from faultlens.telemetry.time_column import with_serial_dates

_MARKS = {"point": ".", "comma": ",", None: None}
_TIMES_JUDGED = 200


class Survey:
    """Finds the file's decimal mark and the order of day and month."""

    def __init__(self, header: Header, reading: Reading, typed: bool) -> None:
        self.header, self._reading, self._opening = header, reading, (1, "")
        self.decimal = None if typed else _MARKS[reading.decimal]
        self.order = reading.date_order
        self.needs_order: bool | None = False if self.order else None
        self.doubtful: tuple[int, int, str] | None = None  # the first number such as 1,234

    def read(self, blocks: Iterable[tuple[int, str]]) -> None:
        comma = '"' if self.header.delimiter == "," else ","  # no decimal comma comes without it
        for first_line, text in blocks:
            self._opening = self._opening if self._opening[1] else (first_line, text)
            if self.needs_order is False and comma not in text and not self.doubtful:
                continue
            for line, cells in sample_rows(text, self.header, first_line):
                self._look_at(line, cells)
                if self.needs_order is False and self.decimal:
                    return
                if self.needs_order is False and comma not in text and not self.doubtful:
                    break

    def _look_at(self, line: int, cells: list[str]) -> None:
        layout = self.header.layout
        time = time_text(cells, self.header)
        positions = [position for _, position in layout.signals]
        if not is_date(time):
            positions += [] if layout.time is None else [layout.time]
            self.needs_order = self.needs_order or False
        elif self.needs_order is not False:
            self.order = told_order(time)
            self.needs_order = self.order is None and not time.strip()[:4].isdigit()
        if self.decimal is None:
            self.decimal = find_decimal_mark(cells[position] for position in positions)
            for position in positions:
                if self.doubtful is None and "," in cells[position]:
                    self.doubtful = line, position, cells[position]

    def reading(self, period: float | None) -> Reading:
        """The user's options, with what the file tells of its times."""
        reading, header = replace(self._reading, date_order=self.order), self.header
        if header.layout.time is None or header.layout.time_unit or reading.time_unit:
            return reading
        line, text = self._opening
        decimal, numbers = self.decimal_mark(), []
        with suppress(DataError):  # dates, or an error that the reader will place
            for _, cells in islice(sample_rows(text, header, line), _TIMES_JUDGED):
                numbers.append(parse_number(time_text(cells, header), decimal))
        return with_serial_dates(reading, numbers, header.names[header.layout.time], period)

    def decimal_mark(self) -> str:
        if self.decimal or not self.doubtful:
            return self.decimal or "."
        if mark := _MARKS[self._reading.decimal]:
            return mark
        if self.header.delimiter == ";":  # semicolons are there to leave the comma to the numbers
            return ","
        line, position, cell = self.doubtful
        problem = DataError(
            f"the comma in {shown(cell)} may mark decimals or thousands, and no other number tells "
            "which. Set decimal (--decimal) to point or comma."
        )
        if not cell.strip(" +-").replace(",", "").isdigit():
            return "."  # no number at all, as the reader will say
        raise at_row(problem, line, self.header.names[position], "Line")
