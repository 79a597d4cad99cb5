"""Four numbers at once, in one SIMD register. For compiled code alone.

LLVM vectorises a loop by itself only where it is long, and a plant's matrices have short rows.
`at` counts an array's numbers in C order, and nothing checks it.
This needs only Numba's documented low-level extension interface, and llvmlite's IR builder.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending
from numba.core import cgutils

LANES = 4

types: Any = numba.types  # its stubs leave out what extensions use
_extending: Any = extending
_instruction: Callable[[Callable[..., Any]], Callable[..., Any]] = _extending.intrinsic

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = _VECTOR([0.0] * LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


class _Register(_extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_extending.register_model(_Lanes)(_Register)
_LANES = _Lanes("Lanes")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the place `values[1]` in the array `values[0]`."""
    kind = signature.args[0]
    if kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError(f"Lanes need float64 in C order, not {kind}.")
    data = cgutils.create_struct_proxy(kind)(context, builder, value=values[0]).data
    return builder.gep(data, [values[1]], inbounds=True)


def _shuffled(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, LANES)(list(order)))


@_instruction
def nothing(_typing: Any) -> Any:
    """Zeros."""
    return _LANES(), lambda *_: _ZERO


@_instruction
def load(_typing: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _LANES(array, types.intp), emit


@_instruction
def repeat(_typing: Any, array: Any, at: Any) -> Any:
    """One number, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.load(_address(context, builder, signature, values))
        first = builder.insert_element(_ZERO, number, _INDEX(0))
        return _shuffled(builder, first, first, [0] * LANES)

    return _LANES(array, types.intp), emit


@_instruction
def store(_typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.none(array, types.intp, lanes), emit


@_instruction
def add_times(_typing: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a b, fused where the processor can."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd.v4f64", fnty=kind)
        return builder.call(fused, [*values[1:], values[0]])

    return _LANES(total, a, b), emit


@_instruction
def add_totals(_typing: Any, start: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """start + [Σ a, Σ b, Σ c, Σ d]"""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def folded(x: Any, y: Any, *orders: Sequence[int]) -> Any:
            return builder.fadd(*(_shuffled(builder, x, y, order) for order in orders))

        pairs = [folded(*values[at : at + 2], (0, 4, 2, 6), (1, 5, 3, 7)) for at in (1, 3)]
        return builder.fadd(values[0], folded(pairs[0], pairs[1], (0, 1, 4, 5), (2, 3, 6, 7)))

    return _LANES(start, a, b, c, d), emit


@_instruction
def last(_typing: Any, lanes: Any, count: Any) -> Any:
    """The last `count` lanes, with zeros before them."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        counts = ir.VectorType(values[1].type, LANES)
        first = builder.insert_element(counts([0] * LANES), values[1], _INDEX(0))
        from_end = counts(list(range(LANES, 0, -1)))
        kept = builder.icmp_signed("<=", from_end, _shuffled(builder, first, first, [0] * LANES))
        return builder.select(kept, values[0], _ZERO)

    return _LANES(lanes, types.intp), emit


@_instruction
def total_of(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_element(values[0], _INDEX(i)) for i in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(lanes), emit


@_instruction
def is_nothing(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        others = builder.bitcast(builder.fcmp_unordered("!=", values[0], _ZERO), ir.IntType(LANES))
        return builder.icmp_unsigned("==", others, others.type(0))

    return types.boolean(lanes), emit
