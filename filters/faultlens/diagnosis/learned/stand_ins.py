"""Readings that are missing, frozen or only rounding: what stands in for them, and its doubt."""

from faultlens.diagnosis.learned.arrays import Loop
from faultlens.diagnosis.learned.held import is_doubted, may_mislead
from faultlens.diagnosis.learned.memory import FAST, LAST, MEDIUM, NOW, WARM_UP, push
from faultlens.diagnosis.learned.predictor import (
    add_nuisance,
    add_unsure_error,
    reading_error,
    reduce_grams,
)
from faultlens.kernels.compiled import hot_routine, row_routine
from faultlens.model.learned import MEMORY

# These were chosen with the field trial in view.
_UNKNOWN = 1e8  # the variance of a missing reading
LONG_ABSENCE = 4  # samples, from which the stand-in values' error is a lasting one
_ROUNDING = 4.0  # a step squared over this is the variance of a value that flickers between two
_GROSS, _LARGE_STEP = 4.0, 0.1  # times a virtual sensor's error, and of a standard deviation
_FADING, _STALE_FADING = 0.25, 0.9  # of that variance at each reading: after a few, and after many
_PASSING = 4.0  # times its variance, for the stand-in values in the last few samples
_LASTING = 64.0  # times its variance, since a lasting error does not average out


@hot_routine
def is_only_rounding(loop: Loop, output: int, value: float) -> bool:
    """The other signals know it far better than its digits do, and it does not contradict them."""
    sensor, clock = loop.sensors.state[output], loop.clock[0]
    coarse = sensor["rounding"] > _GROSS * loop.predictor.virtual_sigma[clock["mode"], output]
    sensor["masked"] = (
        coarse
        and sensor["rounding"] > _LARGE_STEP
        and abs(value - loop.shadow[output, NOW]) < _GROSS * sensor["rounding"]
    )
    return bool(sensor["masked"])


@row_routine
def find_nuisances(loop: Loop, mode: int) -> None:
    nuisances, effects, sensors = loop.nuisances, loop.predictor.effects[mode], loop.sensors.state
    inputs, grams, clock = (
        len(loop.memory) - len(sensors),
        loop.predictor.grams[mode],
        loop.clock[0],
    )
    nuisances.number[0], clock["coarse"] = 0, False
    clock["holding"] = max(0, clock["holding"] - 1)
    for j in range(inputs):
        if may_mislead(loop.held[j]):
            clock["holding"] = WARM_UP
        for k in range(2):
            if is_doubted(loop.held[j], k):
                add_unsure_error(nuisances, effects, j, loop.held[j, k])
    for i in range(len(sensors)):
        sensor, part = sensors[i], inputs + i
        rounding, long = sensor["rounding"] ** 2 / _ROUNDING, sensor["absent"] >= LONG_ABSENCE
        long |= clock["count"] < sensor["stale_until"]
        clock["coarse"] |= rounding * grams[part, NOW, NOW] > 1.0
        rounding *= sensor["absent"] == 0
        if sensor["absent"] or rounding > 0.0:
            add_nuisance(
                nuisances, effects, part, (NOW, LAST), _UNKNOWN if sensor["absent"] else rounding
            )
        for lag in range(LAST, FAST if long or rounding > 0.0 else LAST + (sensor["doubt"] > 0.0)):
            add_nuisance(
                nuisances, effects, part, (lag, lag + 1), _PASSING * sensor["doubt"] + rounding
            )
        if long or rounding > 0.0:
            lasting = _LASTING * (rounding + sensor["doubt"] * long)
            add_nuisance(nuisances, effects, part, (LAST, MEMORY), lasting)
        if rounding > 0.0:
            add_nuisance(nuisances, effects, part, (NOW, MEMORY), _LASTING * rounding)
        # A signal that drifts goes where the records never went, and its level then says nothing.
        level, low, high = (
            loop.residuals[1].memory[part, MEDIUM],
            loop.ranges.low[part],
            loop.ranges.high[part],
        )
        beyond = max(low - level, level - high)
        if loop.ranges.drifting[part] and beyond > 0.0:
            add_nuisance(nuisances, effects, part, (NOW, MEMORY), _LASTING * beyond**2)
    if nuisances.number[0] > 0:
        reduce_grams(nuisances, effects, grams)


@hot_routine
def stand_in(loop: Loop, mode: int) -> None:
    """Each missing reading becomes what the others say of it, drawn towards its virtual sensor."""
    predictor, sensors, (settled, full) = loop.predictor, loop.sensors.state, loop.residuals
    inputs = len(loop.memory) - len(sensors)
    for i in range(len(sensors)):
        sensor, part = sensors[i], inputs + i
        push(loop.shadow[i], loop.virtual[i], loop.clock[0]["age"])
        if (sensor["frozen"] or sensor["masked"]) and sensor[
            "absent"
        ] == 1:  # Its last readings were wrong already.
            sensor["absent"], sensor["doubt"] = LONG_ABSENCE, predictor.virtual_sigma[mode, i] ** 2
            for k in range(MEMORY):
                loop.memory[part, k] = loop.shadow[i, k] + loop.faults.errors[part, k]
            loop.clock[0]["blind_until"] = loop.clock[0]["count"] + WARM_UP
            continue
        if not sensor["absent"]:
            fading = _STALE_FADING if loop.clock[0]["count"] < sensor["stale_until"] else _FADING
            sensor["doubt"] = sensor["doubt"] * fading if sensor["doubt"] > 1e-12 else 0.0
            continue
        value = full.memory[part, NOW] - reading_error(full, predictor, mode, loop.nuisances, i)
        # A prediction from its own stand-ins need not be stable, and a virtual sensor is.
        most = predictor.virtual_sigma[mode, i] ** 2
        long = sensor["absent"] >= LONG_ABSENCE or loop.clock[0]["age"] < WARM_UP
        value += (loop.virtual[i] - value) * (1.0 if long else min(1.0, sensor["doubt"] / most))
        span = loop.ranges.high[part] - loop.ranges.low[part]
        value = max(loop.ranges.low[part] - span, min(value, loop.ranges.high[part] + span))
        change = value - full.memory[part, NOW]
        for memory in (loop.memory, settled.memory, full.memory):
            memory[part, NOW] += change
        grown = 2 * sensor["doubt"] + 1 / predictor.grams[mode, part, NOW, NOW]
        sensor["doubt"] = most if long else min(grown, most)
