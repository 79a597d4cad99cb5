"""The running loop of a learned plant, and the limits that its held-out records give."""

from typing import Any

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.diagnosis.learned.arrays import CLOCK, Loop, Ranges
from faultlens.diagnosis.learned.bank import GAIN, HYPOTHESIS, STUCK, make_tests
from faultlens.diagnosis.learned.faults import no_faults
from faultlens.diagnosis.learned.loop import bundled, diagnose_samples
from faultlens.diagnosis.learned.predictor import Nuisances, Residuals, make_predictor
from faultlens.diagnosis.learned.readings import make_sensors
from faultlens.diagnosis.state import NEVER
from faultlens.kernels.compiled import without_dispatch
from faultlens.model.learned import MEMORY, SPANS, Learned

# A limit is theory's threshold, plus a factor times the most evidence on held-out records. The
# future is less like the records than they are like each other, and more so over long spans, of
# which they hold few. So the factor rises with the span, and from `_TRUSTED_SPAN` on a limit grows
# as fast as the evidence for a steady shift does. These were chosen with the field trial in view.
_FACTORS = np.interp(np.log(SPANS), np.log([16, 128, 1024]), [1.5, 3.0, 6.0])
_TRUSTED_SPAN = 128
_GAIN_FACTOR = 2.0  # a slope that the fit got slightly wrong looks just like a lost gain
_UPSET_MARGIN = 0.5  # in the misfit, past the most on held-out records: a χ² 1.65 times as large


def evidence_limits(healthy: Matrix, threshold: float) -> Matrix:
    most = np.maximum.accumulate(healthy, axis=-1)
    for k in range(SPANS.index(_TRUSTED_SPAN) + 1, len(SPANS)):
        most[..., k] = np.maximum(most[..., k], most[..., k - 1] * SPANS[k] / SPANS[k - 1])
    limits = threshold + _FACTORS * most
    limits[:, [GAIN, STUCK]] *= _GAIN_FACTOR
    return np.asarray(limits)


class Watcher:
    """threshold: theory's, for white innovations.

    calibrating: whether to keep the most evidence of each test, and to leave out no frozen sensor.
    """

    def __init__(
        self,
        learned: Learned,
        period: float,
        threshold: float,
        on_delay: int,
        *,
        calibrating: bool = False,
    ) -> None:
        signals, outputs = len(learned.centre), len(learned.resolution)
        self.learned, self.inputs, self.period = learned, signals - outputs, round(period * 1e6)
        tests = make_tests(learned, self.inputs, evidence_limits(learned.healthy, threshold))
        # Where the inputs switch it between modes, the linear model is known to be wrong.
        self.is_linear = not (self.inputs and (learned.splits[:, 1] <= self.inputs).any())
        _, calm, most = learned.misfit.tolist()
        by_signal = learned.centre, learned.scale, learned.turn, learned.low, learned.high
        centre, scale, turn, low, high, drifting = (
            a.copy() for a in (*by_signal, learned.drifting)
        )

        def residuals() -> Residuals:
            return Residuals(
                np.zeros((signals, MEMORY)), np.zeros(outputs), np.zeros((signals, MEMORY))
            )

        self.loop = Loop(
            Ranges(
                centre,
                scale,
                turn,
                low,
                high,
                drifting,
                period * 1e6,
                calm,
                max(most, 0.0) + _UPSET_MARGIN,
            ),
            make_predictor(learned, self.inputs),
            tests,
            make_sensors(learned, self.inputs),
            no_faults(signals),
            np.zeros(1, CLOCK),
            memory=np.zeros((signals, MEMORY)),
            shadow=np.zeros((outputs, MEMORY)),
            held=np.zeros((self.inputs, 2, MEMORY)),
            spike=np.zeros(MEMORY),
            banks=(
                np.zeros(tests.limits.shape, HYPOTHESIS),
                np.zeros(tests.limits.shape, HYPOTHESIS),
            ),
            residuals=(residuals(), residuals()),
            nuisances=Nuisances(
                np.zeros(1),
                np.zeros((MEMORY * signals + 2, outputs)),
                np.zeros(signals * MEMORY),
                np.zeros((signals, MEMORY, MEMORY)),
            ),
            present=np.zeros(signals),
            levels=np.zeros(signals),
            virtual=np.zeros(outputs),
            peaks=np.zeros((len(tests.limits) * calibrating, len(SPANS))),
        )
        self.clock = self.loop.clock[0]
        self.clock["review_at"], self.clock["on_delay"], self.clock["outside"] = NEVER, on_delay, -1
        self.clock["last_outside"] = -1
        self._bundle, self._run = bundled(self.loop), without_dispatch(diagnose_samples)

    @property
    def now(self) -> int:
        """The number of the last sample."""
        return int(self.clock["count"]) - 1

    @property
    def time(self) -> int:
        return int(self.clock["time"])

    def run(
        self, times: Integers, values: Matrix, results: Matrix, corrected: Matrix, first: int
    ) -> int:
        """As `diagnose_samples`."""
        return self._run(self._bundle, times, values, results, corrected, first)

    def use(self, learned: Learned) -> None:
        """Goes on with other weights for the same modes, as a fit does at each held-out block."""
        for own, other in zip(
            self.loop.predictor, make_predictor(learned, self.inputs), strict=True
        ):
            own[...] = other

    def review_in(self, samples: int) -> None:
        """At the latest."""
        self.clock["review_at"] = min(self.clock["review_at"], self.now + samples)

    def forget_evidence(self) -> None:
        for bank in self.loop.banks:
            bank["age"] = 0
        for field in ("share", "second_share", "early_share", "upset", "spike_run"):
            self.clock[field] = 0

    def start_afresh(self) -> None:
        """The next sample has no past."""
        self.forget_evidence()
        self.clock["gap_at"], self.clock["age"], self.clock["misfit"] = self.now + 1, 0, 0.0
        self.clock["calm"] = 0
        sensors = self.loop.sensors.state
        sensors["repeats"], sensors["absent"], sensors["doubt"] = 0, 0, 0.0
        sensors["previous"] = np.where(sensors["frozen"], sensors["previous"], np.nan)

    def state(self) -> dict[str, Any]:
        """Views of what a checkpoint saves."""
        loop = self.loop
        return {
            **{
                name: getattr(loop, name)
                for name in ("clock", "memory", "shadow", "held", "spike", "levels")
            },
            "terms": loop.faults.terms,
            "parts": loop.faults.parts,
            "sensors": loop.sensors.state,
            "bank": loop.banks[0],
            "second_bank": loop.banks[1],
        }
