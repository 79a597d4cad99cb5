"""Estimates from all the data, later samples included."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO, Unpack

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Matrix
from faultlens.estimators.backward import Smoothed, smooth_back
from faultlens.estimators.context import Clock
from faultlens.estimators.plain import PlainFilter
from faultlens.model import Model, load_model
from faultlens.model.reading import ReadingOptions
from faultlens.model.scaling import natural_scales
from faultlens.monitor import Monitor
from faultlens.results import Results


def smooth(model: Model, columns: Any, **options: Unpack[ReadingOptions]) -> Results:
    """As `Monitor(model).run(columns)`, with every state, fault and disturbance smoothed."""
    smoother = Smoother(model, io.BytesIO())
    results = smoother.run(columns, **options)
    tables = [table for _, _, table in smoother.smoothed()]
    return replace(results, table=np.vstack([results.table[:0], *tables]))


def warm_up_smoother() -> None:
    """Compile or load the backward pass, which a monitor never needs."""
    plant = {"sample_period": 1, "states": "x", "outputs": "y", "A": 0, "C": 1, "Q": 1, "R": 1}
    smooth(load_model(plant), {"y": np.zeros(2)})


class Smoother(Monitor):
    """A monitor that keeps what it has filtered in a scratch file, to be smoothed at the end.

    Only the filter's state between blocks is kept, and each block is filtered again on the way
    back. So the time is linear in the length, and the memory does not grow with it.
    """

    def __init__(self, model: Model, scratch: BinaryIO) -> None:
        super().__init__(model)
        recipe = self._engine.blueprint.form.smoothed
        self._plain = PlainFilter(recipe, natural_scales(recipe.model), self.model.result_fields)
        self._clock, self._scratch = Clock(self.model), scratch
        self._starts: list[int] = []
        self._overlap: list[NDArray[Any]] = []

    def _filter(self, times: Integers, values: Matrix) -> Matrix:
        model, plain = self.model, self._plain
        left_out = np.zeros((len(times), len(model.outputs)), dtype=np.bool_)
        table = self._engine.run(times, values, left_out)
        samples_as_sent, values = values, model.for_filters(values)
        for first in range(0, len(times), plain.block):
            rows = slice(first, first + plain.block)
            intervals, context = self._clock.advance(times[rows], values[rows, len(model.parts) :])
            # Each block begins with the last sample of the one before, which links them.
            samples: list[NDArray[Any]] = [intervals, values[rows], context, left_out[rows]]
            if self._overlap:
                samples = [
                    np.concatenate(pair) for pair in zip(self._overlap, samples, strict=True)
                ]
            kept = table[rows], times[rows], samples_as_sent[rows]
            self._starts.append(self._scratch.seek(0, io.SEEK_END))
            for array in (*kept, *samples, *plain.arrays().values()):
                np.save(self._scratch, array)
            self._overlap = [array[-1:].copy() for array in samples]
            plain.filter(*(array[:-1] for array in samples), detailed=True)
        return table

    def _read(self, start: int, count: int) -> list[NDArray[Any]]:
        self._scratch.seek(start)
        return [np.load(self._scratch) for _ in range(count)]

    def smoothed(
        self, progress: Callable[[float], None] = lambda share: None
    ) -> Iterator[tuple[Integers, Matrix, Matrix]]:
        """The times, the samples and the results, block by block. Call it once, at the end."""
        plain, state = self._plain, self._plain.arrays()
        late = len(plain.system.late)
        size = late + sum(plain.system.G.shape)
        later = Smoothed(np.zeros(size), np.zeros((size, size)), np.zeros((size, size)))
        for done, start in enumerate(reversed(self._starts)):
            table, _, _, intervals, values, context, left_out, *saved = self._read(
                start, 7 + len(state)
            )
            for view, array in zip(state.values(), saved, strict=True):
                view[...] = array
            trace, inputs = plain.filter(intervals, values, context, left_out, detailed=True)
            smooth_back(trace, np.ascontiguousarray(inputs), late, later, done == 0)
            plain.write(table, trace.estimates[-len(table) :], trace.sigmas[-len(table) :])
            self._scratch.seek(start)
            np.save(self._scratch, table)
            progress((done + 1) / len(self._starts))
        for start in self._starts:
            table, times, values = self._read(start, 3)
            yield times, values, table
