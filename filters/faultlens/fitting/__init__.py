"""Healthy data → model."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from faultlens.errors import DataError
from faultlens.fitting.knowledge import Knowledge, read_knowledge
from faultlens.fitting.report import Fit, Progress, worse_than_the_mean
from faultlens.fitting.sources import RawRecord, Wanted
from faultlens.fitting.writing import save_model
from faultlens.model import Model, load_model
from faultlens.model.reading import Reading, ReadingOptions
from faultlens.telemetry.batch import by_signal

__all__ = ["Fit", "fit", "fit_with_report", "save_model"]

_Names = str | Sequence[str]
_ModelSource = Model | str | os.PathLike[str] | Mapping[str, Any]


def fit(
    data: Any,
    inputs: _Names | None = None,
    outputs: _Names | None = None,
    *,
    ignore: _Names | None = None,
    model: _ModelSource | None = None,
    running: str | None = None,
    acts_on: Mapping[str, Mapping[str, str | int]] | None = None,
    wraps: Mapping[str, float | str] | None = None,
    **options: Unpack[ReadingOptions],
) -> Model:
    """Learn a model from records of a healthy plant.

    data: what `Monitor.run` takes, or a list of such records.
    outputs: by default, every column of numbers that is not the time, an input or ignored.
    model: a physical model. Then only its Q and R are tuned, and it names the columns.
    running: a condition such as "fan > 0". Rows in which it does not hold are left out.
    acts_on: {actuator: {output: "+" or "-"}}, for what the records may not show.
    wraps: each angle's full turn, or 0 for a signal that only looks like one.
    options: as for `Monitor.run`.
    """
    return fit_with_report(
        data,
        inputs,
        outputs,
        ignore=ignore,
        model=model,
        running=running,
        acts_on=acts_on,
        wraps=wraps,
        **options,
    ).model


def fit_with_report(
    data: Any,
    inputs: _Names | None = None,
    outputs: _Names | None = None,
    *,
    ignore: _Names | None = None,
    model: _ModelSource | None = None,
    running: str | None = None,
    acts_on: Mapping[str, Mapping[str, str | int]] | None = None,
    wraps: Mapping[str, float | str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadingOptions],
) -> Fit:
    """As `fit`, with how well the model predicts, what was dropped, and the warnings.

    progress: called with the share that is done, and what is being done.
    """
    knowledge = read_knowledge(running, acts_on, wraps)
    model = None if model is None else load_model(model)
    if model is None:
        wanted = Wanted((*_names(inputs), *_names(outputs)), Reading().overridden(options))
    else:
        wanted = Wanted(model.signals, model.reading.overridden(options), model.sample_period)
    records = [RawRecord(each, wanted) for each in (data if _is_several(data) else [data])]
    found = _fit(records, inputs, outputs, ignore, model, knowledge, progress)
    missing = by_signal(sum((record.missing for record in records), Counter()))
    return replace(
        found,
        warnings=[*worse_than_the_mean(found.signals), *found.warnings],
        missing={name: missing[name] for name in found.model.signals if name in missing},
        sheets={label: name for record in records for label, name in record.sheets.items()},
    )


def _fit(
    sources: list[RawRecord],
    inputs: _Names | None,
    outputs: _Names | None,
    ignore: _Names | None,
    model: Model | None,
    knowledge: Knowledge,
    progress: Progress | None,
) -> Fit:
    # Each is imported only now, since it loads the compiler.
    if model is None:
        from faultlens.fitting.learning import learn

        return learn(
            sources,
            inputs=_names(inputs),
            outputs=None if outputs is None else _names(outputs),
            ignore=_names(ignore),
            knowledge=knowledge,
            progress=progress,
        )
    from faultlens.fitting.tuning import tune

    for key, names in (("inputs", inputs), ("outputs", outputs), ("ignore", ignore)):
        if _names(names):
            raise DataError(f"A given model names its own columns. Leave out {key}.", field=key)
    for key in ("running", "acts_on", "wraps"):
        if getattr(knowledge, key):
            raise DataError(f"With a given model, write {key} in that model.", field=key)
    return tune(model, sources, progress)


def _names(names: _Names | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(map(str, names))


def _is_several(data: Any) -> bool:
    """Whether this is a list of records, as against a list of samples."""
    if not isinstance(data, list | tuple):
        return False
    if not data or not isinstance(data[0], Mapping):
        return True
    columns = [np.iterable(v) and not isinstance(v, str | Mapping) for v in data[0].values()]
    return 2 * sum(columns) > len(columns)
