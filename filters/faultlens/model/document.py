"""A model document → a checked Model."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from faultlens.errors import ModelError
from faultlens.model import matrices, values
from faultlens.model.matrices import Axis
from faultlens.model.plant import ESTIMATORS, AlarmSettings, Matrices, Model
from faultlens.model.unknowns import Declared, Surroundings, read_unknown

MAX_NAMES = 200  # each of states, inputs, outputs, faults and disturbances

_REQUIRED = ("sample_period", "states", "outputs", "A", "C", "Q", "R")
_NUMERIC = ("A", "B", "C", "D", "Q", "R", "x0", "P0")
_KEYS = (
    *("name", "description", "sample_period", "dynamics", "states", "inputs", "outputs"),
    *_NUMERIC,
    *("offsets", "units", "faults", "disturbances", "estimator", "alarms", "parameters"),
)
_seconds = partial(values.number_between, low=1e-6, high=1e9)
_ALARM_READERS: dict[str, Callable[[Any, str], Any]] = {
    "n_sigma": partial(values.number_between, low=0.1, high=values.MAX_MAGNITUDE),
    "on_delay": partial(values.whole_number, low=1, high=1_000_000),
    "off_delay": partial(values.whole_number, low=1, high=1_000_000),
    "gate": values.switch,
    "false_alarm_interval": partial(values.number_between, low=1e-6, high=1e15),
    "no_data_after": _seconds,
}


def read_document(written: Any) -> Model:
    """Each value is also put back in `document` in its proper type, ready for JSON."""
    document = values.table(written, "", _KEYS)
    if missing := [key for key in _REQUIRED if key not in document]:
        raise ModelError(f"The model needs {values.listed(missing)}.", field=missing[0])
    _read_plain_values(document)
    states, inputs, outputs = (_axis(document, noun) for noun in ("state", "input", "output"))
    signals = inputs.names + outputs.names
    _refuse_repeats(signals, "outputs", "is both an input and an output")
    if "time" in signals:
        field = "inputs" if "time" in inputs.names else "outputs"
        raise values.refuse(field, 'has the name "time", which is kept for the time column.')
    if inputs.names and "B" not in document and "D" not in document:
        raise ModelError(f"The model needs B, since {inputs}.", field="B")

    def optional(key: str, rows: Axis) -> Any:
        if document.get(key, 0) == 0:
            return np.zeros((len(rows.names), len(inputs.names)))
        return matrices.matrix(document[key], key, rows, inputs)

    A = matrices.matrix(document["A"], "A", states, states)
    B = optional("B", states)
    C = matrices.matrix(document["C"], "C", outputs, states)
    D = optional("D", outputs)
    Q = matrices.covariance(document["Q"], "Q", states)
    R = matrices.covariance(document["R"], "R", outputs)
    faults, disturbances = _unknowns(document, Surroundings(states, inputs, outputs, B, D))
    declared = faults + disturbances
    G = np.array([item.state for item in declared]).reshape(-1, len(states.names)).T.copy()
    J = np.array([item.output for item in declared]).reshape(-1, len(outputs.names)).T.copy()

    named = (*states.names, *signals, *(item.unknown.name for item in declared))
    units = _keyed(document, "units", dict.fromkeys(named, _unit))
    offsets = _keyed(document, "offsets", dict.fromkeys(signals, values.number))
    unknowns = tuple(
        replace(unknown, unit=units.get(unknown.name, units.get(unknown.signal or "", "")))
        for unknown, *_ in declared
    )
    wide = np.diag(np.full(len(A), np.inf))
    model = Model(
        document=document,
        name=document.get("name"),
        sample_period=document["sample_period"],
        continuous=document.get("dynamics") == "continuous",
        states=states.names,
        inputs=inputs.names,
        outputs=outputs.names,
        written=Matrices(A, B, C, D, Q, R, G, J),
        x0=matrices.vector(document.get("x0", 0), "x0", states),
        P0=matrices.covariance(document["P0"], "P0", states) if "P0" in document else wide,
        offsets=np.array([offsets.get(signal, 0.0) for signal in signals]),
        units=units,
        faults=unknowns[: len(faults)],
        disturbances=unknowns[len(faults) :],
        estimator=document.get("estimator", "auto"),
        alarms=AlarmSettings(**_keyed(document, "alarms", _ALARM_READERS)),
        sensor_noise=np.sqrt(np.diag(R)),
        wraps=np.zeros(len(R)),
    )
    _refuse_repeats(model.result_fields, "states", "would name two result fields")
    if not all(np.all(np.abs(matrix) <= values.MAX_MAGNITUDE) for matrix in model.sampled):
        raise values.refuse("A", "makes the state overflow within one sample_period.")
    return model


def _read_plain_values(document: dict[str, Any]) -> None:
    readers: dict[str, Callable[[Any, str], Any]] = {
        "name": values.text,
        "description": values.text,
        "sample_period": _seconds,
        "dynamics": partial(
            values.keyword, known=("discrete", "continuous"), what="a kind of dynamics"
        ),
        "estimator": _estimator,
        "parameters": _parameters,
        **dict.fromkeys(_NUMERIC, matrices.numbers),
    }
    for key, read in readers.items():
        if key in document:
            document[key] = read(document[key], key)


def _estimator(value: Any, field: str) -> str:
    if isinstance(value, dict):
        value = values.table(value, field, ("name",)).get("name", "auto")
    return values.keyword(value, field, ESTIMATORS, "an estimator")


def _parameters(value: Any, field: str) -> list[str]:
    if values.sequence(value, field, MAX_NAMES):
        raise values.refuse(field, "are for expressions, which this version does not evaluate.")
    return []


def _unit(value: Any, field: str) -> str:
    return values.text(value, field, values.MAX_NAME_LENGTH)


def _axis(document: dict[str, Any], noun: str) -> Axis:
    key = f"{noun}s"
    written = values.sequence(document.get(key, []), key, MAX_NAMES)
    names = tuple(values.name(item, key) for item in written)
    if not names and key in _REQUIRED:
        raise values.refuse(key, "needs at least one name.")
    _refuse_repeats(names, key, "is given twice")
    if key in document:
        document[key] = list(names)
    return Axis(noun, names)


def _unknowns(
    document: dict[str, Any], plant: Surroundings
) -> tuple[list[Declared], list[Declared]]:
    groups = []
    for key in ("faults", "disturbances"):
        entries = values.sequence(document.get(key, []), key, MAX_NAMES)
        group = [
            read_unknown(entry, f"{key}[{i}]", plant, fault=key == "faults")
            for i, entry in enumerate(entries)
        ]
        if key in document:
            document[key] = [item.entry for item in group]
        groups.append(group)
    faults, disturbances = groups
    names = tuple(item.unknown.name for item in faults + disturbances)
    _refuse_repeats(names, "faults", "names two faults or disturbances")
    return faults, disturbances


def _keyed(
    document: dict[str, Any], key: str, readers: dict[str, Callable[[Any, str], Any]]
) -> dict[str, Any]:
    if key not in document:
        return {}
    entries = values.table(document[key], key, readers)
    document[key] = {name: readers[name](entry, f"{key}.{name}") for name, entry in entries.items()}
    return dict(document[key])


def _refuse_repeats(names: tuple[str, ...], field: str, complaint: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(f'{field}: "{name}" {complaint}. Rename one.', field=field)
