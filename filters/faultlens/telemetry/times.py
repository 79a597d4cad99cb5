"""Times, however they are written, as whole microseconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers
from faultlens.errors import DataError
from faultlens.telemetry.batch import MICROSECONDS, NO_TIME
from faultlens.telemetry.cells import at_row, is_absent, plain_digits, shown
from faultlens.telemetry.dates import parse_date, split_serial

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EARLIEST = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
_LATEST = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
_SECOND = 10**9
SERIAL_DATE = -1  # in place of a unit: a spreadsheet's days since 1900
_SERIAL_EPOCH = 25_569  # 1970
# (from, below, nanoseconds in the unit). Unix times in the small units span 1973 to 2255. The
# gaps between the spans catch numbers that are no times, such as 20261221150405.
_SIZES = (
    (0, 10**11, _SECOND),
    (10**11, 9 * 10**12, 10**6),
    (10**14, 9 * 10**15, 10**3),
    (10**17, 9 * 10**18, 1),
)
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:[0-5]\d)?")


def parse_time(value: object) -> int:
    """Microseconds from a date, a datetime, or a number of s, ms, µs or ns known by its size."""
    time, _ = read_time(value)
    if time == NO_TIME:
        raise DataError(f"{shown(value)} is not a time.")
    return time


def read_time(
    value: object,
    unit: int | None = None,
    *,
    decimal: str | None = None,
    order: str | None = None,
) -> tuple[int, bool]:
    """Microseconds (NO_TIME for a null), and whether the value was a date.

    unit: the nanoseconds in one unit of a number, where the column's name states it.
    """
    if type(value) is float or type(value) is int:
        if unit is None and abs(value) < 1e10:  # the usual case, without the tests of size
            return round(value * MICROSECONDS), False
        return _from_number(value, unit), unit == SERIAL_DATE
    if isinstance(value, str):
        return _from_text(value.strip(), unit, decimal, order)
    if is_absent(value):
        return NO_TIME, False
    if isinstance(value, datetime):
        return _from_datetime(value), True
    if isinstance(value, date):
        return _from_datetime(datetime(value.year, value.month, value.day)), True
    if isinstance(value, timedelta):
        return _in_range(value // _MICROSECOND + _nearest(value, "nanoseconds"), value), False
    if isinstance(value, np.datetime64 | np.timedelta64):
        times = _from_numpy_times(np.array([value]))
        if times is None:
            raise _out_of_range(value)
        return int(times[0]), isinstance(value, np.datetime64)
    if isinstance(value, Integral) and not isinstance(value, bool):
        return _from_number(int(value), unit), unit == SERIAL_DATE
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return _from_number(float(value), unit), unit == SERIAL_DATE
    raise DataError(f"{shown(value)} is not a time. Give seconds or an RFC 3339 date.")


def parse_times(
    values: Sequence[Any] | NDArray[Any],
    column: str = "time",
    unit: int | None = None,
    order: str | None = None,
    first_row: int = 1,
) -> tuple[Integers, bool]:
    """`read_time` for a whole column. An error names its row."""
    if not isinstance(values, np.ndarray) and set(map(type, values)) in ({float}, {int}):
        array = np.array(values)
        # NumPy turns to floats for integers that don't fit, and loses their last digits.
        values = array if array.dtype.kind == "i" or type(values[0]) is float else values
    if isinstance(values, np.ndarray) and len(values):
        kind = values.dtype.kind
        if kind in "fiu" and (times := _from_numbers(values, unit)) is not None:
            return times, unit == SERIAL_DATE
        if kind in "Mm" and (times := _from_numpy_times(values)) is not None:
            return times, kind == "M" and bool((times != NO_TIME).any())
    stamps, dated = [], False
    for row, value in enumerate(values, first_row):
        try:
            time, is_date = read_time(value, unit, order=order)
        except DataError as error:
            raise at_row(error, row, column) from None
        stamps.append(time)
        dated |= is_date
    return np.array(stamps, dtype=np.int64), dated


def _unit_by_size(number: float) -> int | None:
    for low, high, unit in _SIZES:
        if low <= abs(number) < high:
            return unit
    return None


def _from_number(number: float, unit: int | None) -> int:
    if number != number:
        return NO_TIME
    unit = unit or _unit_by_size(number)
    if unit is None or abs(number) > 1e19:
        raise _out_of_range(number)
    if unit == SERIAL_DATE:  # spreadsheets keep milliseconds, and the further digits are noise
        return _in_range(round((number - _SERIAL_EPOCH) * 86_400_000) * 1000, number)
    if isinstance(number, int):
        return _in_range((number * unit + 500) // 1000, number)
    return _in_range(round(number / 1000 if unit == 1 else number * (unit // 1000)), number)


def _from_numbers(numbers: NDArray[Any], unit: int | None) -> Integers | None:
    """The same arithmetic on an array. None where the values need looking at one by one."""
    low, high = numbers.min().item(), numbers.max().item()
    if unit == SERIAL_DATE:
        if not 0 <= low <= high < 2_900_000:
            return None
        days = numbers.astype(np.float64) - _SERIAL_EPOCH
        return np.rint(days * 86_400_000).astype(np.int64) * 1000
    if unit is None:
        unit = _unit_by_size(high)
        if unit is None or unit != _unit_by_size(low) or (low < 0 < high and unit != _SECOND):
            return None
    if not _EARLIEST <= low * unit / 1000 <= high * unit / 1000 < _LATEST or high >= 9e18:
        return None
    if numbers.dtype.kind == "f":
        floats = numbers.astype(np.float64, copy=False)
        scaled = floats / 1000 if unit == 1 else floats * (unit // 1000)
        return np.rint(scaled, out=scaled).astype(np.int64)
    whole = numbers.astype(np.int64, copy=False)
    return (whole + 500) // 1000 if unit == 1 else whole * (unit // 1000)


def _from_numpy_times(values: NDArray[Any]) -> Integers | None:
    absent = np.isnat(values)
    kind = values.dtype.kind
    if np.datetime_data(values.dtype)[0] == "ns":
        whole, rest = np.divmod(values.view(np.int64), 1000)
        times = whole + (rest >= 500)
    else:
        # Seconds first: the cast to microseconds wraps around without a word.
        seconds = values[~absent].astype(f"{kind}8[s]").view(np.int64)
        if ((seconds < _EARLIEST // MICROSECONDS) | (seconds > _LATEST // MICROSECONDS)).any():
            return None
        times = values.astype(f"{kind}8[us]").view(np.int64)
    return np.where(absent, NO_TIME, times)


def _from_text(
    text: str, unit: int | None, decimal: str | None, order: str | None
) -> tuple[int, bool]:
    if not text or text.lower() in ("null", "nat"):
        return NO_TIME, False
    if ":" not in text and (digits := plain_digits(text, decimal)):
        try:
            number = int(digits) if digits.lstrip("+-").isdigit() else float(digits)
        except ValueError:
            pass
        else:
            return _from_number(number, unit), unit == SERIAL_DATE
    if ":" not in text and (days := split_serial(text)):
        return _from_number(days, SERIAL_DATE), True
    if _RFC_3339.fullmatch(text):
        with suppress(ValueError):
            return _from_datetime(datetime.fromisoformat(text)), True
    return _from_datetime(parse_date(text, order)), True


def _from_datetime(moment: datetime) -> int:
    aware = moment if moment.utcoffset() is not None else moment.replace(tzinfo=UTC)
    return _in_range((aware - _EPOCH) // _MICROSECOND + _nearest(moment, "nanosecond"), moment)


def _nearest(value: object, attribute: str) -> int:
    """1 where the nanoseconds that pandas adds to Python's types round up."""
    return int(getattr(value, attribute, 0) >= 500)


def _in_range(time: int, value: object) -> int:
    if not _EARLIEST <= time <= _LATEST:
        raise _out_of_range(value)
    return time


def _out_of_range(value: object) -> DataError:
    text = str(value) if isinstance(value, date | timedelta) else shown(value)
    problem = "not finite" if isinstance(value, float) and math.isinf(value) else "out of range"
    return DataError(
        f"the time {text} is {problem}. Give seconds, Unix milliseconds, microseconds or "
        "nanoseconds, or a date in the years 1 to 9999."
    )
