"""From the body of a request for a fit to its reply. This runs in the fit's own process."""

import json
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from faultlens.errors import DataError
from faultlens.fitting import Fit, fit_with_report
from faultlens.fitting.columns import split_names
from faultlens.fitting.knowledge import split_flags
from faultlens.fitting.preview import preview
from faultlens.fitting.sources import RawRecord, Wanted, open_sources
from faultlens.fitting.writing import to_yaml
from faultlens.model import Model, parse_model
from faultlens.model.reading import Reading
from faultlens.model.values import suggestion
from faultlens.telemetry.files import is_binary
from faultlens_service import limits

_PREDICTED_ROWS = 1000
_LEAST_PROGRESS = 0.01
_KEYS = ("records", "model")


def answer(
    body: bytes, options: dict[str, Any], on_progress: Callable[[dict[str, Any]], None]
) -> dict[str, Any]:
    """options: the route's parameters, each as it was written or None."""
    inputs, outputs, ignore = (split_names(options[key]) for key in ("inputs", "outputs", "ignore"))
    flags = split_flags(options.get("acts_on"), options.get("wraps"))
    records, original = _unpack(body)
    model = None if original is None else parse_model(original)
    reading = options.get("reading", {})
    _check_size(records, model, inputs or [], outputs, reading)
    last = (-1.0, "")

    def progress(share: float, doing: str) -> None:
        nonlocal last
        if share - last[0] >= _LEAST_PROGRESS or doing != last[1]:
            last = share, doing
            on_progress({"share": round(float(share), 3), "doing": doing})

    fit = fit_with_report(
        records,
        inputs,
        outputs,
        ignore=ignore,
        model=model,
        running=options.get("running"),
        progress=progress,
        **flags,
        **reading,
    )
    return {
        "model": fit.model.document,
        "yaml": to_yaml(fit.model, original),
        "report": fit.to_dict(),
        "predictions": _predictions(fit),
    }


def list_columns(body: bytes, options: dict[str, Any]) -> dict[str, Any]:
    """Of the first record. One too large to fit with all its columns may do with some."""
    data = _unpack(body)[0][0]
    rows = 0 if is_binary(data) else limits.count_rows(data)
    limits.check_fit(rows, 1)
    wanted = Wanted((), Reading().overridden(options["reading"]))
    with ExitStack() as files:
        [source] = open_sources([RawRecord(data, wanted)], files)
        listed, whole = source.columns(()), False
        with suppress(limits.TooLargeError):
            limits.check_fit(rows + ((source.file and source.file.rows) or 0), len(listed))
            whole = True
        columns = preview(source, listed, whole=whole)
    return {"items": [column._asdict() for column in columns], "next": None}


def _unpack(body: bytes) -> tuple[list[bytes], bytes | None]:
    """The records and any model, each as a file. A body with no `records` is one record."""
    if body.startswith(b"\x1f\x8b"):
        body = limits.gunzip(body, limits.BODY_BYTES)
    envelope = None
    if re.match(rb"\s*\{", body) and b'"records"' in body:
        limits.json_structure(body)
        with suppress(ValueError):  # not orjson, which refuses NaN
            envelope = json.loads(body)
    records = envelope.get("records") if envelope else None
    # A column or a sample's value may be called records too, but it holds numbers.
    first = records[0] if isinstance(records, list) and records else records
    if envelope is None or not isinstance(first, str | list | dict):
        return [body], None
    for key in envelope.keys() - _KEYS:
        raise DataError(f"The body has an unknown key {key[:50]!r}. {suggestion(key, _KEYS)}")
    if not isinstance(records, list) or not 0 < len(records) <= limits.FIT_RECORDS:
        raise DataError(
            f"records must be a list of 1 to {limits.FIT_RECORDS} records. Each is CSV text, "
            "columns or a list of samples.",
            field="records",
        )
    model = envelope.get("model")
    return list(map(_as_file, records)), None if model is None else _as_file(model)


def _as_file(value: Any) -> bytes:
    return (value if isinstance(value, str) else json.dumps(value)).encode(errors="replace")


def _check_size(
    records: list[bytes],
    model: Model | None,
    inputs: list[str],
    outputs: list[str] | None,
    options: dict[str, str],
) -> None:
    """Before any table is made: a few bytes of JSON can make a row of hundreds of values."""
    rows = sum(limits.count_rows(record) for record in records if not is_binary(record))
    limits.check_fit(rows, 1)
    signals = model.signals if model else (*inputs, *(outputs or ()))
    wanted = Wanted(signals, (model.reading if model else Reading()).overridden(options))
    with ExitStack() as files:
        sources = open_sources([RawRecord(record, wanted) for record in records], files)
        rows += sum(source.file.rows or 0 for source in sources if source.file)
        limits.check_fit(rows, 1)
        if model is not None or outputs is not None:
            width = len(signals)
        else:
            width = max(len(source.columns(tuple(inputs))) for source in sources)
    limits.check_fit(rows, width)


def _predictions(fit: Fit) -> dict[str, Any]:
    rows = slice(None, None, max(1, -(-len(fit.times) // _PREDICTED_ROWS)))
    return {
        "time": np.ascontiguousarray(fit.times[rows]),
        **{
            key: dict(zip(fit.model.outputs, np.ascontiguousarray(table[rows].T), strict=True))
            for key, table in (("measured", fit.measured), ("predicted", fit.predicted))
        },
    }
