"""An outlier must not stay in a signal's memory, nor pass for the onset of a fault."""

from faultlens.arrays import Records
from faultlens.diagnosis.learned.arrays import Loop
from faultlens.diagnosis.learned.bank import Evidence
from faultlens.diagnosis.learned.memory import NOW, WARM_UP, push
from faultlens.diagnosis.learned.predictor import (
    along,
    dot,
)
from faultlens.kernels.compiled import hot_routine
from faultlens.model.learned import MEMORY

# These were chosen with the field trial in view.
_SPIKE = 8.0  # sigmas, from which one reading may be an outlier that must not stay in the memory
_RETURNED = 0.25  # of its size: what may be left of it at the next sample


@hot_routine
def was_a_spike(loop: Loop, evidence: Evidence) -> bool:
    """Follows a reading that is far off. If it is back within the on delay, it leaves no trace."""
    clock, spike = loop.clock[0], loop.spike
    if clock["spike_run"] == 0:
        largest = _SPIKE**2 * evidence.variance
        for j in range(len(loop.memory) - len(loop.virtual), len(loop.memory)):
            score, energy = evidence.scores[j, NOW], evidence.grams[j, NOW, NOW]
            if energy > 1e-6 and score**2 > largest * energy:
                largest, clock["spike_run"], clock["spike_part"] = score**2 / energy, 1, j
                push(spike, 0.0, 0)
                spike[NOW] = clock["spike_size"] = score / energy
        return False
    part = clock["spike_part"]
    push(spike, 0.0, clock["age"])
    gram = evidence.grams[part]
    if gram[NOW, NOW] > 1e-6:
        left = (evidence.scores[part, NOW] - dot(gram[NOW], spike)) / gram[NOW, NOW]
        returned = abs(left) < _RETURNED * abs(clock["spike_size"])
        if (
            returned
            and along(gram, spike, spike)
            <= 2 * dot(spike, evidence.scores[part]) + 4 * _SPIKE * evidence.variance
        ):
            for memory in (loop.memory, loop.residuals[0].memory, loop.residuals[1].memory):
                for k in range(MEMORY):
                    memory[part, k] -= spike[k]
            # A fault that was raised before the outlier came does not rest on it.
            raised = loop.faults.terms[0]
            kept = raised["part"] if raised["age"] > 0 and raised["part"] != part else -1
            _forget_younger(loop.banks[0], clock["spike_run"] + WARM_UP, kept)
            _forget_younger(loop.banks[1], clock["spike_run"] + WARM_UP, -1)
            clock["spike_run"] = 0
            return True
        spike[NOW] = left
    clock["spike_run"] = (clock["spike_run"] + 1) % clock["on_delay"]
    return False


@hot_routine
def _forget_younger(hypotheses: Records, age: int, kept_part: int) -> None:
    for hypothesis in hypotheses.reshape(-1):
        if hypothesis["age"] <= age and hypothesis["part"] != kept_part:
            hypothesis["age"] = 0
