"""`faultlens simulate`."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from faultlens.errors import FaultlensError

if TYPE_CHECKING:
    from faultlens.model import Model
    from faultlens.simulation import Injection, Simulation
    from faultlens.telemetry.batch import Batch

_FAULT = re.compile(r"(?P<name>.+)=(?P<size>[^=@]+)(?:@(?P<start>\d*)(?::(?P<end>\d*))?)?")
_FAULT_HELP = (
    "Add SIZE to a declared fault or disturbance, or to any sensor or actuator, from sample START "
    "up to END. Without END it stays on. Repeatable."
)


def simulate(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A YAML or JSON model.")],
    samples: Annotated[int, typer.Option(min=1, metavar="N", help="How many samples to make.")],
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SIZE@START:END", help=_FAULT_HELP)
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The seed of the noise.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write CSV here, or JSON for .json and .jsonl."),
    ] = None,
    post: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Send to http://HOST:PORT/v1/plants/ID, with any token in FAULTLENS_TOKEN.",
        ),
    ] = None,
) -> None:
    """Make telemetry from a model, with faults of your choice."""
    from faultlens.model import load_model
    from faultlens.simulation.run import simulate_blocks
    from faultlens_service.cli.outputs import STANDARD_OUTPUT, refuse_overwriting, whole_file
    from faultlens_service.cli.terminal import counted, progress_bar

    if out is not None and post is not None:
        raise FaultlensError("Give --out or --post, not both.")
    refuse_overwriting({"the model": model_file}, {"--out": out})
    model = load_model(model_file)
    faults = [_injection(text) for text in fault or ()]
    blocks = simulate_blocks(model, samples, faults=faults, seed=seed)
    if post is not None:
        from faultlens_service.cli.posting import post_batches

        with progress_bar("Posting") as progress:
            summary = post_batches(post, model, _batches(blocks, model, samples, progress))
        print(summary)
        return
    out = out or STANDARD_OUTPUT
    on_screen = out == STANDARD_OUTPUT and sys.stdout.isatty()
    bar = nullcontext(lambda share: None) if on_screen else progress_bar("Simulating")
    with whole_file(out) as file, bar as progress:
        batches = _batches(blocks, model, samples, progress)
        kind = Path(out.name.lower().removesuffix(".gz")).suffix
        file.writelines(_encode(batches, ("time", *model.signals), kind))
    if out != STANDARD_OUTPUT:
        print(f"Wrote {counted(samples, 'sample')} to {out}.", file=sys.stderr)


def _injection(text: str) -> Injection:
    from faultlens.simulation import Injection

    try:
        if match := _FAULT.fullmatch(text):
            end = int(match["end"]) if match["end"] else None
            return Injection(match["name"], float(match["size"]), int(match["start"] or 0), end)
    except ValueError:
        pass
    raise FaultlensError(
        f"--fault {text!r} is not NAME=SIZE@START:END, such as valve=0.5@100:200. START and END "
        "are sample numbers."
    )


def _batches(
    blocks: Iterable[Simulation], model: Model, samples: int, progress: Callable[[float], None]
) -> Iterator[Batch]:
    from faultlens.telemetry.records import read_columns

    done = 0
    for block in blocks:
        batch = read_columns(block.columns, model)
        yield batch
        done += len(batch)
        progress(done / samples)


def _encode(batches: Iterable[Batch], fields: tuple[str, ...], kind: str) -> Iterator[bytes]:
    """Nothing is written until the first batch is made, so that bad input prints no header."""
    import orjson

    from faultlens.telemetry.batch import MICROSECONDS
    from faultlens.telemetry.export import csv_header, csv_rows

    for index, batch in enumerate(batches):
        if kind not in (".json", ".jsonl", ".ndjson"):
            yield b"" if index else csv_header(fields)
            yield csv_rows(fields, batch.times, batch.values, dated=False)
            continue
        rows = zip((batch.times / MICROSECONDS).tolist(), *batch.values.T.tolist(), strict=True)
        lines = (orjson.dumps(dict(zip(fields, row, strict=True))) for row in rows)
        if kind == ".json":
            yield (b",\n" if index else b"[\n") + b",\n".join(lines)
        else:
            yield b"\n".join(lines) + b"\n"
    if kind == ".json":
        yield b"\n]\n"
