"""Arrays that hold expressions → a program, and arrays that point at its registers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix
from faultlens.model.expressions.emission import emit, expressions
from faultlens.model.expressions.graph import FREE, Expression, Graph
from faultlens.model.expressions.program import Program, Varying
from faultlens.model.expressions.typical import Start, typical_registers


class Half(NamedTuple):
    """What the transition needs, or what the outputs do."""

    arrays: list[Matrix]
    terms: Matrix
    checks: list[Expression]  # run only for their errors


class Linker:
    def __init__(self, graph: Graph, transition: Half, outputs: Half, start: Start) -> None:
        self.program: Program | None = None
        halves = transition, outputs
        roots = [expressions(half.arrays) + expressions([half.terms]) for half in halves]
        roots = [found + half.checks for found, half in zip(roots, halves, strict=True)]
        if not any(roots) and not any(half.terms.any() for half in halves):
            return
        variables = 2 + len(start.parameters) + start.inputs + len(start.x0)
        code = emit(graph, variables, roots)
        self._places = code.places
        program = Program(
            code=code.instructions,
            outputs_from=code.outputs_from,
            registers=code.registers,
            state_terms=transition.terms,
            output_terms=outputs.terms,
            nonlinear=any(graph.dependence[root.node] != FREE for half in roots for root in half),
            origins=code.origins,
        )
        entries = [
            place[entry.node]
            for half, place in zip(halves, code.places, strict=True)
            for entry in expressions(half.arrays)
        ]
        self._registers = typical_registers(program, entries, start)
        self.program = replace(
            program,
            registers=self._registers,
            state_terms=self.transition(transition.terms),
            output_terms=self.outputs(outputs.terms),
        )

    def transition(self, array: Matrix) -> Matrix:
        return self._linked(array, 0)

    def outputs(self, array: Matrix) -> Matrix:
        return self._linked(array, 1)

    def _linked(self, array: Matrix, half: int) -> Matrix:
        if not expressions([array]):
            return np.array(array, dtype=float, order="C")
        linked = np.empty(array.shape, dtype=object)
        for at, entry in np.ndenumerate(array):
            if isinstance(entry, Expression):
                register = self._places[half][entry.node]
                linked[at] = Varying(register, float(self._registers[register]))
            else:
                linked[at] = float(entry)
        return linked
