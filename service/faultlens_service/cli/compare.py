"""`faultlens compare`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faultlens.errors import FaultlensError

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

    from faultlens.comparison import Comparison
    from faultlens.model import Model

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_MOST_NAMED = 6


def compare(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A YAML or JSON model.")],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the errors and estimates: .png, .svg or .pdf."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", help="Samples in a run. By default 400, and 400 for each fault."),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Runs to average. By default 3, or 1 with no declared fault."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The seed of the noise.")] = 0,
) -> None:
    """Try every estimator on simulated faults, and say which suits the plant."""
    import orjson

    from faultlens import comparison
    from faultlens.model import load_model
    from faultlens_service.cli.outputs import refuse_overwriting, whole_file
    from faultlens_service.cli.terminal import plain_console, progress_bar

    refuse_overwriting({"the model": model_file}, {"--plot": plot})
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise FaultlensError(f"--plot {plot} must end in .png, .svg or .pdf.")
    model = load_model(model_file)
    title = model.name or model_file.stem
    with whole_file(plot) if plot else nullcontext() as file:
        with progress_bar("Comparing") as progress:
            found = comparison.compare(
                model, samples=samples, runs=runs, seed=seed, progress=progress
            )
        if plot and file:
            from faultlens_service.cli.comparison_plot import draw

            draw(file, plot.suffix[1:].lower(), title, model, found)
    if as_json:
        typer.echo(orjson.dumps(found.to_dict(), option=orjson.OPT_INDENT_2))
        return
    console = plain_console()
    for part in _report(found, model, title):
        console.print(part)


def _report(found: Comparison, model: Model, title: str) -> Iterator[RenderableType]:
    from rich.text import Text

    from faultlens_service.cli.terminal import counted

    units = model.units | {fault.name: fault.unit for fault in model.faults}

    def amounts(sizes: dict[str, float]) -> str:
        shown = [
            f"{name} {size:.3g} {units.get(name, '')}".rstrip() for name, size in sizes.items()
        ]
        return ", ".join(shown[:_MOST_NAMED] + ["…"] * (len(shown) > _MOST_NAMED))

    runs = f"{counted(found.runs, 'run')} of {counted(found.samples, 'sample')}"
    yield Text(f"{title}: {runs} with faults, and as many without.", "bold")
    steps = amounts({fault.name: fault.size for fault in found.faults})
    yield f"Steps, one at a time: {steps or 'none, since no fault would be seen'}.\n"
    yield _table(found)
    yield ""
    for group in found.groups:
        if others := group.estimators[1:]:
            yield f"Same numbers as {group.name}: {', '.join(others)}."
    least = "; ".join(filter(None, map(amounts, found.least_errors())))
    yield Text(
        f"Errors are RMS, as multiples of the least that any estimator had: {least}. "
        "Found: faults that raised an alarm. Named: with the right source. Delay: in samples.",
        "dim",
    )
    if found.refused:
        yield "\nNot for this model:"
        reasons = _by_reason(found.refused)
        for reason, names in reasons.items():
            alike = len(reasons) == 1 and len(names) > _MOST_NAMED
            yield f"- {'every other' if alike else ', '.join(names)}: {reason}"
    yield Text(f"\n{found.advice}", "bold green")


def _table(found: Comparison) -> Table:
    from rich.table import Column, Table

    titles = ("state error", "fault error", "found", "named", "delay", "false alarms", "µs/ sample")
    columns = (Column(title.replace(" ", "\n"), justify="right") for title in titles)
    table = Table("estimator", *columns, box=None, pad_edge=False)
    faults = found.runs * len(found.faults)
    for group in found.groups:
        speeds = [seconds * 1e6 for seconds in group.seconds_per_sample.values()]
        ends = (f"{speed:.{int(speed < 10)}f}" for speed in (min(speeds), max(speeds)))
        table.add_row(
            group.label,
            *("-" if ratio is None else f"{ratio:.2f}" for ratio in found.ratios(group)),
            f"{group.found}/{faults}",
            f"{group.named}/{faults}",
            "-" if group.delay is None else f"{group.delay:.1f}",
            str(group.false_alarms),
            "–".join(dict.fromkeys(ends)),
        )
    return table


def _by_reason(refused: dict[str, str]) -> dict[str, list[str]]:
    """Each reason's first sentence, with the estimators that share it but for their own name."""
    reasons: dict[str, list[str]] = {}
    for name, reason in refused.items():
        first = reason.partition(". ")[0].removesuffix(".")
        subject, assumes, rest = first.partition(" assumes ")
        reasons.setdefault(f"assumes {rest}." if assumes else f"{subject}.", []).append(name)
    return reasons
