"""The running filter, with its detectors: the arrays that the compiled loop works on."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.checkpoint import named_arrays
from faultlens.diagnosis.alarms.messages import moment
from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.detectors import start_detectors
from faultlens.diagnosis.detection.gate import Gate
from faultlens.diagnosis.detection.sample import CHANGE, Sample
from faultlens.diagnosis.residuals.augmented import Accommodation, AugmentedModel
from faultlens.diagnosis.residuals.loop import History, Loop, bundled, filter_samples
from faultlens.diagnosis.state import CLOCK, NEVER, WINDOW, Mode
from faultlens.errors import DataError
from faultlens.estimators.apply import empty_work
from faultlens.estimators.system import (
    Belief,
    Snapshot,
    System,
    empty_gains,
    first_belief,
    snapshot,
)
from faultlens.estimators.variation import NO_FAILURE, complaint
from faultlens.kernels.compiled import Bundle, without_dispatch
from faultlens.model import Model

NO_MASK = np.zeros((0, 0), dtype=np.bool_)
_MODES = list(Mode)  # by number; quicker than calling the enum

_LONGEST_HOLD_OFF = 32  # samples: it bounds both the cost of tests in vain and the delay they add
_HOLD_OFF_GROWTH = 4  # it grows by one sample and a quarter at each test in vain
_BELOW_LIMIT = 0.5  # where a CUSUM restarts, so that a little more evidence trips it again


def refuse_failure(model: Model, system: System, time: int) -> None:
    if model.program is not None and system.variation.failure[0] != NO_FAILURE:
        raise DataError(
            f"At {moment(time)}, {complaint(system.variation, model.program)}. None of these "
            "samples was taken. Check their values, or guard the expression, as in sqrt(max(x, 0))."
        )


class ResidualFilter:
    """The residual generator: a filter, with the detectors that test its innovations.

    signatures: the directions in the innovations that the detectors follow; each part's if None.
    strict: whether a value outside an expression's domain is an error, or is taken as zero.
    """

    def __init__(
        self,
        design: Design,
        calibration: Calibration,
        signatures: Matrix | None = None,
        *,
        strict: bool = True,
    ) -> None:
        self.design, self.calibration, self._strict = design, calibration, strict
        signatures = design.part_directions if signatures is None else signatures
        outputs, along = design.outputs, design.outputs + len(signatures)
        self.detectors = start_detectors(design, calibration, len(signatures))
        gain = np.zeros((along, outputs))
        self._gate = Gate(signatures, gain, calibration.n_sigma, calibration.on_delay)

        model, scale, augmented = design.model, design.scales.state, AugmentedModel(design, ())
        self.sample = Sample(
            np.zeros(1, CLOCK),
            empty_work(augmented.system, design.context),
            np.zeros(outputs, dtype=np.bool_),
            residual=np.zeros(outputs),
            statistic=np.zeros(design.channels),
            spread=np.zeros(design.channels),
            along=np.zeros(along),
            along_spread=np.zeros(along),
            raised=np.zeros(len(model.faults), dtype=np.bool_),
        )
        self.clock = self.sample.clock[0]
        self.clock["review_at"], self.clock["unchecked_gap_at"] = NEVER, -1
        P0 = model.P0 / scale / scale[:, None]
        self._use(augmented, first_belief(augmented.system, model.x0 / scale, P0))
        self.history = History(
            np.zeros(WINDOW, dtype=np.int64),
            np.zeros(WINDOW, dtype=np.int64),
            np.zeros((WINDOW, len(design.parts) + design.context)),
            np.zeros((WINDOW, outputs), dtype=np.bool_),
            *(snapshot(0, self.sample.work.held, self.belief) for _ in range(2)),
        )

    def _use(self, augmented: AugmentedModel, belief: Belief) -> None:
        self._bundle: Bundle | None = None
        self.augmented, self.belief, self.reported = augmented, belief, augmented.reported()
        self.gains = empty_gains(augmented.system)
        estimate = np.zeros(len(self.gains.sigma))
        work = self.sample.work._replace(kick=np.zeros(augmented.states), estimate=estimate)
        self.sample = self.sample._replace(work=work)

    @property
    def now(self) -> int:
        """The number of the last sample."""
        return int(self.clock["count"]) - 1

    @property
    def time(self) -> int:
        return int(self.clock["time"])

    @property
    def first(self) -> int:
        """The number of the oldest sample that can be filtered again."""
        return int(self.history.older.before[0])

    @property
    def mode(self) -> Mode:
        return _MODES[int(self.clock["mode"])]

    @mode.setter
    def mode(self, mode: Mode) -> None:
        self.clock["mode"] = mode

    @property
    def accommodations(self) -> tuple[Accommodation, ...]:
        return self.augmented.accommodations

    def time_of(self, count: int) -> int:
        """Of one of the last samples."""
        return int(self.history.times[max(count, 0, self.now + 1 - WINDOW) % WINDOW])

    def run(
        self, times: Integers, values: Matrix, table: Matrix, first: int, dropped: Mask = NO_MASK
    ) -> int:
        """As `filter_samples`."""
        if self._bundle is None:
            loop = Loop(
                self.augmented.system,
                self.belief,
                self.gains,
                self.design.model.offsets,
                1 / self.design.signal_scale,
                self.calibration.long_gap,
                self.reported,
                self._gate,
                self.sample,
                self.detectors,
                self.history,
            )
            self._bundle, self._loop = bundled(loop), without_dispatch(filter_samples)
        assert values.flags.carray, "The loop takes its arrays' layout on trust."
        stop = self._loop(self._bundle, times, values, table, dropped, first)
        if self._strict and stop >= 0:
            refuse_failure(self.design.model, self.augmented.system, self.time)
        return stop

    def switch(
        self, augmented: AugmentedModel, belief: Belief, newer: Snapshot | None = None
    ) -> None:
        """Go on from another belief, with the snapshots carried along."""

        def carried(old: Snapshot) -> Snapshot:
            return old._replace(belief=augmented.carry(old.belief, self.augmented))

        older, newer = carried(self.history.older), newer or carried(self.history.newer)
        self.history = self.history._replace(older=older, newer=newer)
        self._use(augmented, belief)

    def accommodate(self, accommodations: Iterable[Accommodation]) -> None:
        """From now on, leaving the past as it was filtered."""
        augmented = AugmentedModel(self.design, accommodations)
        self.switch(augmented, augmented.carry(self.belief, self.augmented))

    def restart_window(self) -> None:
        """Put the samples so far beyond examination, so that an old fault is not found again."""
        held = self.sample.work.held
        older, newer = (snapshot(self.now + 1, held, self.belief) for _ in range(2))
        self.history, self._bundle = self.history._replace(older=older, newer=newer), None
        self.forget_evidence()

    def changes(self) -> tuple[bool, list[int]]:
        """Whether the innovations are to be examined, and which declared faults are."""
        if self.now < self.clock["held_off_until"]:
            return False, []
        # A sum stays past its limit while its output is missing, though it triggers no more.
        in_outputs, faults = self.detectors.cusum.tripped()
        return in_outputs or bool(self.clock["triggers"] & CHANGE), faults

    def hold_off(self, *, in_vain: bool) -> None:
        """After a GLR test. Data that keep triggering in vain must not cost one at every sample."""
        clock, longer = self.clock, self.clock["hold_off"] // _HOLD_OFF_GROWTH + 1
        again = in_vain and self.now <= clock["held_off_until"] + _LONGEST_HOLD_OFF
        clock["hold_off"] = min(clock["hold_off"] + longer, _LONGEST_HOLD_OFF) if again else 0
        clock["held_off_until"] = self.now + clock["hold_off"]
        self.forget_evidence(self.calibration.fault_cusum_limit - _BELOW_LIMIT)

    def forget_evidence(self, ceiling: float = 0.0) -> None:
        self.detectors.cusum.lower(ceiling)
        self.clock["triggers"] &= ~CHANGE

    def arrays(self, *, with_history: bool) -> dict[str, NDArray[Any]]:
        """Views of what a checkpoint saves. The gains follow from the belief."""
        arrays = self._lasting_arrays | dict(named_arrays("belief", self.belief))
        return arrays | dict(named_arrays("history", self.history) if with_history else ())

    @cached_property
    def _lasting_arrays(self) -> dict[str, NDArray[Any]]:
        """Those that no accommodation replaces."""
        parts = {"held": self.sample.work.held, "clock": self.sample.clock}
        parts["raised"] = self.sample.raised
        parts |= {name: each.state for name, each in self.detectors._asdict().items()}
        return dict(pair for name, part in parts.items() for pair in named_arrays(name, part))
