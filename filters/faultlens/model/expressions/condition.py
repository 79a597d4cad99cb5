"""A condition on the signals, such as `fan > 0 and not bypass`. Precedence is Python's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from faultlens.arrays import Mask, Matrix
from faultlens.model.expressions.columns import Value, operate_on_columns
from faultlens.model.expressions.graph import AFFINE, ONE, VARIABLE, Graph
from faultlens.model.expressions.machine import ABS, MAX, MIN, SIGN, STEP, SUBTRACT
from faultlens.model.expressions.parser import Parser, UnreadableError
from faultlens.model.expressions.tokens import Token

_TRUTHS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Condition:
    names: tuple[str, ...]  # of the signals that it reads
    graph: Graph
    steps: tuple[int, ...]  # its nodes, operands first

    def holds(self, columns: Matrix) -> Mask:
        """columns: one for each name. False in a row where it has no value."""
        found: dict[int, Value] = dict(self.graph.values)
        with np.errstate(all="ignore"):
            for step in self.steps:
                operation, left, right = self.graph.nodes[step]
                if operation == VARIABLE:
                    found[step] = columns[:, left]
                elif step not in found:
                    found[step] = operate_on_columns(operation, found[left], found[right])
        return np.full(len(columns), found[self.steps[-1]] == 1.0)


def read_condition(text: str, signal_of: Callable[[Token], str]) -> Condition:
    graph = Graph()
    names: dict[str, int] = {}

    def look_up(token: Token) -> int:
        word = _bare_word(text, token)
        if word in _TRUTHS:
            return graph.constant(_TRUTHS[word])
        if word in ("and", "or", "not"):
            raise UnreadableError(token, "lacks a number or a name")
        return graph.variable(names.setdefault(signal_of(token), len(names)), AFFINE)

    root = _truth(graph, _ConditionParser(text, graph, look_up).whole())
    return Condition(tuple(names), graph, tuple(graph.below(root)))


def _bare_word(text: str, token: Token) -> str:
    """Empty for a name in backticks, which is never a word of the language."""
    return token.text.lower() if token.kind == "name" and text[token.at - 1] != "`" else ""


def _truth(graph: Graph, node: int) -> int:
    """1 for any number but 0."""
    return graph.apply(ABS, graph.apply(SIGN, node))


class _ConditionParser(Parser):
    """True is 1 and false is 0, so the graph needs no operation of its own for logic."""

    def expression(self) -> int:
        return self._joined("or", MAX, lambda: self._joined("and", MIN, self._negation))

    def unexpected(self) -> UnreadableError:
        if self.token.kind == "sign" and self.token.text in "&|!~<>=?\"'":
            advice = (
                "Compare with <, <=, >, >=, == or !=, join with and, or and not, and put "
                "backticks around a name that holds a space."
            )
            return UnreadableError(self.token, f"has an unexpected {self.token.text!r}", advice)
        return super().unexpected()

    def _joined(self, word: str, operation: int, operand: Callable[[], int]) -> int:
        graph, node = self._graph, operand()
        while self._take_word(word):
            node = graph.apply(operation, _truth(graph, node), _truth(graph, operand()))
        return node

    def _negation(self) -> int:
        count = 0
        while self._take_word("not"):
            count += 1
        node = self._comparison()
        for _ in range(count):
            node = self._graph.apply(SUBTRACT, ONE, _truth(self._graph, node))
        return node

    def _comparison(self) -> int:
        """A chain such as 0 < x < 5 needs each of its links to hold."""
        graph, left, node = self._graph, self.sum(), None
        while sign := self._take("<", ">", "=", "!"):
            if (sign := sign + self._take("=")) == "!":
                raise UnreadableError(self.token, 'lacks "="', "Write != or not.")
            right = self.sum()
            ends = (right, left) if sign in ("<=", ">") else (left, right)
            excess = graph.apply(SUBTRACT, *ends)
            link = graph.apply(STEP, excess) if sign[0] in "<>" else _truth(graph, excess)
            if sign not in ("<=", ">=", "!="):
                link = graph.apply(SUBTRACT, ONE, link)
            node, left = link if node is None else graph.apply(MIN, node, link), right
        return left if node is None else node

    def _take_word(self, word: str) -> bool:
        if taken := _bare_word(self._text, self.token) == word:
            self.token = next(self._tokens)
        return taken
