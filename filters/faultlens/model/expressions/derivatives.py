"""Exact derivatives, as further nodes of the graph."""

from functools import partial

from faultlens.model.expressions import machine
from faultlens.model.expressions.graph import AFFINE, FREE, ONE, VARIABLE, ZERO, Graph
from faultlens.model.expressions.machine import ADD, DIVIDE, MULTIPLY, POWER, SUBTRACT


def gradient(graph: Graph, root: int) -> dict[int, int]:
    """The slope along each state and input that `root` uses, by their nodes.

    One pass from the root down, so the cost does not grow with the number of states.
    """
    apply = partial(graph.apply, strict=graph.dependence[root] == AFFINE)
    slopes, found = {root: ONE}, {}
    for number in reversed(graph.below(root)):
        slope = slopes.get(number, ZERO)
        if slope == ZERO or graph.dependence[number] == FREE:
            continue
        operation, *operands = graph.nodes[number]
        if operation == VARIABLE:
            found[number] = slope
            continue
        for operand, local in zip(operands, _local_slopes(graph, number), strict=True):
            if graph.dependence[operand] != FREE:
                share = apply(MULTIPLY, slope, local)
                slopes[operand] = apply(ADD, slopes.get(operand, ZERO), share)
    return found


def at_origin(graph: Graph, root: int) -> int:
    """`root` with every state and input at zero."""
    moved: dict[int, int] = {}
    for number in graph.below(root):
        operation, a, b = graph.nodes[number]
        if graph.dependence[number] == FREE:
            moved[number] = number
        elif operation == VARIABLE:
            moved[number] = ZERO
        else:
            moved[number] = graph.apply(operation, moved[a], moved[b])
    return moved[root]


def _local_slopes(graph: Graph, y: int) -> tuple[int, int]:
    """(∂y/∂a, ∂y/∂b) for y = operation(a, b)."""
    operation, a, b = graph.nodes[y]
    apply = partial(graph.apply, strict=graph.dependence[y] == AFFINE)
    times, over = partial(apply, MULTIPLY), partial(apply, DIVIDE)
    minus = partial(times, graph.constant(-1.0))
    match operation:
        case machine.ADD:
            return ONE, ONE
        case machine.SUBTRACT:
            return ONE, minus(ONE)
        case machine.MULTIPLY:
            return b, a
        case machine.DIVIDE:
            return over(ONE, b), minus(over(y, b))
        case machine.POWER:
            lower = apply(POWER, a, apply(SUBTRACT, b, ONE))
            return times(b, lower), times(y, apply(machine.LOG, a))
        case machine.MODULO:
            return ONE, minus(apply(machine.FLOOR, over(a, b)))
        case machine.MIN | machine.MAX:
            lead = apply(SUBTRACT, a, b) if operation == machine.MAX else apply(SUBTRACT, b, a)
            first = apply(machine.STEP, lead)
            return first, apply(SUBTRACT, ONE, first)
        case machine.ATAN2:
            square = apply(ADD, times(a, a), times(b, b))
            return over(b, square), minus(over(a, square))
        case machine.HYPOT:
            return over(a, y), over(b, y)
        case machine.SQRT:
            slope = over(graph.constant(0.5), y)
        case machine.EXP:
            slope = y
        case machine.LOG:
            slope = over(ONE, a)
        case machine.SIN:
            slope = apply(machine.COS, a)
        case machine.COS:
            slope = minus(apply(machine.SIN, a))
        case machine.TAN:
            slope = apply(ADD, ONE, times(y, y))
        case machine.ASIN | machine.ACOS:
            root = apply(machine.SQRT, apply(SUBTRACT, ONE, times(a, a)))
            slope = over(ONE if operation == machine.ASIN else minus(ONE), root)
        case machine.ATAN:
            slope = over(ONE, apply(ADD, ONE, times(a, a)))
        case machine.TANH:
            slope = apply(SUBTRACT, ONE, times(y, y))
        case machine.SINH:
            slope = apply(machine.COSH, a)
        case machine.COSH:
            slope = apply(machine.SINH, a)
        case machine.ABS:
            slope = apply(machine.SIGN, a)
        case _:  # sign, step and floor are flat between their jumps
            slope = ZERO
    return slope, ZERO
