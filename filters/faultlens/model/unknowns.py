"""The `faults` and `disturbances` of a document."""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import matrices, values
from faultlens.model.matrices import Axis
from faultlens.model.plant import UnknownInput


class Declared(NamedTuple):
    unknown: UnknownInput
    state: Vector
    output: Vector
    entry: dict[str, Any]  # for the document


class Surroundings(NamedTuple):
    """What an entry may refer to."""

    states: Axis
    inputs: Axis
    outputs: Axis
    B: Matrix
    D: Matrix


def read_unknown(written: Any, field: str, plant: Surroundings, *, fault: bool) -> Declared:
    ways = ("actuator", "sensor", "state", "output")
    entry = values.table(written, field, ("name", *ways))
    if "name" not in entry:
        raise values.refuse(field, "needs a name.")
    name = entry["name"] = values.name(entry["name"], f"{field}.name")
    given = [way for way in ways if way in entry]
    if len(given) != 1 and given != ["state", "output"]:
        raise values.refuse(
            field,
            f'("{name}") must have just one of: actuator, sensor, or the vectors state and/or '
            f"output. It has {values.listed(given) or 'none'}.",
        )

    state, output = np.zeros(len(plant.states.names)), np.zeros(len(plant.outputs.names))
    signal = None
    if "actuator" in entry:
        names = plant.inputs.names
        signal = values.choice(entry["actuator"], f"{field}.actuator", names, "an input")
        entry["actuator"] = signal
        state, output = plant.B[:, names.index(signal)], plant.D[:, names.index(signal)]
    if "sensor" in entry:
        names = plant.outputs.names
        signal = values.choice(entry["sensor"], f"{field}.sensor", names, "an output")
        entry["sensor"] = signal
        output[names.index(signal)] = 1
    if "state" in entry:
        entry["state"] = matrices.numbers(entry["state"], f"{field}.state")
        state = matrices.vector(entry["state"], f"{field}.state", plant.states)
    if "output" in entry:
        entry["output"] = matrices.numbers(entry["output"], f"{field}.output")
        output = matrices.vector(entry["output"], f"{field}.output", plant.outputs)

    if not fault:
        unknown = UnknownInput(name, "disturbance", signal, "")
    elif "actuator" in entry:
        unknown = UnknownInput(name, "actuator_fault", signal, "")
    elif state.any():
        unknown = UnknownInput(name, "process_fault", signal, "")
    else:
        unknown = UnknownInput(name, "sensor_fault", signal, "")
    return Declared(unknown, state, output, entry)
