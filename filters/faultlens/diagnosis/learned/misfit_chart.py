"""An EWMA chart of the misfit, for trouble that no part's signature fits, such as grown noise."""

from faultlens.diagnosis.learned.arrays import Loop
from faultlens.diagnosis.learned.bank import Evidence, misfit
from faultlens.diagnosis.learned.memory import NOW
from faultlens.kernels.compiled import hot_routine

# These were chosen with the field trial in view.
_MISFIT_WEIGHT, _MISFIT_CEILING = 0.2, 1.5  # of the newest sample; and times the chart's limit
_CONTRIBUTION_WEIGHT = 0.02  # of the newest sample: a list of suspects must not flicker
_ECHO = 0.5  # of a trouble's usual misfit: less is taken for its end


@hot_routine
def follow_misfit(loop: Loop, evidence: Evidence) -> None:
    clock, ranges, sensors = loop.clock[0], loop.ranges, loop.sensors.state
    newest = misfit(evidence.squares, evidence.outputs)
    level = clock["misfit"] + _MISFIT_WEIGHT * (newest - clock["misfit"])
    clock["misfit"] = min(level, _MISFIT_CEILING * ranges.upset)
    clock["upset"] = clock["upset"] + 1 if min(level, newest) > ranges.upset else 0
    echo = _ECHO * min(clock["severity"], ranges.upset - ranges.calm)
    clock["calm"] = clock["calm"] + 1 if level < ranges.calm + echo else 0
    # A trouble echoes in the memory for a while after its end, the more the worse it was.
    clock["severity"] += _CONTRIBUTION_WEIGHT * (max(0.0, newest - ranges.calm) - clock["severity"])
    for i in range(len(sensors)):
        part = len(loop.memory) - len(sensors) + i
        squared = evidence.scores[part, NOW] ** 2 / max(evidence.grams[part, NOW, NOW], 1e-6)
        share = squared / (evidence.variance * (evidence.outputs + evidence.squares))
        sensors[i]["contribution"] += _CONTRIBUTION_WEIGHT * (share - sensors[i]["contribution"])
