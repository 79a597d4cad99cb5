"""What the engineer tells a fit, beside the records: `running`, `acts_on` and `wraps`."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

from faultlens.errors import DataError, ModelError
from faultlens.fitting.columns import column_called
from faultlens.model import values
from faultlens.model.expressions.condition import Condition
from faultlens.model.operation import read_sign, running_condition

# An unescaped plus sign in a URL arrives as a space.
_EFFECT = re.compile(r"(.+):\s*([-+−])(.+)|(.+):( )(.+)")
_RADIANS = re.compile(r"2\s*\*?\s*(pi|π)", re.IGNORECASE)


@dataclass(frozen=True)
class Knowledge:
    """Its names are as they were written, and are matched with the columns later."""

    running: str | None = None
    condition: Condition | None = None  # what `running` says
    acts_on: dict[str, dict[str, str]] = field(default_factory=dict)
    wraps: dict[str, float] = field(default_factory=dict)  # 0 for a signal that is no angle

    def effects_among(
        self, actuators: Collection[str], outputs: Collection[str]
    ) -> dict[str, dict[str, str]]:
        """`acts_on`, with each name as its column has it."""
        effects: dict[str, dict[str, str]] = {}
        for actuator, signs in self.acts_on.items():
            own = effects.setdefault(column_called(actuator, "acts_on", actuators, "an input"), {})
            for output, sign in signs.items():
                own[column_called(output, "acts_on", outputs, "an output")] = sign
        return effects


def read_knowledge(running: Any, acts_on: Any, wraps: Any) -> Knowledge:
    try:
        text = None if running is None else values.text(running, "running")
        return Knowledge(
            text,
            None if text is None else running_condition(text),
            {
                actuator: {
                    output: read_sign(sign, f"acts_on.{actuator}.{output}")
                    for output, sign in _table(signs, f"acts_on.{actuator}").items()
                }
                for actuator, signs in _table(acts_on, "acts_on").items()
            },
            {name: _turn(turn, f"wraps.{name}") for name, turn in _table(wraps, "wraps").items()},
        )
    except ModelError as error:
        raise DataError(str(error), field=error.field) from None


def _table(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise values.refuse(place, f"must be a table by signal, but is {values.shown(value)}.")
    return {values.name(name, place): entry for name, entry in (value or {}).items()}


def _turn(value: Any, place: str) -> float:
    if isinstance(value, str) and _RADIANS.fullmatch(value.strip()):
        return math.tau
    if (turn := values.number(value, place)) < 0:
        raise values.refuse(place, f"must be a full turn, such as 360, or 0, but is {turn:g}.")
    return turn


class Flags(TypedDict):
    acts_on: dict[str, dict[str, str]]
    wraps: dict[str, str]


def split_flags(acts_on: Sequence[str] | None, wraps: Sequence[str] | None) -> Flags:
    """The keywords of a fit, from VALVE:-OUTPUT and NAME=360."""
    flags = Flags(acts_on={}, wraps={})
    for text in acts_on or ():
        if not (match := _EFFECT.fullmatch(text)):
            form = "Write VALVE:+OUTPUT if the output rises with it, or VALVE:-OUTPUT."
            raise DataError(f"acts_on is {values.shown(text)}. {form}", field="acts_on")
        actuator, sign, output = (part.strip() for part in match.groups() if part)
        _put(flags["acts_on"].setdefault(actuator, {}), output, sign or "+", "acts_on")
    for text in wraps or ():
        name, _, turn = (part.strip() for part in text.rpartition("="))
        if not name:
            form = "Write the signal and its full turn, as in vane=360."
            raise DataError(f"wraps is {values.shown(text)}. {form}", field="wraps")
        _put(flags["wraps"], name, turn, "wraps")
    return flags


def _put(table: dict[str, str], name: str, value: str, key: str) -> None:
    if table.setdefault(name, value) != value:
        raise DataError(f"{key} says two things of {values.shown(name)}. Keep one.", field=key)
