"""A record's columns, for a user to choose inputs and outputs from."""

from typing import NamedTuple

import numpy as np

from faultlens.fitting.columns import TEXT, ColumnChoice, why_no_signal, why_not
from faultlens.fitting.records import read_chosen
from faultlens.fitting.series import steady_value, why_useless
from faultlens.fitting.sources import RecordReader
from faultlens.telemetry.listing import Listed


class Column(NamedTuple):
    name: str
    unit: str | None
    numeric: bool
    dropped: str | None  # why a fit would leave it out, unless asked for it


def preview(source: RecordReader, listed: list[Listed], *, whole: bool) -> list[Column]:
    """whole: whether to read every row. If not, a column is judged by its first cells."""
    dropped = {c.name: why for c in listed if (why := why_not(c.name, [c.kind]))}
    usable = tuple(c.name for c in listed if c.name not in dropped)
    if whole and any(c.kind == "numbers" and c.name in usable for c in listed):
        blank = {c.name for c in listed if c.kind == "blank"}
        choice, _, [table] = read_chosen([source], ColumnChoice((), usable, dropped, {}, blank))
        for name, values in zip(choice.outputs, table.T, strict=True):
            known = values[np.isfinite(values)]
            if steady_value(known) is not None:  # A fit keeps it, to watch for a move.
                continue
            if why := why_no_signal(name, [values]) or why_useless(known):
                dropped[name] = why
    return [
        Column(c.name, c.unit or None, dropped.get(c.name) != TEXT, dropped.get(c.name))
        for c in listed
    ]
