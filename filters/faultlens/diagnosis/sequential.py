"""The tests that run on every sample: delays and cumulative sums.

They raise nothing. They only stop the loop, so that the recent samples can be examined.
"""

from typing import Any

import numpy as np

from faultlens.diagnosis.watch import (
    HEALTH_MEMORY,
    NOISE_FLOOR,
    SLACK,
    Probes,
    Report,
    Rules,
    Watch,
)
from faultlens.estimators.apply import Work
from faultlens.estimators.system import Gains
from faultlens.kernels.compiled import hot_routine

_LARGE_SHIFT = 1.5  # sigmas
_NOISE_SLOPE, _NOISE_OFFSET = (1 - 1 / NOISE_FLOOR) / 2, float(np.log(NOISE_FLOOR)) / 2
_FADE = 1 - 1 / HEALTH_MEMORY


@hot_routine
def _clip(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))


@hot_routine
def _within(total: float, trigger: float) -> float:
    """Capped just past the trigger, so that it falls soon after a long trouble ends."""
    return max(0.0, min(total, trigger + 2.0))


@hot_routine
def _sum_small(watch: Watch, i: int, z: float, trigger: float) -> float:
    """Page's test for a shift of twice the slack, as a log-likelihood ratio."""
    rise = _within(watch.small_rise[i] + 2 * SLACK * (z - SLACK), trigger)
    fall = _within(watch.small_fall[i] - 2 * SLACK * (z + SLACK), trigger)
    watch.small_rise[i], watch.small_fall[i] = rise, fall
    return max(rise, fall)


@hot_routine
def _sum_large(channel: Any, z: float, trigger: float) -> float:
    rise = _within(channel["rise"] + _LARGE_SHIFT * (z - _LARGE_SHIFT / 2), trigger)
    fall = _within(channel["fall"] - _LARGE_SHIFT * (z + _LARGE_SHIFT / 2), trigger)
    noise = _within(channel["noise"] + _NOISE_SLOPE * z * z - _NOISE_OFFSET, trigger)
    channel["rise"], channel["fall"], channel["noise"] = rise, fall, noise
    return max(rise, fall, noise)


@hot_routine
def _count_run(channel: Any, n_sigma: float) -> bool:
    """True during a run past n·σ, and at its end."""
    running = channel["run"] > 0
    channel["run"] = channel["run"] + 1 if abs(channel["statistic"]) > n_sigma else 0
    return bool(running or channel["run"] > 0)


@hot_routine
def _sum_health(sensor: Any, z: float) -> None:
    sensor["weight"] = _FADE * sensor["weight"] + 1.0
    sensor["total"] = _FADE * sensor["total"] + z
    sensor["squares"] = _FADE * sensor["squares"] + z * z
    sensor["products"] = _FADE * sensor["products"] + z * sensor["last"]
    sensor["last"] = z


@hot_routine
def follow_outputs(rules: Rules, watch: Watch, probes: Probes) -> tuple[bool, float]:
    """Whether a run is on or has just ended, and the largest cumulative sum."""
    outputs, running, largest = len(watch.sensors), False, 0.0
    for i in range(outputs):
        channel, sensor = watch.channels[i], watch.sensors[i]
        z = channel["statistic"]
        if np.isnan(z):  # A value that is missing or unchecked neither adds to a run nor ends it.
            running |= sensor["missing"] == 0 and channel["run"] > 0
            continue
        running |= _count_run(channel, rules.n_sigma)
        largest = max(largest, _sum_large(channel, _clip(z, rules.n_sigma), rules.trigger))
        if not probes.dropped[i] or watch.clock[0]["lenient"]:
            _sum_health(sensor, _clip(probes.residual[i] * sensor["inflation"], 10.0))
    for i in range(len(rules.directions)):
        probe = np.uintp(outputs + i)
        if not np.isnan(probes.spread[probe]):
            z = _clip(probes.values[probe], rules.n_sigma)
            largest = max(largest, _sum_small(watch, i, z, rules.trigger))
    return running, largest


@hot_routine
def _follow_recovery(fault: Any, rules: Rules, z: float, sigma: float) -> bool:
    aberrant = abs(z) > rules.n_sigma
    evidence = fault["offset"] - fault["slope"] * z - fault["curve"] * z * z
    # The slope is for a long sum, and overrates one value where successive errors cancel.
    evidence = min(evidence, 0.55 * rules.recovered)
    fault["recovery"] = 0.0 if aberrant else max(0.0, fault["recovery"] + evidence)
    fault["quiet"] = 0 if aberrant else fault["quiet"] + 1
    fault["held_total"] += z / sigma
    fault["held_weight"] += 1.0 / sigma**2
    fault["held_samples"] += 1
    if fault["recovery"] == 0.0:
        fault["total"] += fault["held_total"]
        fault["weight"] += fault["held_weight"]
        fault["samples"] += fault["held_samples"]
        fault["held_total"], fault["held_weight"], fault["held_samples"] = 0.0, 0.0, 0
    return bool(fault["recovery"] > rules.recovered and fault["quiet"] >= rules.off_delay)


@hot_routine
def follow_faults(
    rules: Rules, report: Report, watch: Watch, gains: Gains, work: Work
) -> tuple[bool, float, bool]:
    """As `follow_outputs`, on the declared faults' estimates; and whether one has ended."""
    running, largest, ended = False, 0.0, False
    for j in range(len(watch.declared)):
        channel, fault = watch.channels[len(watch.sensors) + j], watch.declared[j]
        sigma = gains.sigma[report.faults[j]]
        z = work.estimate[report.faults[j]] / sigma if sigma > 0.0 else np.nan
        channel["statistic"], channel["spread"] = z, sigma
        if np.isnan(z):
            continue
        if fault["active"]:
            ended |= _follow_recovery(fault, rules, z, sigma)
            continue
        running |= _count_run(channel, rules.n_sigma)
        z = _clip(z, rules.n_sigma)
        large = _sum_large(channel, z / max(1.0, rules.long_run[j]), rules.trigger)
        small = _sum_small(watch, len(rules.directions) + j, z / rules.long_run[j], rules.trigger)
        largest = max(largest, large, small)
    return running, largest, ended
