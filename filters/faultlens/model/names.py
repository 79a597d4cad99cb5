"""The names that a document declares."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from faultlens.model import values
from faultlens.model.matrices import Axis

MAX_CONSTANTS = 1000


class Names(NamedTuple):
    states: Axis
    inputs: Axis
    outputs: Axis
    parameters: dict[str, float | None]  # with the value to use until one arrives
    steady: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[str, ...]:
        return self.inputs.names + self.outputs.names


def read_names(document: dict[str, Any]) -> Names:
    """Those of the constants are checked here. Their values may be expressions."""
    states, inputs, outputs = (_axis(document, noun) for noun in ("state", "input", "output"))
    if "steady" in document:
        document["steady"] = _table(document["steady"], "steady", values.MAX_NAMES)
    steady = tuple(document.get("steady", ()))
    names = Names(states, inputs, outputs, _parameters(document), steady)
    values.refuse_repeats(names.parts, "outputs", "is both an input and an output")
    for key in ("inputs", "outputs", "parameters", "steady"):
        if "time" in document.get(key, ()):
            raise values.refuse(key, 'has the name "time", which is kept for the time column.')
    if "constants" in document:
        document["constants"] = _table(document["constants"], "constants", MAX_CONSTANTS)

    taken = dict.fromkeys(states.names, "a state")
    taken |= dict.fromkeys(inputs.names, "an input") | dict.fromkeys(outputs.names, "an output")
    nouns = {"parameters": "parameter", "constants": "constant", "steady": "steady signal"}
    for key, noun in nouns.items():
        for name in document.get(key, ()):
            if name in taken:
                complaint = f'has "{name}", which is also {taken[name]}. Rename one.'
                raise values.refuse(key, complaint)
            taken[name] = f"a {noun}"
    return names


def _axis(document: dict[str, Any], noun: str) -> Axis:
    key = f"{noun}s"
    names = _list(document.get(key, []), key, values.MAX_NAMES)
    if not names and noun != "input":
        raise values.refuse(key, "needs at least one name.")
    if key in document:
        document[key] = names
    return Axis(noun, tuple(names))


def _parameters(document: dict[str, Any]) -> dict[str, float | None]:
    key = "parameters"
    if key not in document:
        return {}
    if not isinstance(document[key], Mapping):
        document[key] = _list(document[key], key, values.MAX_NAMES)
        return dict.fromkeys(document[key])
    document[key] = {
        name: None if value is None else values.number(value, f"{key}.{name}")
        for name, value in _table(document[key], key, values.MAX_NAMES).items()
    }
    return dict(document[key])


def _list(value: Any, field: str, most: int) -> list[str]:
    names = [values.name(item, field) for item in values.sequence(value, field, most)]
    values.refuse_repeats(names, field, "is given twice")
    return names


def _table(value: Any, field: str, most: int) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        complaint = f"must be a table of names and values, but is {values.shown(value)}."
        raise values.refuse(field, complaint)
    names = []
    for name in _list(list(value), field, most):
        if name.count(")") > name.count("("):
            raise values.refuse(field, f'has the name "{name}". {values.QUOTE_COMMAS}')
        names.append(name)
    return dict(zip(names, value.values(), strict=True))
