"""Expressions as one graph, in which equal parts are one node and constants are folded."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faultlens.model.expressions.machine import ADD, DIVIDE, MULTIPLY, POWER, SUBTRACT, operate
from faultlens.model.expressions.program import LARGEST, reason

CONSTANT, VARIABLE = -1, -2
ZERO, ONE = 0, 1  # their nodes

# How a node depends on the states and inputs.
FREE, AFFINE, NONLINEAR = range(3)


class NoValueError(ArithmeticError):
    """A part that has no value, whatever the variables are."""


class Node(NamedTuple):
    """Operands are earlier nodes: a function of one has it twice. A variable has its register."""

    operation: int
    left: int
    right: int


@dataclass(frozen=True)
class Expression:
    """A matrix entry that is not a constant, until it has a register."""

    node: int
    origin: str  # where it is written, and how
    strict: bool = True  # whether having no value is an error


Entry = float | Expression


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.dependence: list[int] = []
        self.values: dict[int, float] = {}  # of the constants
        self._numbers: dict[Node | float, int] = {}
        self.constant(0.0)
        self.constant(1.0)

    def constant(self, value: float) -> int:
        value += 0.0  # There is one zero.
        node = self._number(value, Node(CONSTANT, 0, 0), FREE)
        self.values[node] = value
        return node

    def variable(self, register: int, dependence: int) -> int:
        node = Node(VARIABLE, register, register)
        return self._number(node, node, dependence)

    def node(self, entry: Entry) -> int:
        return entry.node if isinstance(entry, Expression) else self.constant(float(entry))

    def entry(self, node: int, origin: str, strict: bool = True) -> Entry:
        return self.values[node] if node in self.values else Expression(node, origin, strict)

    def apply(self, operation: int, a: int, b: int | None = None, strict: bool = True) -> int:
        b = a if b is None else b
        if a in self.values and b in self.values:
            return self._folded(operation, self.values[a], self.values[b], strict)
        if operation == DIVIDE and b == ZERO:
            return self._folded(DIVIDE, 1.0, 0.0, strict)
        if operation in (ADD, MULTIPLY) and a > b:
            a, b = b, a
        if (simpler := _identity(operation, a, b)) is not None:
            return simpler
        node = Node(operation, a, b)
        return self._number(
            node, node, _dependence(operation, self.dependence[a], self.dependence[b])
        )

    def below(self, root: int, known: Container[int] = ()) -> list[int]:
        """The nodes that `root` needs beside the known ones, operands first."""
        found, waiting = set(), [root]
        while waiting:
            number = waiting.pop()
            if number not in found and number not in known:
                found.add(number)
                if self.nodes[number].operation >= 0:
                    waiting += self.nodes[number][1:]
        return sorted(found)

    def _folded(self, operation: int, a: float, b: float, strict: bool) -> int:
        with np.errstate(all="ignore"):
            value = operate(operation, a, b)
        if abs(value) < LARGEST:
            return self.constant(value)
        if strict:
            raise NoValueError(reason(operation, a, b))
        return ZERO  # as the machine does

    def _number(self, key: Node | float, node: Node, dependence: int) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self.nodes.append(node)
            self.dependence.append(dependence)
        return self._numbers[key]


def _identity(operation: int, a: int, b: int) -> int | None:
    """Only those that change no result. In a sum or a product, ZERO and ONE come first."""
    if (operation, a) in ((ADD, ZERO), (MULTIPLY, ONE)):
        return b
    if (operation, b) in ((SUBTRACT, ZERO), (DIVIDE, ONE), (POWER, ONE)):
        return a
    if (operation, a) in ((MULTIPLY, ZERO), (DIVIDE, ZERO), (SUBTRACT, b)):
        return ZERO
    return ONE if (operation, b) == (POWER, ZERO) else None


def _dependence(operation: int, a: int, b: int) -> int:
    scaled = (operation == MULTIPLY and FREE in (a, b)) or (operation == DIVIDE and b == FREE)
    if scaled or operation in (ADD, SUBTRACT) or a == b == FREE:
        return max(a, b)
    return NONLINEAR
