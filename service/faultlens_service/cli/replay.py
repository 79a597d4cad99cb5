"""`faultlens replay`."""

from __future__ import annotations

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from faultlens.errors import DataError, FaultlensError
from faultlens_service.cli import reading

if TYPE_CHECKING:
    from faultlens.arrays import Integers, Matrix
    from faultlens.model import Model
    from faultlens.telemetry.spool import Spool

_BATCH_CELLS = 500_000
_PLOT_FORMATS = (".png", ".svg", ".pdf")
_PATIENCE_SECONDS = 3


def replay(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A YAML or JSON model.")],
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="Telemetry: CSV, JSON, Excel or Parquet.")
    ],
    estimator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this estimator, not the model's.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every result, as CSV.")
    ] = None,
    alarms: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the alarms, as a JSON list.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the alarms and their evidence: .png, .svg or .pdf."
        ),
    ] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Estimate each sample from the later ones too.")
    ] = False,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
) -> None:
    """Run a file of telemetry through a model, and report the faults."""
    from faultlens.model import load_model
    from faultlens.model.reading import ReadingOptions
    from faultlens.monitor import Monitor, warm_up
    from faultlens.smoothing import Smoother, warm_up_smoother
    from faultlens.telemetry.export import csv_header, csv_rows
    from faultlens.warming import warm_up_monitors
    from faultlens_service.cli.alarm_log import AlarmLog
    from faultlens_service.cli.outputs import STANDARD_OUTPUT, refuse_overwriting, whole_file
    from faultlens_service.cli.summary import Summary
    from faultlens_service.cli.terminal import plain_console, progress_bar

    outputs = {"--out": out, "--alarms": alarms, "--plot": plot}
    refuse_overwriting({"the model": model_file, "the data": data}, outputs)
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise FaultlensError(f"--plot {plot} must end in .png, .svg or .pdf.")
    model = load_model(model_file).with_reading(
        ReadingOptions(
            timezone=timezone,
            date_order=date_order,
            time_unit=time_unit,
            decimal=decimal,
            sheet=sheet,
        )
    )
    if estimator is not None:
        model = model.with_estimator(estimator)
    fields = model.result_fields

    with ExitStack() as stack:
        with _compile_notice():
            scratch = stack.enter_context(tempfile.TemporaryFile())
            monitor = Smoother(model, scratch) if smooth else Monitor(model)
        out_file, alarms_file, plot_file = (
            stack.enter_context(whole_file(path)) if path else None for path in outputs.values()
        )
        spool = _read(data, model, stack.enter_context(tempfile.TemporaryFile()))
        with _compile_notice():
            (warm_up_monitors if model.learned else warm_up)()
            if smooth:
                warm_up_smoother()
        log = AlarmLog(stack.enter_context(tempfile.TemporaryFile()))
        summary = Summary(model, spool)
        recording = None
        if plot_file:
            from faultlens_service.cli.plot.recording import Recording

            recording = Recording(model, stack.enter_context(tempfile.TemporaryFile()))

        def write(times: Integers, samples: Matrix, table: Matrix) -> None:
            if out_file:
                out_file.write(csv_rows(fields, times, table[:, 1:], spool.dated))
            if recording:
                recording.add(samples, table)

        if out_file:
            out_file.write(csv_header(fields))
        with progress_bar("Filtering") as progress:
            for batch in spool.in_order(max(_BATCH_CELLS // len(fields), 1)):
                results = monitor.run(batch)
                log.add(results.alarms)
                summary.add(results)
                if not smooth:
                    write(results.filtered.times, results.filtered.values, results.table)
                progress(summary.samples / spool.rows)
        if isinstance(monitor, Smoother):
            with progress_bar("Smoothing") as progress:
                for block in monitor.smoothed(progress):
                    write(*block)
        if alarms_file:
            log.write_json(alarms_file)
        if plot and plot_file and recording:
            from faultlens_service.cli.plot.figure import draw

            title = f"{model.name or model_file.stem}: {data.name}"
            draw(plot_file, plot.suffix[1:].lower(), title, recording, log, spool.dated)
        report = summary.render(log, monitor.health())
    plain_console(stderr=STANDARD_OUTPUT in outputs.values()).print(report)


def _read(data: Path, model: Model, scratch: BinaryIO) -> Spool:
    """All of the file is read first: the oldest sample may be its last, or a row may be bad."""
    from faultlens.telemetry.sources import stream_file
    from faultlens.telemetry.spool import Spool, stamped
    from faultlens_service.cli.terminal import progress_bar

    with progress_bar("Reading") as progress:
        batches = stamped(stream_file(data, model, progress), model.sample_period)
        spool = Spool(batches, len(model.signals), scratch)
    if not spool.rows:
        raise DataError(f"{data} names the model's signals, but has no samples.")
    return spool


@contextmanager
def _compile_notice() -> Iterator[None]:
    notice = "Compiling the estimators. This takes a while, but only the first time."
    timer = threading.Timer(_PATIENCE_SECONDS, print, [notice], {"file": sys.stderr})
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
