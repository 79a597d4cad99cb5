"""Runs a model's expressions: straight-line arithmetic on numbered registers.

The filter compiles this too. Called from Python, it needs `np.errstate(all="ignore")`.
"""

import numpy as np

from faultlens.arrays import Integers, Vector

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MODULO, MIN, MAX, ATAN2, HYPOT = range(10)
SQRT, EXP, LOG, SIN, COS, TAN, ASIN, ACOS, ATAN, TANH, SINH, COSH = range(10, 22)
ABS, SIGN, STEP, FLOOR = range(22, 26)

# The columns of an instruction. One that is not STRICT is part of a derivative.
OPERATION, TARGET, LEFT, RIGHT, STRICT = range(5)


def operate(operation: int, a: float, b: float) -> float:
    if operation == MULTIPLY:
        return a * b
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == DIVIDE:
        return float(np.divide(a, b))
    if operation == POWER:
        return float(np.power(a, b))
    if operation == MODULO:
        return float(a - b * np.floor(np.divide(a, b)))
    if operation == MIN:
        return min(a, b)
    if operation == MAX:
        return max(a, b)
    if operation == ATAN2:
        return float(np.arctan2(a, b))
    if operation == HYPOT:
        return float(np.hypot(a, b))
    if operation == SQRT:
        return float(np.sqrt(a))
    if operation == EXP:
        return float(np.exp(a))
    if operation == LOG:
        return float(np.log(a))
    if operation == SIN:
        return float(np.sin(a))
    if operation == COS:
        return float(np.cos(a))
    if operation == TAN:
        return float(np.tan(a))
    if operation == ASIN:
        return float(np.arcsin(a))
    if operation == ACOS:
        return float(np.arccos(a))
    if operation == ATAN:
        return float(np.arctan(a))
    if operation == TANH:
        return float(np.tanh(a))
    if operation == SINH:
        return float(np.sinh(a))
    if operation == COSH:
        return float(np.cosh(a))
    if operation == ABS:
        return abs(a)
    if operation == SIGN:
        return float(np.sign(a))
    if operation == STEP:
        return 1.0 if a >= 0.0 else 0.0
    return float(np.floor(a))


def run_code(code: Integers, first: int, last: int, registers: Vector) -> int:
    """Returns the first strict instruction that had no finite result, or −1.

    Any such result is stored as zero. So a slope that is infinite, as that of sqrt at 0, is zero.
    """
    failed = -1
    for i in range(first, last):
        value = operate(code[i, OPERATION], registers[code[i, LEFT]], registers[code[i, RIGHT]])
        if not abs(value) < 1e150:
            value = 0.0
            if failed < 0 and code[i, STRICT]:
                failed = i
        registers[code[i, TARGET]] = value
    return failed
