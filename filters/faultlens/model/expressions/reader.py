"""The entries of a document → numbers and expressions, with the model's names in scope."""

import math
from enum import IntEnum
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from faultlens.errors import ModelError
from faultlens.model import matrices, values
from faultlens.model.expressions.functions import FUNCTIONS
from faultlens.model.expressions.graph import AFFINE, FREE, Entry, Graph, NoValueError
from faultlens.model.expressions.origins import origin
from faultlens.model.expressions.parser import UnreadableError, parse
from faultlens.model.expressions.tokens import Token, tokens
from faultlens.model.names import Names
from faultlens.model.values import composed

# In one model.
MAX_EXPRESSIONS = 20_000
MAX_CHARACTERS = 200_000


class Scope(IntEnum):
    """What an entry may use. Each includes those before it."""

    CONSTANTS = 0
    TIME = 1  # and the parameters
    STATES = 2  # and the inputs


_BUILT_IN = {"k": "the step", "t": "the time", "pi": "π"}
_ALLOWED = {
    Scope.CONSTANTS: "This entry may use only constants.",
    Scope.TIME: "This entry may use only k, t, parameters and constants. A plant that is not "
    "linear is written with f and h.",
    Scope.STATES: "To use a measured value, make it a parameter.",
}


class Reader:
    def __init__(self, names: Names) -> None:
        self.graph = graph = Graph()
        self._expressions = self._characters = 0
        # In the order of the registers.
        step, time, *parameters = (
            graph.variable(i, FREE) for i in range(2 + len(names.parameters))
        )
        first = 2 + len(parameters)
        self.inputs = [graph.variable(first + i, AFFINE) for i in range(len(names.inputs.names))]
        first += len(self.inputs)
        self.states = [graph.variable(first + i, AFFINE) for i in range(len(names.states.names))]

        # A later meaning hides an earlier one, so the model's own names hide k, t and pi.
        self._meanings: dict[str, tuple[str, int, Scope | None]] = {
            "pi": (_BUILT_IN["pi"], graph.constant(math.pi), Scope.CONSTANTS),
            "k": (_BUILT_IN["k"], step, Scope.TIME),
            "t": (_BUILT_IN["t"], time, Scope.TIME),
        }
        for what, words, nodes, scope in (
            ("an output", names.outputs.names, [0] * len(names.outputs.names), None),
            ("a parameter", names.parameters, parameters, Scope.TIME),
            ("an input", names.inputs.names, self.inputs, Scope.STATES),
            ("a state", names.states.names, self.states, Scope.STATES),
        ):
            for word, node in zip(words, nodes, strict=True):
                self._meanings[composed(word)] = what, node, scope
        self._ambiguous = {composed(w) for w in names.states.names if w in names.inputs.names}

    def define(self, constants: dict[str, Any]) -> None:
        """They may use each other, in any order: a JSON table has none."""
        names = {composed(name): name for name in constants}
        needs = {}
        for name, value in constants.items():
            text = constants[name] = self.spelling(value, f"constants.{name}")
            words = [t.text for t in tokens(text) if t.kind == "name"] if type(text) is str else []
            needs[name] = [names[word] for word in words if word in names]
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = values.listed(error.args[1][1:])
            raise values.refuse("constants", f"are defined in a circle: {circle}.") from None
        for name in order:
            value = self.entry(constants[name], f"constants.{name}", scope=Scope.CONSTANTS)
            self._meanings[composed(name)] = "a constant", self.graph.node(value), Scope.CONSTANTS

    def array(self, table: dict[str, Any], key: str, field: str, scope: Scope) -> Any:
        """The number or the lists at `key`. They are also put back, ready for JSON."""
        before = self._characters
        table[key] = matrices.numbers(table[key], field, self.spelling)
        if self._characters == before:
            return table[key]
        return matrices.numbers(table[key], field, partial(self.entry, scope=scope))

    def single(self, table: dict[str, Any], key: str, field: str, scope: Scope) -> Entry:
        """Likewise, where a list will not do."""
        table[key] = self.spelling(table[key], field)
        return self.entry(table[key], field, scope=scope)

    def positive(self, table: dict[str, Any], key: str, field: str) -> float:
        value = self.single(table, key, field, Scope.CONSTANTS)
        assert isinstance(value, float)
        if value <= 0:
            raise values.refuse(field, f"must be more than 0, but is {value:g}.")
        return value

    def spelling(self, value: Any, field: str, place: str = "") -> float | str:
        """A number as a float, and an expression as its text."""
        if isinstance(value, str) and len(value) > values.MAX_TEXT_LENGTH:
            limit = f"the limit of {values.MAX_TEXT_LENGTH:,} characters"
            raise values.refuse(field, f"{place}is longer than {limit}.")
        if not isinstance(value, str) or not value.strip() or _is_number(value):
            return values.number(value, field, place)
        self._characters += len(value)
        self._expressions += 1
        if self._characters > MAX_CHARACTERS or self._expressions > MAX_EXPRESSIONS:
            limit = f"{MAX_EXPRESSIONS:,} expressions, or {MAX_CHARACTERS:,} characters in all"
            raise values.refuse(field, f"{place}takes the model past the limit of {limit}.")
        text = values.text(value, field).strip()
        # Before the shape is checked, which YAML has spoilt if it cut this at a comma.
        if text.count("(") > text.count(")") and "`" not in text:
            problem = f"never closes a parenthesis. {values.QUOTE_COMMAS}"
            raise ModelError(f"{origin(field, place, text)} {problem}", field=field)
        return text

    def entry(self, spelt: float | str, field: str, place: str = "", *, scope: Scope) -> Entry:
        if not isinstance(spelt, str):
            return spelt
        where = origin(field, place, spelt)
        try:
            node = parse(spelt, self.graph, partial(self._look_up, scope))
        except UnreadableError as error:
            where = origin(field, place, spelt, error.at)
            raise ModelError(f"{where} {error}", field=field) from None
        except NoValueError as error:
            raise ModelError(f"{where} has no value, since {error}.", field=field) from None
        entry = self.graph.entry(node, where)
        return values.number(entry, field, place) if isinstance(entry, float) else entry

    def _look_up(self, scope: Scope, token: Token) -> int:
        name = token.text
        if name in self._ambiguous:
            problem = f'uses "{name}", which is both a state and an input,'
            raise UnreadableError(token, problem, "Rename one.")
        if name not in self._meanings:
            known = [w for w, (*_, s) in self._meanings.items() if s is not None and s <= scope]
            advice = f"Write {name}(…)." if name in FUNCTIONS else values.suggestion(name, known)
            raise UnreadableError(token, f"has the unknown name {values.shown(name)}", advice)
        what, node, needed = self._meanings[name]
        if needed is None or needed > scope:
            advice = _ALLOWED[scope]
            if name in _BUILT_IN and what != _BUILT_IN[name]:
                advice = f"The model's own name hides {_BUILT_IN[name]}: rename it to use that."
            raise UnreadableError(token, f'uses "{name}", which is {what},', advice)
        return node


def _is_number(text: str) -> bool:
    """Not "inf" or "nan", which may be names."""
    try:
        float(text.replace("−", "-"))
    except ValueError:
        return False
    return any(map(str.isdigit, text))
