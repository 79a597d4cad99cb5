"""The graph → the machine's instructions."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.errors import ModelError
from faultlens.model.expressions.graph import CONSTANT, VARIABLE, ZERO, Expression, Graph
from faultlens.model.expressions.machine import SQRT
from faultlens.model.expressions.origins import field_of

MAX_INSTRUCTIONS = 20_000


class Code(NamedTuple):
    instructions: Integers
    outputs_from: int
    origins: tuple[str, ...]
    registers: Vector  # with the constants in place
    places: list[dict[int, int]]  # for each half, the register of each node


def guard(graph: Graph, margin: int, complaint: str) -> Expression:
    """Fails where `margin` is negative. The second operand tells it from a user's sqrt."""
    return Expression(graph.apply(SQRT, margin, ZERO), complaint)


def expressions(arrays: Iterable[Matrix]) -> list[Expression]:
    entries: Iterable[object] = (e for array in arrays if array.dtype == object for e in array.flat)
    return [entry for entry in entries if isinstance(entry, Expression)]


def emit(graph: Graph, variables: int, halves: Sequence[Sequence[Expression]]) -> Code:
    registers = [0.0] * variables
    instructions: list[tuple[int, int, int, int, bool]] = []
    origins: list[str] = []
    starts, places = [], []
    for half in halves:
        starts.append(len(instructions))
        place: dict[int, int] = {}
        # The strict ones first, so that a node which a derivative shares with one is strict.
        for expression in sorted(half, key=lambda expression: not expression.strict):
            for number in graph.below(expression.node, place):
                operation, a, b = graph.nodes[number]
                if operation == VARIABLE:
                    place[number] = a
                    continue
                place[number] = target = len(registers)
                registers.append(graph.values.get(number, 0.0))
                if operation != CONSTANT:
                    instructions.append((operation, target, place[a], place[b], expression.strict))
                    origins.append(expression.origin)
            if len(instructions) > MAX_INSTRUCTIONS:
                raise ModelError(
                    f"{expression.origin} takes the model past the limit of {MAX_INSTRUCTIONS:,} "
                    "operations, derivatives included.",
                    field=field_of(expression.origin),
                )
        places.append(place)
    code = np.array(instructions, dtype=np.int64).reshape(-1, 5)
    return Code(code, starts[1], tuple(origins), np.array(registers), places)
