"""The report of a fit, for a terminal."""

import math
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from faultlens.fitting import Fit
from faultlens.model.values import listed
from faultlens_service.cli.reading import missing_note
from faultlens_service.cli.terminal import counted


def print_report(console: Console, fit: Fit, path: Path | None) -> None:
    model = fit.model
    console.print(f"{f'Wrote {path}' if path else 'Fitted'}: {fit.method}.", style="bold green")
    sizes = (("state", model.states), ("input", model.inputs), ("output", model.outputs))
    console.print(
        f"{', '.join(counted(len(names), noun) for noun, names in sizes)}; "
        f"{counted(fit.rows, 'row')}, one every {model.sample_period:g} s.\n"
    )
    console.print(_signals(fit))
    rows = "these" if fit.variances else "held-out"  # tuning holds nothing out
    console.print(
        f"\nThe error is the RMS of predictions one step ahead, on {rows} rows. Explained is the "
        "share of the signal's variance.",
        style="dim",
    )
    if fit.variances:
        console.print()
        console.print(_variances(fit))
    notes = list(_operation(fit))
    if fit.dropped or fit.missing or fit.sheets or notes:
        console.print()
    for note in notes:
        console.print(Text(note))
    for label, sheet in fit.sheets.items():
        console.print(f"Read the sheet {sheet!r} of {label}.")
    if fit.missing:
        console.print(missing_note(fit.missing))
    for why in dict.fromkeys(fit.dropped.values()):
        names = [name for name, reason in fit.dropped.items() if reason == why]
        console.print(f"Dropped {listed(names, len(names))}: {why.removesuffix('.')}.")
    if fit.false_alarm_share is not None:
        console.print(f"\nExpected false alarms: {fit.false_alarm_share:.2%} of healthy samples.")
    for warning in fit.warnings:
        console.print(Text.assemble("\n", ("Warning: ", "bold yellow"), warning))


def _operation(fit: Fit) -> Iterator[str]:
    if fit.stopped_rows:
        yield f"Left out {counted(fit.stopped_rows, 'row')} in which the plant was not running."
    if angles := [f"{name} (a turn is {turn:g})" for name, turn in fit.angles.items()]:
        yield f"Taken as angles: {listed(angles, len(angles))}."
    if steady := [f"{name} is always {value:g}" for name, value in fit.model.steady.items()]:
        yield (
            f"Steady: {listed(steady, len(steady))}. A move raises an alarm, so leave out a label "
            "with --ignore."
        )


def _table(first: str, *numbers: str) -> Table:
    columns = (Column(title, justify="right") for title in numbers)
    return Table(Column(first, overflow="fold"), *columns, box=None, pad_edge=False)


def _signals(fit: Fit) -> Table:
    table = _table("output", "error", "explained")
    remarked = any(signal.remark for signal in fit.signals)
    if remarked:
        table.add_column("remark")
    for signal in fit.signals:
        unit = fit.model.units.get(signal.name, "")
        error = f"{signal.error:.3g} {unit}".rstrip() if math.isfinite(signal.error) else "-"
        cells = [signal.name, error, percentage(signal.explained), *[signal.remark] * remarked]
        table.add_row(*map(Text, cells))
    return table


def _variances(fit: Fit) -> Table:
    table = _table("variance", "written", "tuned", "standard error")
    for item in fit.variances:
        error = f"{item.factor - 1:.0%}" if item.factor < 2 else f"× {item.factor:.0f}"
        cells = (f"{item.key} of {item.name}", f"{item.before:.3g}", f"{item.after:.3g}", error)
        table.add_row(*map(Text, cells))
    return table


def percentage(share: float) -> str:
    """Never 100%, which no prediction reaches."""
    if not math.isfinite(share):
        return "-"
    return ">99.9%" if share > 0.999 else f"{share:.1%}".replace("-0.0%", "0.0%")
