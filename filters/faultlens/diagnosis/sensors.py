"""Taking in one sample, and noticing sensors that fall silent or stop moving."""

from typing import Any

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.watch import WINDOW, Probes, Rules, Watch
from faultlens.estimators.apply import Work
from faultlens.estimators.system import ABSURD
from faultlens.kernels.compiled import hot_routine

_LONG_STILL = 24  # repeats


@hot_routine
def flat_after(sensor: Any, noise: float, on_delay: int) -> int:
    """The repeats that prove a sensor stuck by themselves, or −1.

    That takes a sensor that was noisy until now, in steps far finer than its noise.
    """
    lively = sensor["usual_step"] > 0.3 * noise and sensor["least_step"] < 0.5 * noise
    if lively and sensor["changes"] >= 30:
        return int(max(on_delay, 10 + 4 * sensor["longest"]))
    return -1


@hot_routine
def stands_still(sensor: Any) -> bool:
    """For longer than it used to, or for long. One that has never moved may just be exact."""
    usual = min(2 + 2 * sensor["longest"], _LONG_STILL)
    return bool(sensor["repeats"] >= usual and sensor["changes"] >= 4 and not sensor["stuck"])


@hot_routine
def due_for_a_look(sensor: Any) -> bool:
    every = 8 if sensor["repeats"] < WINDOW else 64
    return bool(sensor["repeats"] % every == 0) and stands_still(sensor)


@hot_routine
def _follow_value(sensor: Any, value: float, noise: float, on_delay: int) -> bool:
    if value == sensor["previous"]:
        sensor["repeats"] += 1
        return sensor["repeats"] == flat_after(sensor, noise, on_delay) or due_for_a_look(sensor)
    step, freed = abs(value - sensor["previous"]), sensor["stuck"]
    if step > 0.0:  # not NaN, as before the first value
        sensor["changes"] += 1
        sensor["least_step"] = min(sensor["least_step"], step)
        sensor["usual_step"] += (min(step, 3 * noise) - sensor["usual_step"]) / 8
    if not freed:
        sensor["longest"] = max(sensor["longest"], sensor["repeats"])
    sensor["previous"], sensor["repeats"], sensor["stuck"] = value, 0, False
    return bool(freed)


@hot_routine
def _follow_gaps(sensor: Any, present: bool, rules: Rules, time: int) -> bool:
    """True when the sensor has just fallen silent or come back."""
    was_silent = sensor["silent"]
    if present:
        # A sensor that reports rarely shows it, and is then given longer.
        if sensor["missing"] > 0 or sensor["usual_gap"] > 1.0:
            sensor["usual_gap"] = max(sensor["missing"], 0.9 * sensor["usual_gap"])
        sensor["missing"], sensor["silent"] = 0, False
    else:
        if sensor["missing"] == 0:
            sensor["missing_since"] = time
        sensor["missing"] += 1
        usual = 3 * sensor["usual_gap"] if rules.learns_gaps else 0.0
        sensor["silent"] = sensor["missing"] >= max(rules.missing_limit, usual)
    return bool(sensor["silent"] != was_silent)


@hot_routine
def take_sample(
    rules: Rules, watch: Watch, probes: Probes, work: Work, values: Matrix, row: int
) -> bool:
    """Fills `work`, leaving out absurd and stuck values. True if something needs a look."""
    inputs, notable = len(work.inputs), False
    for j in range(inputs):
        value = (values[row, j] - rules.offsets[j]) * rules.per_unit[j]
        work.inputs[j] = value if abs(value) < ABSURD else work.held[j]
        notable |= abs(value) >= ABSURD

    for i in range(len(work.outputs)):
        sensor, channel = watch.sensors[i], watch.channels[i]
        column = np.uintp(inputs + i)
        value = (values[row, column] - rules.offsets[column]) * rules.per_unit[column]
        present, absurd = not np.isnan(value), abs(value) >= ABSURD
        channel["statistic"] = np.copysign(ABSURD, value) if absurd else np.nan
        probes.residual[i] = channel["statistic"]
        work.outputs[i] = ABSURD if absurd else value
        notable |= _follow_gaps(sensor, present, rules, watch.clock[0]["time"])
        if present:
            notable |= _follow_value(sensor, work.outputs[i], rules.sensor_noise[i], rules.on_delay)
        if sensor["stuck"]:
            channel["statistic"] = np.nan
        probes.dropped[i] = present and (absurd or sensor["stuck"])
        work.measured[i] = present and not probes.dropped[i]
    for i in range(len(work.context)):
        work.context[i] = values[row, inputs + len(work.outputs) + i]
    return notable
