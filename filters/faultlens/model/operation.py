"""What a model says of how its plant is operated: `running`, `steady` and `acts_on`."""

from collections.abc import Mapping
from typing import Any

from faultlens.model import values
from faultlens.model.expressions.condition import Condition, read_condition
from faultlens.model.expressions.graph import NoValueError
from faultlens.model.expressions.parser import UnreadableError
from faultlens.model.expressions.tokens import Token
from faultlens.model.names import Names

_SIGNS = {"+": 1, "-": -1, "−": -1}


def read_steady(document: dict[str, Any], names: Names) -> dict[str, float]:
    """Its names are checked with all the others."""
    for name in names.steady:
        document["steady"][name] = values.number(document["steady"][name], f"steady.{name}")
    return dict(document.get("steady", {}))


def read_running(document: dict[str, Any], names: Names) -> Condition | None:
    if "running" not in document:
        return None
    document["running"] = values.text(document["running"], "running")
    others = dict.fromkeys(names.states.names, "a state")
    others |= dict.fromkeys(document.get("constants", ()), "a constant")
    signals = (*names.parts, *names.parameters, *names.steady)
    return running_condition(document["running"], signals, others)


def running_condition(
    text: str, signals: tuple[str, ...] = (), others: Mapping[str, str] | None = None
) -> Condition:
    """A name that is not among `signals` is a further column, unless `others` says what it is."""
    known = {values.composed(name): name for name in signals}
    folded = {name.casefold() for name in known}
    refused = {**(others or {}), "time": "the time column"}

    def signal_of(token: Token) -> str:
        if token.text in known:
            return known[token.text]
        if token.text in refused:
            problem = f'has "{token.text}", which is {refused[token.text]},'
            raise UnreadableError(token, problem, "It can use only signals and numbers.")
        if token.text.casefold() in folded:
            advice = values.suggestion(token.text, signals)
            raise UnreadableError(token, f'has the unknown name "{token.text}"', advice)
        return values.name(token.text, "running")

    try:
        condition = read_condition(text, signal_of)
    except UnreadableError as error:
        raise values.refuse("running", f"is {values.shown(text)}, which {error}") from None
    except NoValueError as error:
        raise values.refuse("running", f"has no value, since {error}.") from None
    if not 0 < len(condition.names) <= values.MAX_NAMES:
        complaint = f"must name from 1 to {values.MAX_NAMES} signals, as in fan > 0."
        raise values.refuse("running", complaint)
    return condition


def read_acts_on(document: dict[str, Any], names: Names) -> dict[str, dict[str, int]]:
    def effects(value: Any, field: str) -> dict[str, str]:
        table = values.table(value, field, names.outputs.names)
        if not table:
            raise values.refuse(field, 'needs an output and its sign, as in {flow: "+"}.')
        return {name: read_sign(sign, f"{field}.{name}") for name, sign in table.items()}

    actuators = (*names.inputs.names, *names.steady)
    written = values.keyed(document, "acts_on", dict.fromkeys(actuators, effects))
    return {
        actuator: {output: _SIGNS[sign] for output, sign in signs.items()}
        for actuator, signs in written.items()
    }


def read_sign(value: Any, field: str) -> str:
    if type(value) is int and abs(value) == 1:  # as `Model.acts_on` has it
        return "+" if value > 0 else "-"
    if not isinstance(value, str) or value.strip() not in _SIGNS:
        raise values.refuse(field, f'must be "+" or "-", in quotes, but is {values.shown(value)}.')
    return "+" if _SIGNS[value.strip()] > 0 else "-"
