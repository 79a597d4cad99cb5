"""What stands in for `evidence` where a model's results lack it: as a share of its limit, the
largest of the test statistics that can be worked out from the residuals and the fault estimates."""

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Matrix, Vector
from faultlens.checking.choice import choose
from faultlens.diagnosis.detection.ewma import (
    MEAN_SAMPLES,
    MEAN_WEIGHT,
    SCATTER_WEIGHT,
    ControlCharts,
)
from faultlens.engine import Blueprint
from faultlens.model import Model

# Of the moving means, in samples. A step's GLR test is such a mean, over the likeliest span.
_SPANS = (2, 4, 8, 16, 32, 64, 128, 256)
_SPAN_LOSS = 2**-0.25  # what is left of that test, at worst, over the nearest of these spans
_LONGEST_FOR_FAULTS = 16  # a fault's estimate stays large, so a longer mean outlasts the alarm


class _Ewma:
    """m = m + λ (value − m) in each column, carried from one block to the next."""

    def __init__(self, weight: float, columns: int) -> None:
        self._weight, self._state = weight, np.zeros((1, columns))

    def __call__(self, values: Matrix) -> Matrix:
        from scipy.signal import lfilter  # It is slow to load, and few models need it.

        means, self._state = lfilter([self._weight], [1, self._weight - 1], values, 0, self._state)
        return np.asarray(means)


class Evidence:
    def __init__(self, model: Model) -> None:
        design, fields = Blueprint(model, choose(model)).design, model.result_fields
        faults, outputs = design.model.faults, len(model.outputs)
        self._residuals = [fields.index(f"residual.{name}") for name in model.outputs]
        self._faults = np.array([fields.index(fault.field) for fault in faults], dtype=np.intp)
        self._n_sigma, self._charts = model.alarms.n_sigma, None
        self._long_run = np.concatenate([np.ones(outputs), design.long_run])
        self._past = np.zeros((max(_SPANS), len(self._long_run)))
        self._mean_limit = _SPAN_LOSS * np.sqrt(2 * design.calibration.threshold)  # sigmas
        if design.calibration.charts is not None:
            self._charts = charts = ControlCharts.start(design, design.calibration, 0)
            self._scatter, self._shift = _Ewma(SCATTER_WEIGHT, 1), _Ewma(MEAN_WEIGHT, outputs)
            directions = design.steady.parity * charts.per_sigma
            self._whitener = np.linalg.pinv(directions, RANK_TOLERANCE)

    def __call__(self, table: Matrix) -> Vector:
        """For the next rows of results."""
        with np.errstate(all="ignore"):
            faults = table[:, self._faults] / table[:, self._faults + 1]
        sigmas = np.hstack([table[:, self._residuals], faults])
        tested = ~np.isnan(sigmas).all(axis=1)
        sigmas = np.nan_to_num(sigmas)
        # One outlier must not hold a mean past its limit for long.
        usual = sigmas.clip(-self._n_sigma, self._n_sigma)
        lasting = self._in_theory(usual) if self._charts is None else self._charted(usual)
        shares = np.maximum(np.abs(sigmas).max(axis=1) / self._n_sigma, lasting)
        return np.where(tested, shares, np.nan)

    def _in_theory(self, sigmas: Matrix) -> Vector:
        known, past = np.vstack([self._past, sigmas / self._long_run]), len(self._past)
        sums, self._past, largest = known.cumsum(axis=0), known[-past:], np.zeros(len(sigmas))
        for span in _SPANS:
            columns = slice(len(self._residuals) if span > _LONGEST_FOR_FAULTS else None)
            total = sums[past:, columns] - sums[past - span : -span, columns]
            largest = np.maximum(largest, np.abs(total).max(axis=1) / np.sqrt(span))
        return np.asarray(largest / self._mean_limit)

    def _charted(self, sigmas: Matrix) -> Vector:
        """The three control charts of `detection/ewma.py`, against their learned limits."""
        assert self._charts is not None
        charts, residuals = self._charts, sigmas[:, : len(self._residuals)]
        squares = np.square(residuals @ self._whitener).sum(axis=1, keepdims=True)
        means = self._shift(residuals)
        shares = (
            self._scatter(squares / len(self._residuals))[:, 0] / charts.scatter[-1],
            MEAN_SAMPLES * np.square(means @ charts.whitener.T).sum(axis=1) / charts.shift[-1],
            (np.abs(means) / charts.signals).max(axis=1),
        )
        return np.asarray(np.max(shares, axis=0))
