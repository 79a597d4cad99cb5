"""A block of the table, run through the monitor's own filter, gate and control charts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.checking.choice import choose
from faultlens.diagnosis.detection.ewma import MEAN_SAMPLES
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.engine import Blueprint
from faultlens.fitting.identified import Identified
from faultlens.fitting.realisation import alarm_keys, plant_keys
from faultlens.fitting.series import Series
from faultlens.fitting.validation import OUTLIER_SIGMAS, with_run_up
from faultlens.model import load_model
from faultlens.model.plant import AlarmSettings, ChartLimits
from faultlens.telemetry.batch import MICROSECONDS

_LONGEST_BURST = 2  # samples; an outlier that lasts longer is the plant's doing


class ChartTrace(NamedTuple):
    """The control charts after each sample."""

    scatter: Vector
    shift: Vector
    means: Matrix  # (samples, outputs)
    peaks: Vector  # the largest residual among the values that were used
    raised: Mask


class LiveFilter:
    """The model that was fitted without `block`, as a monitor would load it."""

    def __init__(self, series: Series, found: Identified, block: int | None, noise: Matrix) -> None:
        # Before any limits are known, these let only outliers reach the charts' ceilings.
        square, signals = OUTLIER_SIGMAS**2, dict.fromkeys(series.outputs, OUTLIER_SIGMAS)
        drifting = tuple(series.outputs[i] for i in np.flatnonzero(found.drifting))
        limits = ChartLimits((square, square), (MEAN_SAMPLES * square,) * 2, signals, drifting)
        self.widest = AlarmSettings(n_sigma=OUTLIER_SIGMAS, limits=limits)
        keys = {"sample_period": 1, "alarms": alarm_keys(self.widest)}
        model = load_model(keys | plant_keys(series, found, noise, block))
        self._series, self._design = series, Blueprint(model, choose(model)).design
        self.size = len(model.written.A) + len(model.outputs)

    def outliers(self, rows: slice) -> Mask:
        """The values that the gate drops, where each missing one has its estimate."""
        alarms = replace(self.widest, on_delay=_LONGEST_BURST)
        dropped = np.empty_like(self._series.trusted[rows])
        for row, running in enumerate(self._run(alarms, rows, np.ones_like(dropped))):
            dropped[row] = running.sample.dropped
        return dropped

    def charts(self, alarms: AlarmSettings, rows: slice) -> ChartTrace:
        known = self._series.trusted[rows]
        means, used = np.empty((2, *known.shape), dtype=np.float32)
        charts = bytearray()
        for row, running in enumerate(self._run(alarms, rows, known)):
            chart, signals = running.detectors.charts.state
            charts += chart.tobytes()
            means[row], used[row] = signals["mean"], running.sample.along[: len(signals)]
        chart = np.frombuffer(charts, chart.dtype)
        peaks = np.abs(used).max(axis=1)
        return ChartTrace(chart["scatter"], chart["shift"], means, peaks, chart["raised"])

    def _run(self, alarms: AlarmSettings, rows: slice, known: Mask) -> Iterator[ResidualFilter]:
        """The filter after each of the rows. Each run has a new one, as a new record would."""
        series, design, span = self._series, self._design, with_run_up(self._series, rows)
        calibration = replace(
            design.calibration,
            n_sigma=alarms.n_sigma,
            on_delay=alarms.on_delay,
            charts=alarms.limits,
        )
        values, run_up = series.centre + series.scale * series.values[span], rows.start - span.start
        values[run_up:, len(series.inputs) :][~known] = np.nan
        times = np.arange(len(values)) * MICROSECONDS
        results = np.empty((1, len(design.model.result_fields)))
        for row, age in enumerate(series.ages[span].tolist()):
            if row == 0 or age == 0:
                running = ResidualFilter(design, calibration)
            if row == run_up:  # The model was fitted on the rows before, which would flatter it.
                running.detectors.charts.restart()
            running.run(times[row : row + 1], values[row : row + 1], results, 0)
            if row >= run_up:
                yield running
