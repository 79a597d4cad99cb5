"""`machine.operate`, for whole columns. Each operation passes NaN on."""

from collections.abc import Callable

import numpy as np

from faultlens.arrays import Vector
from faultlens.model.expressions import machine as m

Value = Vector | float

_BINARY: dict[int, Callable[[Value, Value], Value]] = {
    m.ADD: np.add,
    m.SUBTRACT: np.subtract,
    m.MULTIPLY: np.multiply,
    m.DIVIDE: np.divide,
    m.POWER: np.power,
    m.MODULO: np.mod,
    m.MIN: np.minimum,
    m.MAX: np.maximum,
    m.ATAN2: np.arctan2,
    m.HYPOT: np.hypot,
}
_UNARY: dict[int, Callable[[Value], Value]] = {
    m.SQRT: np.sqrt,
    m.EXP: np.exp,
    m.LOG: np.log,
    m.SIN: np.sin,
    m.COS: np.cos,
    m.TAN: np.tan,
    m.ASIN: np.arcsin,
    m.ACOS: np.arccos,
    m.ATAN: np.arctan,
    m.TANH: np.tanh,
    m.SINH: np.sinh,
    m.COSH: np.cosh,
    m.ABS: np.abs,
    m.SIGN: np.sign,
    m.STEP: lambda a: np.heaviside(a, 1.0),
    m.FLOOR: np.floor,
}


def operate_on_columns(operation: int, a: Value, b: Value) -> Value:
    return _BINARY[operation](a, b) if operation in _BINARY else _UNARY[operation](a)


def is_binary(operation: int) -> bool:
    return operation in _BINARY
