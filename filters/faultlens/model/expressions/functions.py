"""The functions that an expression may call."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from faultlens.model.expressions import machine
from faultlens.model.expressions.graph import Graph
from faultlens.model.expressions.machine import DIVIDE, FLOOR, LOG, MAX, MIN, MULTIPLY


class Function(NamedTuple):
    build: Callable[..., int]  # (graph, *arguments) → node
    arguments: int
    or_more: bool = False


def negative(graph: Graph, a: int) -> int:
    return _times(-1.0, graph, a)


def _times(factor: float, graph: Graph, a: int) -> int:
    return graph.apply(MULTIPLY, graph.constant(factor), a)


def _own(operation: int, arguments: int = 1) -> Function:
    return Function(lambda graph, *nodes: graph.apply(operation, *nodes), arguments)


def _chained(operation: int) -> Function:
    return Function(lambda graph, *nodes: reduce(partial(graph.apply, operation), nodes), 2, True)


def _log10(graph: Graph, a: int) -> int:
    return graph.apply(DIVIDE, graph.apply(LOG, a), graph.constant(math.log(10)))


def _ceil(graph: Graph, a: int) -> int:
    return negative(graph, graph.apply(FLOOR, negative(graph, a)))


def _clip(graph: Graph, a: int, low: int, high: int) -> int:
    return graph.apply(MIN, graph.apply(MAX, a, low), high)


FUNCTIONS = {
    "sqrt": _own(machine.SQRT),
    "exp": _own(machine.EXP),
    "log": _own(LOG),
    "log10": Function(_log10, 1),
    "sin": _own(machine.SIN),
    "cos": _own(machine.COS),
    "tan": _own(machine.TAN),
    "asin": _own(machine.ASIN),
    "acos": _own(machine.ACOS),
    "atan": _own(machine.ATAN),
    "atan2": _own(machine.ATAN2, 2),
    "sinh": _own(machine.SINH),
    "cosh": _own(machine.COSH),
    "tanh": _own(machine.TANH),
    "degrees": Function(partial(_times, 180 / math.pi), 1),
    "radians": Function(partial(_times, math.pi / 180), 1),
    "hypot": _chained(machine.HYPOT),
    "min": _chained(MIN),
    "max": _chained(MAX),
    "clip": Function(_clip, 3),
    "abs": _own(machine.ABS),
    "sign": _own(machine.SIGN),
    "step": _own(machine.STEP),
    "floor": _own(FLOOR),
    "ceil": Function(_ceil, 1),
}
