"""The options for reading data, and the words for what was read, that commands share."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

_MOST_SIGNALS = 10


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="Reading the data")


Timezone = Annotated[
    str | None, _option("ZONE", "Of dates that state none: Europe/Berlin, +01:00. By default UTC.")
]
DateOrder = Annotated[str | None, _option("ORDER", "Of a date such as 01/02/26: dmy, mdy or ymd.")]
TimeUnit = Annotated[
    str | None,
    _option(
        "UNIT", "Of times that are numbers: s, ms, us, ns, min, h, d, or excel for serial dates."
    ),
]
Decimal = Annotated[str | None, _option("MARK", "The decimal mark: point or comma.")]
Sheet = Annotated[str | None, _option("NAME", "The sheet of a workbook.")]


def missing_note(missing: Mapping[str, Mapping[str, int]]) -> str:
    """Such as: Missing values: T1 (3 Bad, 1 empty), T2 (2 #N/A)."""
    names = sorted(missing, key=lambda name: -sum(missing[name].values()))
    parts = [
        f"{name} ({', '.join(f'{count:,} {word}' for word, count in missing[name].items())})"
        for name in names[:_MOST_SIGNALS]
    ]
    if rest := sum(sum(missing[name].values()) for name in names[_MOST_SIGNALS:]):
        parts.append(f"and {rest:,} in other signals")
    return f"Missing values: {', '.join(parts)}."
