"""`faultlens check`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.table import Table

    from faultlens.checking import CheckReport
    from faultlens.model import Model
    from faultlens.model.expressions.program import Program


def check(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A YAML or JSON model.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Say whether a model can work, and how small a fault it finds."""
    import orjson

    import faultlens
    from faultlens.model import load_model

    model = load_model(model_file)
    report = faultlens.check(model)
    if as_json:
        options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY
        typer.echo(orjson.dumps(report.to_dict(), option=options))
    else:
        _print_report(report, model, model.name or model_file.name)
    if not report.ok:
        raise typer.Exit(2)


def _print_report(report: CheckReport, model: Model, title: str) -> None:
    from rich.text import Text

    from faultlens_service.cli.terminal import counted, plain_console

    console = plain_console()
    if report.ok:
        console.print(f"{title} can be monitored, with {report.estimator}.", style="bold green")
    else:
        console.print(f"{title} cannot be monitored.", style="bold red")
    sizes = [("state", model.states), ("input", model.inputs), ("output", model.outputs)]
    extras = (("parameter", tuple(model.parameters)), ("hidden state", model.hidden))
    sizes += [(noun, names) for noun, names in extras if names]
    listed = ", ".join(counted(len(names), noun) for noun, names in sizes)
    console.print(f"{listed}; a sample every {model.sample_period:g} s.")
    if model.program is not None:
        console.print(_typical_point(model, model.program))
    if report.ok:
        for table in _tables(report, model):
            console.print()
            console.print(table)
        console.print(
            "\nThe sizes are the smallest steps that are seen, about nine times in ten, within so "
            "many samples. Within 1, seen means past the n·σ limit; later, an alarm."
            + " Sigma is that of one estimate, and the lag is in samples."
            * bool(report.faults),
            style="dim",
        )
    for problem in report.problems:
        console.print(Text.assemble("\n", ("Problem: ", "bold red"), problem))
    for warning in report.warnings:
        console.print(Text.assemble("\n", ("Warning: ", "bold yellow"), warning))


def _typical_point(model: Model, program: Program) -> str:
    """Where the report holds, for a plant that is not the same everywhere."""
    names = ("k", "t", *model.parameters, *model.inputs, *model.states)
    point = list(zip(names, program.registers.tolist(), strict=False))
    shown = point[2 : 2 + len(model.parameters)]
    if model.nonlinear:
        shown += point[-len(model.states) :]
    where = ", ".join(f"{name} = {value:.4g}" for name, value in (shown or point[:1])[:8])
    kind = "is nonlinear" if model.nonlinear else "varies with time"
    return f"The plant {kind}. It was checked at {where}{', …' * (len(shown) > 8)}."


def _tables(report: CheckReport, model: Model) -> Iterator[Table]:
    from rich.table import Column, Table
    from rich.text import Text

    from faultlens.checking.sensitivity import HORIZONS

    def table(first: str, *numbers: str) -> Table:
        titles = (*numbers, *(f"within {horizon}" for horizon in HORIZONS))
        columns = (Column(title, justify="right") for title in titles)
        return Table(Column(first, overflow="fold"), *columns, box=None, pad_edge=False)

    def amounts(unit: str, *sizes: float | None) -> list[Text]:
        return [
            Text("-" if size is None else f"{_rounded(size):g} {unit}".rstrip()) for size in sizes
        ]

    if report.faults:
        declared = table("fault", "lag", "sigma", "detectable size")
        for fault in model.faults:
            found = report.faults[fault.name]
            sizes = (found.sigma, found.detectable_size, *found.seen_within.values())
            declared.add_row(Text(fault.name), str(found.lag), *amounts(fault.unit, *sizes))
        yield declared
    if report.parts:
        others = table("sensor or actuator")
        others.add_column("looks like")
        for name, part in report.parts.items():
            cells = amounts(model.units.get(name, ""), *part.seen_within.values())
            others.add_row(Text(name), *cells, Text(", ".join(part.looks_like) or "nothing else"))
        yield others


def _rounded(size: float) -> float:
    return float(f"{size:.3g}")
