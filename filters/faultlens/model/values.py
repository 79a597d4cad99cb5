"""The plain values of a document: numbers, names, switches and keyed tables."""

import difflib
import math
import numbers
import reprlib
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from faultlens.errors import ModelError

MAX_NAMES = 200  # in each list of a model
MAX_NAME_LENGTH = 200
MAX_TEXT_LENGTH = 10_000
MAX_MAGNITUDE = 1e100

QUOTE_COMMAS = "In YAML, put quotes around an expression that holds a comma."

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def refuse(field: str, complaint: str) -> ModelError:
    return ModelError(f"{field} {complaint}", field=field)


def shown(value: Any) -> str:
    return "empty" if value is None else reprlib.repr(value)


def listed(names: Collection[str], most: int = 8) -> str:
    return ", ".join(list(names)[:most]) + (", …" if len(names) > most else "")


def suggestion(word: str, known: Collection[str]) -> str:
    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word[:MAX_NAME_LENGTH].casefold(), folded, n=1)
    if nearest:
        return f'Did you mean "{folded[nearest[0]]}"?'
    return f"The choices are {listed(known, 25)}." if known else "There are none."


def number(value: Any, field: str, place: str = "") -> float:
    result = math.nan
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value.replace("−", "-") if isinstance(value, str) else value)
        except (ValueError, OverflowError):
            result = math.nan
    if not math.isfinite(result):
        raise refuse(field, f"{place}must be a finite number, but is {shown(value)}.")
    if abs(result) > MAX_MAGNITUDE:
        raise refuse(field, f"{place}is {result:g}, past the limit of {MAX_MAGNITUDE:g}.")
    return result + 0.0  # −0.0 would make an equal model look changed


def number_between(value: Any, field: str, low: float, high: float) -> float:
    result = number(value, field)
    if not low <= result <= high:
        raise refuse(field, f"must be from {low:g} to {high:g}, but is {result:g}.")
    return result


def whole_number(value: Any, field: str, low: int, high: int) -> int:
    result = number_between(value, field, low, high)
    if not result.is_integer():
        raise refuse(field, f"must be a whole number, but is {result:g}.")
    return int(result)


def switch(value: Any, field: str) -> bool:
    word = str(value).strip().lower() if isinstance(value, str | bool | np.bool_) else ""
    if word not in _SWITCHES:
        raise refuse(field, f"must be true or false, but is {shown(value)}.")
    return _SWITCHES[word]


def text(value: Any, field: str, longest: int = MAX_TEXT_LENGTH) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise refuse(field, f"must be text, but is {shown(value)}.")
    result = str(value)
    if len(result) > longest:
        raise refuse(field, f"is longer than the limit of {longest} characters.")
    if any(letter == "\0" or unicodedata.category(letter) == "Cs" for letter in result):
        raise refuse(field, f"holds a character that is not text: {result[:40]!a}.")
    return result


def name(value: Any, field: str) -> str:
    result = text(value, field, MAX_NAME_LENGTH).strip()
    if not result:
        raise refuse(field, "holds an empty name.")
    return result


def choice(value: Any, field: str, known: Collection[str], what: str) -> str:
    word = _as_known(name(value, field), known)
    if word not in known:
        raise refuse(field, f'is "{word}", which is not {what}. {suggestion(word, known)}')
    return word


def keyword(value: Any, field: str, known: Collection[str], what: str) -> str:
    return choice(name(value, field).lower(), field, known, what)


def sequence(value: Any, field: str, most: int) -> list[Any]:
    """A list; one item may stand alone."""
    items = list(value) if is_sequence(value) else [value]
    if len(items) > most:
        raise refuse(field, f"has {len(items)} entries, past the limit of {most}.")
    return items


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def table(value: Any, field: str, known: Collection[str]) -> dict[str, Any]:
    """The entries that have a value. `field` is empty for the document itself."""
    where = field or "The model"
    if not isinstance(value, Mapping):
        complaint = f"must be a table of keys and values, but is {shown(value)}."
        raise ModelError(f"{where} {complaint}", field=field or None)
    entries = {}
    for written, entry in value.items():
        key = _as_known(str(written).strip(), known)
        entries[key] = entry
        if key not in known:
            cut = key.count(")") > key.count("(")
            advice = QUOTE_COMMAS if cut else suggestion(key, known)
            raise ModelError(
                f"{where} has an unknown key {shown(key)}. {advice}",
                field=_printable(f"{field}.{key}" if field else key),
            )
    return {key: entry for key, entry in entries.items() if entry is not None}


def keyed(
    document: dict[str, Any], key: str, readers: Mapping[str, Callable[[Any, str], Any]]
) -> dict[str, Any]:
    """The table at `key`, each entry through its reader. It is also put back in `document`."""
    if key not in document:
        return {}
    entries = table(document[key], key, readers)
    document[key] = {name: readers[name](entry, f"{key}.{name}") for name, entry in entries.items()}
    return dict(document[key])


def refuse_repeats(names: Collection[str], field: str, complaint: str) -> None:
    for repeated, count in Counter(list(names)).items():
        if count > 1:
            raise ModelError(f'{field}: "{repeated}" {complaint}. Rename one.', field=field)


def composed(word: str) -> str:
    """An accent is the same whether it is typed with its letter or after it."""
    return unicodedata.normalize("NFC", word)


def _as_known(word: str, known: Collection[str]) -> str:
    if word in known:
        return word
    return {composed(name): name for name in known}.get(composed(word), word)


def _printable(field: str) -> str:
    """A lone surrogate cannot be written in a reply."""
    return field[:MAX_NAME_LENGTH].encode(errors="backslashreplace").decode()
