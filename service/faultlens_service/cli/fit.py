"""`faultlens fit`."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faultlens.errors import FaultlensError
from faultlens_service.cli import reading

if TYPE_CHECKING:
    from faultlens.model import Model

_PLOT_FORMATS = (".png", ".svg", ".pdf")


def fit(
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA...", help="Healthy telemetry: CSV, JSON, Excel or Parquet."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Write the model: YAML, or JSON for .json.")
    ],
    inputs: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The columns that drive the plant. By default, none."),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option(metavar="C,D", help="The columns to watch. By default, all other numbers."),
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="E,F", help="Columns to leave out, such as labels.")
    ] = None,
    running: Annotated[
        str | None,
        typer.Option(metavar="EXPRESSION", help="When the plant runs, such as 'fan > 0'."),
    ] = None,
    acts_on: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VALVE:-OUTPUT", help="An input that lowers (-) or raises (+) an output."
        ),
    ] = None,
    wraps: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=360", help="An angle and its full turn; 0 if it is no angle."),
    ] = None,
    model_file: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Only tune this model's Q and R."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the held-out predictions: .png, .svg or .pdf."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
) -> None:
    """Learn a model from records of a healthy plant, or tune a model's noise."""
    import orjson

    from faultlens.fitting import fit_with_report
    from faultlens.fitting.columns import split_names
    from faultlens.fitting.knowledge import split_flags
    from faultlens.fitting.writing import model_file as written
    from faultlens_service.cli.fit_report import print_report
    from faultlens_service.cli.outputs import STANDARD_OUTPUT, refuse_overwriting, whole_file
    from faultlens_service.cli.terminal import plain_console, staged_progress

    sources = {f"the data ({path})": path for path in data}
    given = {"the model": model_file} if model_file else {}
    refuse_overwriting(sources | given, {"--out": out, "--plot": plot})
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise FaultlensError(f"--plot {plot} must end in .png, .svg or .pdf.")
    if out.suffix == ".gz":
        raise FaultlensError(f"--out {out}: a model cannot be read zipped. Leave out the .gz.")
    model, original = _read_model(model_file) if model_file else (None, None)

    with ExitStack() as stack:
        out_file = stack.enter_context(whole_file(out))
        plot_file = stack.enter_context(whole_file(plot)) if plot else None
        with staged_progress("Reading") as progress:
            found = fit_with_report(
                data,
                split_names(inputs),
                split_names(outputs),
                ignore=split_names(ignore),
                model=model,
                running=running,
                **split_flags(acts_on, wraps),
                progress=progress,
                timezone=timezone,
                date_order=date_order,
                time_unit=time_unit,
                decimal=decimal,
                sheet=sheet,
            )
        out_file.write(written(found.model, out.name, original))
        if plot and plot_file:
            from faultlens_service.cli.fit_plot import draw

            title = data[0].name + f" and {len(data) - 1} more" * (len(data) > 1)
            draw(plot_file, plot.suffix[1:].lower(), title, found)
    piped = out == STANDARD_OUTPUT
    if as_json:
        typer.echo(orjson.dumps(found.to_dict(), option=orjson.OPT_INDENT_2), err=piped)
    else:
        print_report(plain_console(stderr=piped), found, None if piped else out)


def _read_model(path: Path) -> tuple[Model, bytes | None]:
    """Also its text, whose comments are kept. A pipe gives that only once."""
    from faultlens.model import load_model

    return load_model(path), path.read_bytes() if path.is_file() else None
