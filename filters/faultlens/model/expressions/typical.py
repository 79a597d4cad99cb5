"""The typical point, at which a model with expressions is checked and scaled.

An entry that is zero there by accident would hide a path through the plant. So it is the first
point tried at which every expression has a value and the most entries are not zero.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Vector
from faultlens.errors import ModelError
from faultlens.model.expressions.machine import LEFT, RIGHT, run_code
from faultlens.model.expressions.origins import field_of
from faultlens.model.expressions.program import Program

_TRIALS = (1.0, 0.5, 2.0, 10.0, 100.0, 0.0, -1.0, 0.1, 1e3, 1e5)
_STEPS = (0, 1, 2, 3, 7, 100, 10_000)  # the last two for an entry that is switched on later
_SCATTERS = 5
_WORK = 150_000  # instructions in one stage of the search: the largest model gets 7 points
_ROUNDING = 1e-12  # as in cos(pi / 2)

Move = dict[int, float]  # register: value


class Start(NamedTuple):
    """What the document says of the point."""

    period: float
    parameters: dict[str, float | None]
    inputs: int
    x0: Vector


def typical_registers(program: Program, entries: Sequence[int], start: Start) -> Vector:
    """entries: the registers that the matrices hold."""
    given = list(start.parameters.values())
    free = [i for i, value in enumerate(given, 2) if value is None]
    inputs = list(range(2 + len(given), 2 + len(given) + start.inputs))
    point = [0, 0, *(_TRIALS[0] if v is None else v for v in given), *[0] * start.inputs, *start.x0]
    search = _Search(program, entries, point)
    first_complaint = search.complaint()

    def together(registers: list[int]) -> Iterator[Move]:
        return (dict.fromkeys(registers, value) for value in _TRIALS[: None if registers else 1])

    def in_turn(registers: list[int]) -> Iterator[Move]:
        return ({i: value} for i in registers if i in search.used for value in _TRIALS)

    times = [{0: float(k), 1: k * start.period} for k in _STEPS]
    times = times if search.used & {0, 1} else times[:1]
    search.improve(time | move for move in together(free) for time in times)
    search.improve(in_turn(free))
    if not search.valid:
        search.improve(together(inputs))
        search.improve(in_turn(inputs + free))
    if not search.valid:
        raise ModelError(
            f"{first_complaint}. No other start that was tried works either: give x0 and the "
            "parameters values at which every expression has one.",
            field=field_of(first_complaint),
        )
    if program.nonlinear:
        search.improve(_nudges(search.best, 2 + len(given), len(point)))
    return search.best


def _nudges(registers: Vector, first: int, last: int) -> Iterator[Move]:
    """By up to a tenth. Falling and rising ones first, for a plant that needs x1 > x2 > x3."""
    centre = registers[first:last]
    size = 0.1 * np.where(centre != 0, np.abs(centre), 1.0)
    count = np.arange(1, len(centre) + 1)
    rising = np.sqrt(count / len(centre))
    shares = [rising[::-1], rising, -rising, -rising[::-1]]
    for turn in range(1, _SCATTERS + 1):
        scattered = np.sin(count * count * turn)
        shares += [np.abs(scattered), scattered]
    for share in shares:
        yield dict(enumerate((centre + size * share).tolist(), first))


class _Search:
    def __init__(self, program: Program, entries: Sequence[int], point: Sequence[float]) -> None:
        self._program, self._entries = program, list(entries)
        self.used = {*program.code[:, [LEFT, RIGHT]].ravel().tolist(), *entries}
        self.best = program.registers.copy()
        self.best[: len(point)] = point
        self._score = self._run(self.best)

    @property
    def valid(self) -> bool:
        return self._score[0] == len(self._program.code)

    def complaint(self) -> str:
        if self.valid:
            return ""
        failed = self._score[0]
        left, right = self.best[self._program.code[failed, [LEFT, RIGHT]]]
        return self._program.complaint(failed, left, right)

    def improve(self, moves: Iterator[Move]) -> None:
        cost = len(self._program.code) + len(self._entries) // 100 + 20
        for _, move in zip(range(_WORK // cost), moves, strict=False):
            if self.valid and self._score[1] == len(self._entries):
                return
            registers = self.best.copy()
            registers[list(move)] = list(move.values())
            if (score := self._run(registers)) > self._score:
                self.best, self._score = registers, score

    def _run(self, registers: Vector) -> tuple[int, int, int]:
        """How far the code gets, and how many entries are clearly, or at all, not zero."""
        code = self._program.code
        with np.errstate(all="ignore"):
            failed = run_code(code, 0, len(code), registers)
        if failed >= 0:
            return failed, 0, 0
        sizes = np.abs(registers[self._entries])
        return len(code), int((sizes > _ROUNDING).sum()), int((sizes > 0).sum())
