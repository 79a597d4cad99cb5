"""`faultlens check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from faultlens.checking import CheckReport
    from faultlens.model import Model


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
    from rich.table import Column, Table
    from rich.text import Text

    from faultlens_service.cli.terminal import counted, plain_console

    console = plain_console()
    if report.ok:
        console.print(f"{title} can be monitored, with {report.estimator}.", style="bold green")
    else:
        console.print(f"{title} cannot be monitored.", style="bold red")
    sizes = (("state", model.states), ("input", model.inputs), ("output", model.outputs))
    listed = ", ".join(counted(len(names), noun) for noun, names in sizes)
    console.print(f"{listed}; a sample every {model.sample_period:g} s.")
    if report.ok and report.faults:
        numbers = (Column(name, justify="right") for name in ("lag", "sigma", "detectable size"))
        table = Table(Column("fault", overflow="fold"), *numbers, box=None, pad_edge=False)
        units = {fault.name: f" {fault.unit}" if fault.unit else "" for fault in model.faults}
        for name, fault in report.faults.items():
            cells = (f"{size:.3g}{units[name]}" for size in (fault.sigma, fault.detectable_size))
            table.add_row(Text(name), str(fault.lag), *map(Text, cells))
        console.print()
        console.print(table)
        console.print(
            "\nThe lag is in samples. Sigma is the standard deviation of one estimate, and the "
            f"detectable size is {model.alarms.n_sigma:g} times that.",
            style="dim",
        )
    for problem in report.problems:
        console.print(Text.assemble("\n", ("Problem: ", "bold red"), problem))
    for warning in report.warnings:
        console.print(Text.assemble("\n", ("Warning: ", "bold yellow"), warning))
