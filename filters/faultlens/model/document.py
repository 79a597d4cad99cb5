"""A model document → a checked Model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.errors import ModelError
from faultlens.model import matrices, processes, settings, values
from faultlens.model.correlation import with_correlation
from faultlens.model.equations import read_equations
from faultlens.model.expressions.linking import Half, Linker
from faultlens.model.expressions.reader import Reader, Scope
from faultlens.model.expressions.typical import Start
from faultlens.model.extension import Source, with_source
from faultlens.model.learned import read_learned
from faultlens.model.names import Names, read_names
from faultlens.model.noise import guards, read_noise
from faultlens.model.operation import read_acts_on, read_running, read_steady
from faultlens.model.plant import Matrices, Model, Slopes, UnknownInput
from faultlens.model.processes import TimeBase
from faultlens.model.reading import read_reading, read_tags
from faultlens.model.unknowns import Declared, Surroundings, read_unknowns

MAX_HIDDEN = 200  # states of S, coloured noise, and faults and disturbances with dynamics

_REQUIRED = ("sample_period", "states", "outputs", "A", "C", "Q", "R")
_STANDS_FOR = {"A": "f", "C": "h"}
_KEYS = (
    *("name", "description", "sample_period", "dynamics", "states", "inputs", "outputs"),
    *("A", "B", "C", "D", "Q", "R", "x0", "P0", "f", "h", "S", "parameters", "constants"),
    *("offsets", "units", "wraps", "faults", "disturbances", "coloured_noise"),
    *("tags", "reading", "running", "steady", "acts_on", "learned"),
    *("estimator", "alarms"),
)


def read_document(written: Any) -> Model:
    """Each value is also put back in `document` in its proper type, ready for JSON."""
    document = values.table(written, "", _KEYS)
    if missing := [key for key in _REQUIRED if not {key, _STANDS_FOR.get(key)} & document.keys()]:
        raise ModelError(f"The model needs {values.listed(missing)}.", field=missing[0])
    _read_plain_values(document)
    clock = TimeBase(document["sample_period"], document.get("dynamics") == "continuous")
    estimator, options = settings.read_estimator(document)
    names = read_names(document)
    states, inputs, outputs, parameters, _ = names
    reader = Reader(names)
    reader.define(document.get("constants", {}))

    transition, measurement = read_equations(document, names, reader)
    A, B, C, D = *transition[:2], *measurement[:2]
    Q, R = read_noise(document, "Q", states, reader), read_noise(document, "R", outputs, reader)
    x0, P0, S = _read_constant_arrays(document, names, reader)
    scope = Scope.STATES if document.keys() & {"f", "h"} else Scope.TIME
    faults, disturbances, coloured = (
        read_unknowns(document, key, Surroundings(names, B, D, clock, reader, scope))
        for key in ("faults", "disturbances", "coloured_noise")
    )
    declared = faults + disturbances
    labels = [item.unknown.name for item in declared]
    values.refuse_repeats(labels, "faults", "names two faults or disturbances")
    _refuse_too_many_states(declared + coloured, S)

    noises = [Q, *(item.dynamics.Q for item in declared + coloured if item.dynamics)]
    slopes = [item.slopes for item in declared + coloured if item.slopes]
    linker = Linker(
        reader.graph,
        Half(
            [
                A,
                B,
                *noises,
                *(item.state for item in declared + coloured),
                *(pair.state for pair in slopes),
            ],
            transition.terms,
            transition.checks
            + [check for noise in noises for check in guards(reader.graph, noise)],
        ),
        Half(
            [
                C,
                D,
                R,
                *(item.output for item in declared + coloured),
                *(pair.output for pair in slopes),
            ],
            measurement.terms,
            measurement.checks + guards(reader.graph, R),
        ),
        Start(clock.period, parameters, len(inputs.names), x0),
    )
    G = np.array([item.state for item in declared]).reshape(-1, len(states.names)).T
    J = np.array([item.output for item in declared]).reshape(-1, len(outputs.names)).T
    A, B, Q, G = map(linker.transition, (A, B, Q, G))
    C, D, R, J = map(linker.outputs, (C, D, R, J))
    for key, noise, axis in (("Q", Q, states), ("R", R, outputs)):
        if noise.dtype == object:
            matrices.covariance(noise.astype(float), key, axis)

    steady, running = read_steady(document, names), read_running(document, names)
    signals = (*names.parts, *parameters, *steady, *(running.names if running else ()))
    input_wraps, wraps = np.split(_read_wraps(document, names, reader), [len(inputs.names)])
    named = (*states.names, *signals, *labels)
    units = values.keyed(document, "units", dict.fromkeys(named, _unit))
    offsets = values.keyed(document, "offsets", dict.fromkeys(names.parts, values.number))
    unknowns = tuple(_finished(item, units, linker, clock) for item in declared)
    model = Model(
        document=document,
        name=document.get("name"),
        sample_period=clock.period,
        continuous=clock.continuous,
        states=states.names,
        inputs=inputs.names,
        outputs=outputs.names,
        written=Matrices(A, B, C, D, Q, R, G, J),
        x0=x0,
        P0=P0,
        offsets=np.array([offsets.get(signal, 0.0) for signal in names.parts]),
        units=units,
        faults=unknowns[: len(faults)],
        disturbances=unknowns[len(faults) :],
        estimator=estimator,
        alarms=settings.read_alarms(document),
        sensor_noise=np.sqrt(np.diag(R).astype(float)),
        wraps=wraps,
        input_wraps=input_wraps,
        estimator_options=options,
        parameters=parameters,
        program=linker.program,
        tags=read_tags(document, signals),
        reading=read_reading(document),
        running=running,
        steady=steady,
        learned=read_learned(document, len(inputs.names), len(outputs.names)),
        acts_on=read_acts_on(document, names),
    )
    values.refuse_repeats(model.result_fields, "states", "would name two result fields")
    model = with_correlation(model, S)
    for item in coloured:
        model = _with_coloured_noise(model, item, linker, clock)
    _refuse_overflow(model)
    return model


def _read_plain_values(document: dict[str, Any]) -> None:
    readers: settings.Readers = {
        "name": values.text,
        "description": values.text,
        "sample_period": settings.seconds,
        "dynamics": partial(
            values.keyword, known=("discrete", "continuous"), what="a kind of dynamics"
        ),
    }
    for key, read in readers.items():
        if key in document:
            document[key] = read(document[key], key)


def _read_constant_arrays(
    document: dict[str, Any], names: Names, reader: Reader
) -> tuple[Vector, Matrix, Matrix]:
    x0, P0, S = (
        reader.array(document, key, key, Scope.CONSTANTS) if key in document else 0
        for key in ("x0", "P0", "S")
    )
    states, outputs = names.states, names.outputs
    wide = np.diag(np.full(len(states.names), np.inf))
    uncorrelated = np.zeros((len(states.names), len(outputs.names)))
    return (
        matrices.vector(x0, "x0", states),
        matrices.covariance(P0, "P0", states) if "P0" in document else wide,
        uncorrelated if S == 0 else matrices.matrix(S, "S", states, outputs),
    )


def _read_wraps(document: dict[str, Any], names: Names, reader: Reader) -> Vector:
    turns = {}
    if "wraps" in document:
        table = document["wraps"] = values.table(document["wraps"], "wraps", names.parts)
        turns = {name: reader.positive(table, name, f"wraps.{name}") for name in table}
    return np.array([turns.get(name, 0.0) for name in names.parts])


def _unit(value: Any, field: str) -> str:
    return values.text(value, field, values.MAX_NAME_LENGTH)


def _finished(
    item: Declared, units: dict[str, str], linker: Linker, clock: TimeBase
) -> UnknownInput:
    unknown, process = item.unknown, None
    if item.dynamics:
        Q = linker.transition(item.dynamics.Q)
        process = processes.process(item.dynamics, Q, item.field, clock)
    unit = units.get(unknown.name, units.get(unknown.signal or "", ""))
    slopes = item.slopes and Slopes(
        linker.transition(item.slopes.state), linker.outputs(item.slopes.output)
    )
    return replace(unknown, unit=unit, process=process, slopes=slopes)


def _with_coloured_noise(model: Model, item: Declared, linker: Linker, clock: TimeBase) -> Model:
    finished = _finished(item, {}, linker, clock)
    process = finished.process
    assert process
    state, output = linker.transition(item.state), linker.outputs(item.output)
    added = output.astype(float) * np.sqrt(processes.variance(process, clock))
    model = replace(model, sensor_noise=np.hypot(model.sensor_noise, added))
    return with_source(model, Source(item.unknown.name, process, state, output, finished.slopes))


def _refuse_too_many_states(items: Sequence[Declared], S: Matrix) -> None:
    count = S.shape[1] if S.any() else 0
    for item in items:
        count += len(item.dynamics.A) if item.dynamics else 0
        if count > MAX_HIDDEN:
            limit = f"the limit of {MAX_HIDDEN} states for noise, faults and disturbances"
            raise values.refuse(item.field, f"takes the model past {limit}.")


def _refuse_overflow(model: Model) -> None:
    transition = "ff" if "f" in model.document else "AB"
    outputs = "hh" if "h" in model.document else "CD"
    keys = (*transition, *outputs, "Q", "R", "faults", "faults")
    for key, matrix in zip(keys, model.matrices, strict=True):
        if not np.all(np.abs(matrix) <= values.MAX_MAGNITUDE):
            raise values.refuse(key, f"gives a number past the limit of {values.MAX_MAGNITUDE:g}.")
    if not all(np.all(np.abs(matrix) <= values.MAX_MAGNITUDE) for matrix in model.sampled):
        raise values.refuse(keys[0], "makes the state overflow within one sample_period.")
