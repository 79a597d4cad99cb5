"""How like the records the inputs are: more noise as they depart, and no judgement far out."""

import numpy as np

from faultlens.diagnosis.learned.arrays import Loop
from faultlens.diagnosis.learned.memory import NOW, WARM_UP
from faultlens.diagnosis.learned.predictor import (
    leverage,
    pace,
)
from faultlens.diagnosis.state import SETTLED
from faultlens.kernels.compiled import hot_routine

# These were chosen with the field trial in view.
FAMILIAR = 0.2  # of an input's range: how far beyond its records a model is still trusted
_UNSEEN_COMBINATION = 30.0  # a leverage: the inputs have never been like this together
_SELF_MADE = 0.5  # of a limit: with this much evidence as the inputs leave, a fault drives them out
_MOST_HASTE = 4.0  # or one step of a smooth input would hide its own fault for long
_ECHO_VARIANCE, _ECHO_SAMPLES = 30.0, 15.0  # a factor on the noise, and its time constant


@hot_routine
def follow_familiarity(loop: Loop) -> None:
    """Unfamiliar inputs are so both as they were logged, and with the known faults taken off."""
    clock, ranges, corrected = loop.clock[0], loop.ranges, loop.residuals[1].memory
    unusual = min(leverage(loop.predictor, loop.memory), leverage(loop.predictor, corrected))
    start_up = loop.predictor.start_up
    clock["variance"] = np.sqrt(max(1.0, unusual)) * start_up[min(clock["age"], len(start_up) - 1)]
    # A response to faster moves than the records showed is a guess, and its error lasts a while.
    faster = min(pace(loop.predictor, loop.memory), pace(loop.predictor, corrected))
    clock["haste"] = max(min(faster, _MOST_HASTE), clock["haste"] * np.exp(-1 / _ECHO_SAMPLES))
    clock["variance"] *= max(1.0, clock["haste"])
    # The memory still holds some of a fault that has ended, or of inputs that were unfamiliar.
    echo = _ECHO_VARIANCE * np.exp((clock["shaken_at"] - clock["count"]) / _ECHO_SAMPLES)
    clock["variance"] *= 1 + echo * (clock["shaken_at"] > 0 and clock["unfamiliar"] == 0)
    inputs = len(corrected) - len(loop.virtual)
    furthest, outside = FAMILIAR, inputs if unusual > _UNSEEN_COMBINATION else -1
    for j in range(inputs):
        logged, true = loop.memory[j, NOW], corrected[j, NOW]
        beyond = max(ranges.low[j] - max(logged, true), min(logged, true) - ranges.high[j])
        if beyond > furthest * (ranges.high[j] - ranges.low[j]) and ranges.turn[j] == 0.0:
            furthest, outside = beyond / (ranges.high[j] - ranges.low[j]), j
    clock["self_made"] = max(0, clock["self_made"] - 1)
    if (
        outside >= 0
        and clock["unfamiliar"] == 0
        and clock["early_share"] >= _SELF_MADE
        and clock["outside"] < 0
    ):
        clock["self_made"] = SETTLED
    clock["outside"] = outside
    left = outside >= 0 and clock["self_made"] == 0
    clock["unfamiliar"] = WARM_UP if left else max(0, clock["unfamiliar"] - 1)
    if clock["unfamiliar"] > 0 and not clock["stopped"]:
        clock["unfamiliar_samples"], clock["shaken_at"] = (
            clock["unfamiliar_samples"] + 1,
            clock["count"],
        )
        clock["last_outside"] = outside if left else clock["last_outside"]
