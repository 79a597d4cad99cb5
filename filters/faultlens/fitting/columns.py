"""Which columns are the inputs, which are the outputs, and why the rest are left out."""

import csv
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Vector
from faultlens.errors import DataError
from faultlens.model.values import MAX_NAME_LENGTH, MAX_NAMES, listed, suggestion
from faultlens.telemetry.cells import shown
from faultlens.telemetry.listing import Listed
from faultlens.telemetry.names import loose, match_columns

TEXT = "it holds text"
EMPTY = "it has no values"

# What pandas and Arrow call an index that has no name.
_INDEX_NAME = re.compile(r"Unnamed: \d+(\.\d+)?|__index_level_\d+__")


class ColumnChoice(NamedTuple):
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    dropped: dict[str, str]
    units: dict[str, str]
    blank: set[str]  # outputs that begin with no values, and so may yet prove to be text
    further: tuple[str, ...] = ()  # read only to tell whether the plant runs

    @property
    def signals(self) -> tuple[str, ...]:
        return self.inputs + self.outputs + self.further


def choose_columns(
    listings: Sequence[tuple[str, list[Listed]]],
    inputs: Sequence[str],
    outputs: Sequence[str] | None,
    ignore: Sequence[str],
    switches: Sequence[str] = (),
) -> ColumnChoice:
    """listings: each record's label and columns. A signal is named as its column is.

    switches: the columns that `running` reads, whatever other part they have.
    """
    found: dict[str, dict[str, Listed]] = {}  # name → record → column
    for number, (label, columns) in enumerate(listings):
        names, others = tuple(column.name for column in columns), tuple(found)
        same = {at: others[index] for index, at in _matches(names, others)}
        for position, column in enumerate(columns):
            found.setdefault(same.get(position, column.name), {})[f"{number} {label}"] = column

    def lacking(name: str) -> str:
        numbered = enumerate(label for label, _ in listings)
        return listed([label for n, label in numbered if f"{n} {label}" not in found[name]])

    roles: dict[str, str] = {}
    for role, asked in (("inputs", inputs), ("outputs", outputs or ()), ("ignore", ignore)):
        for written in asked:
            if role == "ignore" and written not in found and _is_time(written):
                continue
            name = column_called(written, role, found)
            if roles.setdefault(name, role) != role:
                raise DataError(
                    f"{shown(name)} is in both {roles[name]} and {role}. Keep it in one.",
                    column=name,
                )
            if role != "ignore" and lacking(name):
                raise DataError(f"{lacking(name)}: there is no column {shown(name)}.", column=name)

    for written in switches:
        if (name := column_called(written, "running", found)) != written:
            complaint = f"running: write {shown(written)} as its column has it, {shown(name)}."
            raise DataError(complaint, column=written)
        if lacking(name):
            raise DataError(f"{lacking(name)}: there is no column {shown(name)}.", column=name)

    dropped = {}
    for name in found if outputs is None else ():
        if name in roles:
            continue
        if lacking(name):
            dropped[name] = f"it is not in {lacking(name)}"
        elif why := why_not(name, [column.kind for column in found[name].values()]):
            dropped[name] = why
        else:
            roles[name] = "outputs"
    used = [[name for name in roles if roles[name] == role] for role in ("inputs", "outputs")]
    for role, signals in zip(("inputs", "outputs"), used, strict=True):
        if len(signals) > MAX_NAMES:
            raise DataError(
                f"There are {len(signals):,} {role}, past a model's limit of {MAX_NAMES}. "
                "Name the ones to use, or fit one model for each part of the plant."
            )
    units = {
        name: column.unit
        for name in (*used[0], *used[1])
        for column in found[name].values()
        if 0 < len(column.unit) <= MAX_NAME_LENGTH
    }
    blank = {name for name in used[1] if any(c.kind == "blank" for c in found[name].values())}
    blank = set() if outputs else blank - set(switches)
    further = tuple(name for name in switches if name not in (*used[0], *used[1]))
    return ColumnChoice(tuple(used[0]), tuple(used[1]), dropped, units, blank, further)


def split_names(lists: Sequence[str] | None) -> list[str] | None:
    """Names between commas. One that holds a comma is in double quotes, as in CSV."""
    if lists is None:
        return None
    try:
        rows = [next(csv.reader([text], skipinitialspace=True), []) for text in lists]
    except csv.Error:
        raise DataError("A list of columns must be one line of names between commas.") from None
    return [name.strip() for row in rows for name in row if name.strip()] or None


def why_no_signal(name: str, records: Sequence[Vector]) -> str:
    """Why a column of numbers measures nothing of the plant; empty if it may."""
    if all(np.isnan(values).all() for values in records):
        return EMPTY
    steps = [np.diff(values) for values in records if len(values) > 2]
    if steps and all((step == 1).all() or (step == -1).all() for step in steps):
        return "it counts the rows"
    if steps and _is_time(name) and all(step.min() * step.max() >= 0 for step in steps):
        return "it is a second time column"
    return ""


def _matches(names: tuple[str, ...], others: tuple[str, ...]) -> tuple[tuple[int, int], ...]:
    """As the readers will match them. Where they cannot tell, only equal names are the same."""
    try:
        return match_columns(names, others).signals
    except DataError:
        return ()


def _is_time(name: str) -> bool:
    return match_columns((name,), ()).time is not None


def why_not(name: str, kinds: list[str]) -> str:
    if "text" in kinds and "numbers" not in kinds:
        return TEXT
    if _INDEX_NAME.fullmatch(name):
        return "it is a table's index"
    return f"its name is over {MAX_NAME_LENGTH} characters" if len(name) > MAX_NAME_LENGTH else ""


def column_called(
    written: str, role: str, names: Collection[str], what: str = "a column of the data"
) -> str:
    if written in names:
        return written
    alike = [name for name in names if loose(name) == loose(written)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        problem = f"could be {shown(alike[0])} or {shown(alike[1])}. Name it exactly."
    elif written == "time":
        problem = "is the time column, not a signal."
    else:
        problem = f"is not {what}. {suggestion(written, names)}"
    raise DataError(f"{role}: {shown(written)} {problem}", column=written)
