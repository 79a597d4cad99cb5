"""Long form in Python objects, read into a batch of readings."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from faultlens.errors import DataError
from faultlens.model.reading import Reading
from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.cells import at_row, is_absent, missing_word, parse_number, shown
from faultlens.telemetry.columns import as_column, with_times
from faultlens.telemetry.long_form import NO_TIME_GIVEN, LongColumns, Tags, is_bad
from faultlens.telemetry.names import match_columns


def tag_text(cell: Any) -> str:
    return "" if is_absent(cell) or (isinstance(cell, float) and cell != cell) else str(cell)


def readings_of(
    names: tuple[Any, ...],
    columns: Sequence[Any],
    long: LongColumns,
    tags: Tags,
    reading: Reading,
    first_row: int = 1,
) -> Batch:
    layout = match_columns(names, ())
    assert layout.time is not None
    used = [at for at in (layout.time, *long) if at is not None]
    cells = {at: as_column(columns[at], str(names[at])) for at in used}
    if len(set(map(len, cells.values()))) > 1:
        listed = ", ".join(shown(names[at]) for at in used)
        raise DataError(f"The columns {listed} differ in length. Fill the gaps with null.")
    values = np.full((len(cells[long.tag]), 2), -1.0)
    missing: Counter[tuple[str, str]] = Counter()
    for row, (tag, cell) in enumerate(zip(cells[long.tag], cells[long.value], strict=True)):
        position = long.tag
        try:
            if (signal := tags.position(tag_text(tag))) < 0:
                continue
            position = long.value
            cell = "Bad" if long.quality is not None and is_bad(cells[long.quality][row]) else cell
            values[row] = signal, (number := parse_number(cell))
        except DataError as error:
            raise at_row(error, first_row + row, str(names[position])) from None
        if number != number:
            missing[tags.signals[signal], missing_word(cell)] += 1
    ignored = tuple(str(name) for name in layout.ignored if name not in [names[at] for at in used])
    batch = Batch(np.full(len(values), NO_TIME), values, False, ignored, missing)
    name = str(names[layout.time])
    batch = with_times(batch, columns[layout.time], name, layout.time_unit, reading, first_row)
    wanted = values[:, 0] >= 0
    if (untimed := np.flatnonzero(wanted & (batch.times == NO_TIME))).size:
        raise at_row(DataError(NO_TIME_GIVEN), first_row + int(untimed[0]), name)
    return batch.take(wanted)
