"""A time in which the model does not describe the plant, and the settling that follows it."""

from statistics import NormalDist

import numpy as np

from faultlens.arrays import Vector
from faultlens.diagnosis.accommodation.gaps import Gaps
from faultlens.diagnosis.isolation.exceedances import Exceedances
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.state import Mode, Pause

CALM = 8  # samples with normal residuals, after which the plant has settled
LONGEST_SETTLING = 32  # samples; what lasts longer may be a fault that came during the stop
_DOUBTED = 0.1  # the chance that a settled plant's means fail the test, and it waits again
_CHART_SHARE = 0.5  # of a learned limit: a mean within this is usual, even if white noise's is not


class Suspension:
    def __init__(self, running: ResidualFilter, exceedances: Exceedances, gaps: Gaps) -> None:
        self._filter, self._exceedances, self._gaps = running, exceedances, gaps
        outputs, learned = running.design.outputs, running.detectors.charts.signals
        self.sums = np.zeros(outputs)  # of the residuals, over the calm samples so far
        self.sizes: list[float] = []  # the standing faults' states, as the suspension found them
        by_chance = -NormalDist().inv_cdf(_DOUBTED / (2 * outputs)) * np.sqrt(CALM)
        self._limits = np.maximum(by_chance, CALM * _CHART_SHARE * learned if len(learned) else 0)

    def begin(self, reason: Pause) -> None:
        running, clock = self._filter, self._filter.clock
        if running.mode.watched:
            clock["mode_before"] = running.mode
            self.sizes = self._fault_states().tolist()
            self._exceedances.drop_all()  # They may be the first signs of the stop.
        clock["pauses"] |= int(reason)
        running.mode = Mode.SUSPENDED

    def end(self, reason: Pause) -> None:
        running, clock = self._filter, self._filter.clock
        clock["pauses"] &= ~int(reason)
        if running.mode == Mode.SUSPENDED and not clock["pauses"]:
            running.mode, clock["settling_until"] = Mode.SETTLING, running.now + LONGEST_SETTLING
            clock["calm"], self.sums[:] = 0, 0.0
            self._restore_sizes()

    def _fault_states(self) -> Vector:
        running = self._filter
        return running.belief.mean[len(running.design.plant.A) : running.augmented.states]

    def _restore_sizes(self) -> None:
        """The filter has put whatever the model could not explain down to the standing faults."""
        self._fault_states()[:] = self.sizes

    def settle(self) -> None:
        """After each sample of the settling."""
        running = self._filter
        calm = self._has_calmed()
        if not calm and running.now < running.clock["settling_until"]:
            return
        running.mode = Mode(int(running.clock["mode_before"]))
        running.detectors.runs.state["length"] = 0
        if running.mode != Mode.OUT_OF_CONTROL:
            running.detectors.charts.restart()
        self._restore_sizes()
        # Residuals that stay abnormal may come from a state that the stop has spoiled.
        self._gaps.doubt(forget_plant=not calm)

    def _has_calmed(self) -> bool:
        clock, residuals = self._filter.clock, self._filter.sample.residual
        if np.isnan(self._filter.sample.work.outputs).all():
            return False
        clock["calm"] += 1
        self.sums += np.nan_to_num(residuals)
        aberrant = (np.abs(residuals) > self._filter.calibration.n_sigma).any()
        if not aberrant and clock["calm"] < CALM:
            return False
        calm = not aberrant and bool((np.abs(self.sums) <= self._limits).all())
        clock["calm"], self.sums[:] = 0, 0.0
        return calm
