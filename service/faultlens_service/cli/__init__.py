"""The `faultlens` command. Each command imports what is heavy only when it runs."""

import io
import os
import sys
from typing import Annotated

import typer

from faultlens.errors import FaultlensError
from faultlens_service.cli import (
    check,
    compare,
    demo,
    examples,
    fit,
    replay,
    serve,
    simulate,
    token,
)

# With no markup mode, help comes at once and users' text is never read as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (
    *(demo.demo, serve.serve, fit.fit, replay.replay),
    *(check.check, simulate.simulate, compare.compare, examples.examples),
)
for command in _COMMANDS:
    app.command()(command)
app.add_typer(token.app, name="token")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"faultlens {version('faultlens')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find sensor, actuator and process faults in a plant's telemetry."""


def main() -> None:
    # The matrices are small and plants run side by side, so more threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page has no σ
    try:
        app(prog_name="faultlens")
    except FaultlensError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
