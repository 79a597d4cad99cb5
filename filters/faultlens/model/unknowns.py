"""The `faults`, `disturbances` and `coloured_noise` of a document."""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import matrices, processes, values
from faultlens.model.expressions.derivatives import gradient
from faultlens.model.expressions.graph import Expression, NoValueError
from faultlens.model.expressions.reader import Reader, Scope
from faultlens.model.names import Names
from faultlens.model.plant import Slopes, UnknownInput
from faultlens.model.processes import Dynamics, TimeBase

_WAYS = ("actuator", "sensor", "state", "output")


class Declared(NamedTuple):
    unknown: UnknownInput
    state: Vector
    output: Vector
    dynamics: Dynamics | None
    field: str
    slopes: Slopes | None


class Surroundings(NamedTuple):
    """What an entry may refer to."""

    names: Names
    B: Matrix
    D: Matrix
    clock: TimeBase
    reader: Reader
    scope: Scope  # of the vectors


def read_unknowns(document: dict[str, Any], key: str, plant: Surroundings) -> list[Declared]:
    if key not in document:
        return []
    document[key] = [
        values.table(written, f"{key}[{i}]", ("name", *_WAYS, *processes.KEYS))
        for i, written in enumerate(values.sequence(document[key], key, values.MAX_NAMES))
    ]
    return [_unknown(entry, key, f"{key}[{i}]", plant) for i, entry in enumerate(document[key])]


def _unknown(entry: dict[str, Any], key: str, field: str, plant: Surroundings) -> Declared:
    name = field
    if "name" in entry:
        name = entry["name"] = values.name(entry["name"], f"{field}.name")
    elif key != "coloured_noise":
        raise values.refuse(field, "needs a name.")
    given = [way for way in _WAYS if way in entry]
    if len(given) != 1 and given != ["state", "output"]:
        called = f'("{name}") ' if "name" in entry else ""
        raise values.refuse(
            field,
            f"{called}must have just one of: actuator, sensor, or the vectors state and/or "
            f"output. It has {values.listed(given) or 'none'}.",
        )
    signal, state, output = _way_in(entry, field, plant)
    dynamics = processes.read_dynamics(entry, field, plant.clock, plant.reader)
    if dynamics is None and key == "coloured_noise":
        raise values.refuse(field, "needs sigma and time_constant, or Q and A.")

    if key != "faults":
        unknown = UnknownInput(name, "disturbance", signal, "")
    elif "actuator" in entry:
        unknown = UnknownInput(name, "actuator_fault", signal, "")
    elif state.any():
        unknown = UnknownInput(name, "process_fault", signal, "")
    else:
        unknown = UnknownInput(name, "sensor_fault", signal, "")
    try:
        slopes = (
            Slopes(_slopes(state, plant.reader), _slopes(output, plant.reader))
            if dynamics
            else None
        )
    except NoValueError as error:
        raise values.refuse(field, f"has no slope along the states, since {error}.") from None
    varies = slopes and any((matrix != 0).any() for matrix in slopes)
    return Declared(unknown, state, output, dynamics, field, slopes if varies else None)


def _slopes(vector: Vector, reader: Reader) -> Matrix:
    slopes = np.zeros((len(vector), len(reader.states)), dtype=object)
    for i, entry in enumerate(vector):
        if isinstance(entry, Expression):
            for variable, node in gradient(reader.graph, entry.node).items():
                if variable in reader.states:
                    slope = reader.graph.entry(node, entry.origin, strict=False)
                    slopes[i, reader.states.index(variable)] = slope
    return slopes


def _way_in(
    entry: dict[str, Any], field: str, plant: Surroundings
) -> tuple[str | None, Vector, Vector]:
    states, inputs, outputs, *_ = plant.names
    if "actuator" in entry:
        signal = values.choice(entry["actuator"], f"{field}.actuator", inputs.names, "an input")
        entry["actuator"], column = signal, inputs.names.index(signal)
        return signal, plant.B[:, column], plant.D[:, column]
    if "sensor" in entry:
        signal = values.choice(entry["sensor"], f"{field}.sensor", outputs.names, "an output")
        entry["sensor"] = signal
        unit = np.array([float(name == signal) for name in outputs.names])
        return signal, np.zeros(len(states.names)), unit

    def vector(key: str, axis: matrices.Axis) -> Vector:
        place = f"{field}.{key}"
        written = plant.reader.array(entry, key, place, plant.scope) if key in entry else 0
        return matrices.vector(written, place, axis)

    return None, vector("state", states), vector("output", outputs)
