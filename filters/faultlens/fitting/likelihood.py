"""How likely a healthy plant's records are under a model, by the library's own filter."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.checking.choice import choose
from faultlens.diagnosis.residuals.filter import refuse_failure
from faultlens.estimators.context import Clock
from faultlens.estimators.form import Recipe
from faultlens.estimators.plain import PlainFilter
from faultlens.estimators.rerun import Trace
from faultlens.estimators.stochastic import augmented
from faultlens.estimators.system import ORFSF
from faultlens.model import Model
from faultlens.model.extension import without_unknowns
from faultlens.model.scaling import natural_scales

_UNCHECKED = 1e-7  # the share of an output's innovation that no disturbance can explain
_TINY = 1e-150  # keeps a logarithm and a reciprocal finite


class Terms(NamedTuple):
    """One entry for each sample, of all the records in turn."""

    log_density: Vector  # up to a constant
    squares: Vector  # of the whitened innovation
    freedom: Integers


class Likelihood:
    """For models that differ from the first only in their noise.

    Faults are zero. With a decoupled disturbance, only the part of each innovation that it cannot
    explain counts: that is the restricted likelihood.
    """

    def __init__(self, model: Model, times: Sequence[Integers], tables: Sequence[Matrix]) -> None:
        self.decoupled = [item.name for item in choose(model).watched.model.disturbances]
        # The units stay the same for every model tried, or their densities would not compare.
        self._scales = natural_scales(self._healthy(model))
        self._records = [
            (stamps, table, *Clock(model).advance(stamps, table[:, len(model.parts) :]))
            for stamps, table in zip(times, map(model.for_filters, tables), strict=True)
        ]
        # The values to do without, for all the records in turn.
        self.left_out = np.zeros((sum(map(len, times)), len(model.outputs)), dtype=np.bool_)

    def terms(self, model: Model) -> Terms:
        parts = []
        for trace, parity, freedom in self._traces(model):
            # white = parity e, so the density of e is that of white, times what parity stretches.
            stretch = np.maximum(np.linalg.svdvals(parity), _TINY)
            used = np.arange(stretch.shape[1]) < freedom[:, None]
            squares = np.einsum("ij,ij->i", trace.white, trace.white)
            log_stretch = np.sum(np.log(stretch), axis=1, where=used)
            parts.append((log_stretch[trace.copy] - squares / 2, squares, trace.freedom))
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))

    def errors(self, model: Model) -> tuple[Matrix, Matrix]:
        """Each output less its prediction, and the sigma of that; NaN where nothing is checked."""
        errors, sigmas = [], []
        for trace, parity, freedom in self._traces(model):
            left, stretch, right = np.linalg.svd(parity)
            used = np.arange(stretch.shape[1]) < freedom[:, None]
            shrink = np.where(used, 1 / np.maximum(stretch, _TINY), 0.0)
            inverse = (right.mT * shrink[:, None, :]) @ left.mT
            checked = np.sum(right**2 * used[:, :, None], axis=1) > _UNCHECKED
            unit = np.where(checked, self._scales.output, np.nan)[trace.copy]
            errors.append(np.einsum("kij,kj->ki", inverse[trace.copy], trace.white) * unit)
            sigmas.append(np.linalg.norm(inverse, axis=2)[trace.copy] * unit)
        return np.vstack(errors), np.vstack(sigmas)

    def _healthy(self, model: Model) -> Model:
        modelled = [item for item in model.disturbances if item.name not in self.decoupled]
        return without_unknowns(augmented(model, modelled), [item.name for item in model.faults])

    def _traces(self, model: Model) -> Iterator[tuple[Trace, Matrix, Integers]]:
        """Block by block, with each distinct parity matrix and its rank."""
        healthy, before = self._healthy(model), 0
        for times, table, intervals, context in self._records:
            plain = PlainFilter(Recipe(healthy, ORFSF), self._scales, healthy.result_fields)
            left_out = self.left_out[before : (before := before + len(times))]
            for first in range(0, len(times), plain.block):
                rows = slice(first, first + plain.block)
                trace, _ = plain.filter(intervals[rows], table[rows], context[rows], left_out[rows])
                refuse_failure(model, plain.system, int(times[rows][trace.failed[0]]))
                firsts = np.flatnonzero(np.diff(trace.copy, prepend=-1))
                yield trace, trace.parity[: len(firsts)], trace.freedom[firsts]
