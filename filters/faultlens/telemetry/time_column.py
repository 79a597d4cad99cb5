"""A column of times, read under the user's options."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Mask
from faultlens.errors import DataError
from faultlens.model.reading import Reading
from faultlens.telemetry.batch import Batch
from faultlens.telemetry.cells import shown
from faultlens.telemetry.dates import is_date, split_serial, states_zone
from faultlens.telemetry.names import loose, time_unit
from faultlens.telemetry.times import SERIAL_DATE
from faultlens.telemetry.zones import from_wall_clock

_SERIALS = (30_000, 60_000)  # 1982 to 2064
_DATE_NAME = re.compile(r"date|datum|fecha|serial")


def unit_of(reading: Reading, stated: int | None) -> int | None:
    """stated: by the column's name or by a row of units."""
    if reading.time_unit is None:
        return stated
    return SERIAL_DATE if reading.time_unit == "excel" else time_unit(reading.time_unit) or 10**9


def in_zone(
    batch: Batch, column: Sequence[Any] | NDArray[Any], unit: int | None, reading: Reading
) -> Batch:
    """column: what the batch's times were read from. See `from_wall_clock` for errors."""
    zone = reading.zone
    if zone is None or not batch.dated:
        return batch
    if isinstance(column, np.ndarray) and column.dtype.kind in "Mfiu":
        local: Mask = np.ones(len(column), bool)
    else:
        local = np.array([_is_local(cell, unit) for cell in column], bool)
    return from_wall_clock(batch, local, zone)


def _is_local(cell: Any, unit: int | None) -> bool:
    if isinstance(cell, str) and is_date(cell):
        return not states_zone(cell)
    if isinstance(cell, str) and split_serial(cell):
        return True
    if isinstance(cell, datetime):
        return cell.tzinfo is None
    return isinstance(cell, date | np.datetime64) or unit == SERIAL_DATE


def with_serial_dates(
    reading: Reading, numbers: Sequence[float], name: str, period: float | None
) -> Reading:
    """Tells a spreadsheet's days since 1900 from seconds, by a file's first times."""
    if not numbers or not all(_SERIALS[0] < number < _SERIALS[1] for number in numbers):
        return reading
    serial = replace(reading, time_unit="excel")
    if _DATE_NAME.search(loose(name)):
        return serial
    steps = np.diff(np.unique(numbers))
    if not len(steps):
        return reading
    step = float(np.quantile(steps, 0.5, method="lower"))
    seconds = step * 86_400
    if period is None:
        # A logger's step is a round number of its own unit.
        if step > 0.05 or abs(float(f"{step:.2g}") / step - 1) < 1e-5:
            return reading
        if step < 1e-3 and abs(seconds - round(seconds, 1)) < 1e-3:
            return serial
    elif step > period / 100:
        return reading
    elif seconds < 10 * period:
        return serial
    raise DataError(
        f"Column {shown(name)}: times such as {numbers[0]!r} may be seconds, or a spreadsheet's "
        f"serial dates {seconds:.3g} s apart. Set time_unit (--time-unit) to s or excel.",
        column=name,
    )
