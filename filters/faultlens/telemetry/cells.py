"""One value as users write it, read as a number."""

import math
import re
import reprlib
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

import numpy as np

from faultlens.errors import DataError

# What programs, spreadsheets and historians write where there is no reading.
MISSING_WORDS = (
    *("", "-", "--", "---", "?", "–", "—", "NaN", "NA", "N/A", "<NA>", "NaT", "Null", "None"),
    *("nan(ind)", "-nan(ind)", "1.#QNAN", "-1.#IND"),
    *("nil", "\\N", "Missing", "#N/A", "#NV", "#NULL!", "#VALUE!", "#DIV/0!", "#NUM!", "#REF!"),
    *("Bad", "Bad Input", "Bad Data", "Bad Quality", "I/O Timeout", "No Data", "No Sample"),
    *("No Result", "Comm Fail", "Calc Failed", "Scan Off", "Shutdown", "Pt Created", "Configure"),
    *("Intf Shut", "Not Connect", "Out of Serv", "Over Range", "Under Range", "Arc Off-line"),
)
_WORDS = {word.casefold(): math.nan for word in MISSING_WORDS} | {"true": 1.0, "false": 0.0}
_SPELLINGS = {word.casefold(): word or "empty" for word in MISSING_WORDS}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:[,'’\s]\d{3})+|(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}
_GROUP_MARKS = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}
_TYPESET = str.maketrans("−－＋．", "--+.")
_MARK_NAMES = {".": "point", ",": "comma"}


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, np.generic):
        return str(value)
    if isinstance(value, str):
        return repr(value if len(value) <= 48 else value[:45] + "...")
    if isinstance(value, int) and value.bit_length() > 128:
        return f"{Decimal(value):.3e}"
    return reprlib.repr(value)


def at_row(error: DataError, row: int, column: str, noun: str = "Row") -> DataError:
    """The same error, with its place. Rows count from 1."""
    return DataError(f"{noun} {row}, column {shown(column)}: {error}", row=row, column=column)


def in_column(error: DataError, column: str, first_row: int) -> DataError:
    """For an error whose `row` counts in a part of a column, and whose message has no place."""
    return at_row(error, first_row + (error.row or 1) - 1, column)


def is_absent(value: object) -> bool:
    """Whether this is a null of Python, pandas or a masked array."""
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def is_word_for_a_value(text: str) -> bool:
    return text.casefold() in _WORDS


def missing_word(cell: object) -> str:
    """What a cell that read as missing is counted under."""
    return _SPELLINGS.get(cell.strip().casefold(), "NaN") if isinstance(cell, str) else "empty"


def parse_number(value: object, decimal: str | None = None) -> float:
    """A finite number, or NaN for a missing one.

    decimal: the decimal mark of the value's file. Thousands marks are read only where it is known.
    """
    if isinstance(value, str):
        number = _from_text(value, decimal)
    elif is_absent(value):
        return math.nan
    elif isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            number = math.inf
    else:
        raise DataError(f"{shown(value)} is not a number.")
    if math.isinf(number):
        raise DataError(
            f"{shown(value)} is not a finite number. Leave a missing value empty or null."
        )
    return number


def plain_digits(text: str, decimal: str | None) -> str | None:
    """The text with a decimal point and no thousands marks; None if its marks don't fit."""
    text = text.strip() if text.isascii() else text.strip().translate(_TYPESET)
    if decimal and _GROUPED[decimal].fullmatch(text):
        text = _GROUP_MARKS[decimal].sub("", text)
    if "_" in text or ("." if decimal == "," else ",") in text:
        return None
    return text.replace(",", ".")


def _try_number(text: str, decimal: str | None) -> float | None:
    try:
        return float(plain_digits(text, decimal) or "not a number")
    except ValueError:
        return None


def _from_text(text: str, decimal: str | None) -> float:
    number = _try_number(text, decimal)
    if number is None:
        number = _WORDS.get(text.strip().casefold())
    if number is not None:
        return number
    if decimal and _try_number(text, "." if decimal == "," else ",") is not None:
        raise DataError(
            f"{shown(text)} does not fit the decimal {_MARK_NAMES[decimal]} of the other numbers. "
            "Use one decimal mark throughout."
        )
    raise DataError(f"{shown(text)} is not a number. Leave a missing value empty or null.")


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that reads only one way: 1,5 tells, and 1,500 does not."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if _try_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
