"""The compiled loop of a learned plant: readings → residuals → the GLR bank → the known faults."""

from typing import Any

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.diagnosis.learned import bank, faults
from faultlens.diagnosis.learned.arrays import Loop
from faultlens.diagnosis.learned.bank import GAIN, Evidence, advance
from faultlens.diagnosis.learned.familiarity import follow_familiarity
from faultlens.diagnosis.learned.faults import subtract
from faultlens.diagnosis.learned.held import follow_held
from faultlens.diagnosis.learned.memory import NOW, WARM_UP, push_all
from faultlens.diagnosis.learned.misfit_chart import follow_misfit
from faultlens.diagnosis.learned.predictor import (
    affine,
    choose_mode,
    evaluate,
)
from faultlens.diagnosis.learned.readings import (
    follow_rounding,
    looks_frozen,
    take_reading,
)
from faultlens.diagnosis.learned.spikes import was_a_spike
from faultlens.diagnosis.learned.stand_ins import (
    LONG_ABSENCE,
    find_nuisances,
    is_only_rounding,
    stand_in,
)
from faultlens.diagnosis.state import LONG_GAP, SETTLED
from faultlens.kernels.compiled import Bundle, hot_routine, kernel, row_routine
from faultlens.model.learned import MEMORY

# The columns that the loop writes. From EVIDENCE on, they are as in the results.
MISFIT, FROZEN, WATCHED, EVIDENCE, FIRST_OUTPUT = range(5)

_ABSURD = 1e9  # standard deviations: such a reading is taken as missing
_TRUSTED_VARIANCE = 2.0  # with more, the virtual sensors cannot prove a sensor frozen


@hot_routine
def _take(loop: Loop, values: Vector, real: bool) -> bool:
    """Returns whether any output can be used. A step inside a short gap is not `real`."""
    ranges, clock, sensors = loop.ranges, loop.clock[0], loop.sensors.state
    inputs, usable = len(loop.memory) - len(sensors), False
    for j in range(len(loop.memory)):
        value = (values[j] - ranges.centre[j]) / ranges.scale[j] if real else np.nan
        known = abs(value) < _ABSURD
        if j >= inputs:
            sensor = sensors[j - inputs]
            if not np.isnan(value):
                take_reading(sensor, values[j], ranges.scale[j], clock["time"])
            known = known and not sensor["frozen"] and not is_only_rounding(loop, j - inputs, value)
            if sensor["absent"] >= LONG_ABSENCE:
                sensor["stale_until"] = clock["count"] + SETTLED
            sensor["absent"], usable = 0 if known else sensor["absent"] + 1, usable or known
        else:
            follow_held(
                loop.held[j], value - loop.memory[j, NOW] if known else np.nan, clock["age"]
            )
        loop.present[j] = value if known else loop.memory[j, NOW]
    push_all(loop.memory, loop.present, ranges.turn, ranges.scale, clock["age"])
    follow_rounding(loop.sensors)
    return usable


@hot_routine
def _accommodate(loop: Loop) -> int:
    """Moves the known faults on, and takes them off. Returns the mode."""
    predictor, terms, age = loop.predictor, loop.faults.terms, loop.clock[0]["age"]
    inputs, (settled, full) = len(loop.memory) - len(loop.virtual), loop.residuals
    for j in range(inputs):
        loop.levels[j] = loop.memory[j, NOW] + loop.ranges.centre[j] / loop.ranges.scale[j]
    for term in terms:
        if term["age"] > 0:
            advance(term, loop.levels[term["part"]], age)
    subtract(full.memory, loop.memory, loop.faults, 0)
    mode = choose_mode(predictor, full.memory, inputs)
    # A sensor's gain acts on its true value, which only the other signals can tell.
    affine(loop.virtual, predictor.virtual[mode], full.memory, predictor.virtual_constant[mode])
    for j in range(inputs, len(loop.memory)):
        level = loop.virtual[j - inputs] + loop.ranges.centre[j] / loop.ranges.scale[j]
        loop.levels[j] = 0.0 if loop.sensors.state[j - inputs]["previous"] == 0.0 else level
    for term in terms:
        for k in range(MEMORY if age == 0 else 1):
            if term["age"] > 0 and term["shape"] == GAIN:
                term["effect"][k] = loop.levels[term["part"]]
    subtract(settled.memory, loop.memory, loop.faults, 1)
    subtract(full.memory, loop.memory, loop.faults, 0)
    return mode


@hot_routine
def _follow_frozen(loop: Loop, mode: int, ready: bool) -> bool:
    """True if a sensor has just frozen, or moved again."""
    sensors, changed, clock, newest = loop.sensors.state, False, loop.clock[0], loop.faults.terms[0]
    for i in range(len(sensors)):
        changed |= sensors[i]["thawed"]
        sensors[i]["thawed"] = False
        if sensors[i]["absent"] == 0:
            part = len(loop.memory) - len(sensors) + i
            trusted = clock["unfamiliar"] == 0 and (newest["age"] == 0 or newest["part"] == part)
            trusted = trusted and clock["outside"] < 0 and clock["variance"] < _TRUSTED_VARIANCE
            error = loop.faults.errors[part, NOW]
            sigma = loop.predictor.virtual_sigma[mode, i]
            frozen = looks_frozen(loop.sensors, i, loop.virtual[i], sigma, error, trusted)
            if frozen and ready and len(loop.peaks) == 0:
                sensors[i]["frozen"] = changed = True
    return changed


@hot_routine
def _evidence(loop: Loop, layer: int, mode: int) -> Evidence:
    grams = loop.nuisances.grams if loop.nuisances.number[0] else loop.predictor.grams[mode]
    residuals = loop.residuals[layer]
    variance = loop.clock[0]["variance"]
    squares = evaluate(residuals, loop.predictor, mode, loop.nuisances) / variance
    return Evidence(squares, float(len(loop.virtual)), variance, residuals.scores, grams)


@hot_routine
def _conditions(clock: Any) -> tuple[bool, bool, bool]:
    """The pipeline hears of each change in these."""
    return clock["unfamiliar"] > 0, clock["coarse"], clock["holding"] > 0


@row_routine
def _step(loop: Loop, values: Vector, real: bool) -> tuple[int, bool]:
    """Returns the mode, and whether the sample needs a decision."""
    clock, terms = loop.clock[0], loop.faults.terms
    usable, was = _take(loop, values, real), _conditions(clock)
    mode = _accommodate(loop)
    find_nuisances(loop, mode)
    follow_familiarity(loop)
    notable = was != _conditions(clock)
    any_fault = False
    for term in terms:
        any_fault |= term["age"] > 0
    ready = usable and clock["age"] >= WARM_UP and not clock["stopped"]
    judged = ready and not (any_fault and clock["unfamiliar"] > 0)

    evidence = _evidence(loop, 1, mode)
    if ready and was_a_spike(loop, evidence):
        evidence = _evidence(loop, 1, mode)
    stand_in(loop, mode)
    judged = judged and clock["count"] >= clock["blind_until"]
    if judged and any_fault:
        notable |= faults.follow(loop.faults, evidence)
    elif any_fault:
        for part in loop.faults.parts:
            part["repair"] = 0.0
    provisional = terms[0]["age"] > 0
    for layer in range(int(provisional), -1, -1):
        if provisional and layer == 0:
            evidence = _evidence(loop, 0, mode)
        most, early = bank.update(
            loop.banks[layer], loop.tests, evidence, loop.levels, clock, judged
        )
        if layer == 1:
            notable |= clock["second_share"] <= 1.0 < most
            clock["second_share"] = most
        else:
            clock["share"], clock["early_share"] = most, early
    if judged and clock["unfamiliar"] == 0:
        follow_misfit(loop, evidence)
        notable |= clock["upset"] == clock["on_delay"]
    notable |= (
        judged
        and not provisional
        and clock["share"] > 1.0
        and clock["count"] >= clock["probation_until"]
    )
    notable |= _follow_frozen(loop, mode, ready)
    clock["mode"] = mode
    clock["age"] += 1
    return mode, notable


@hot_routine
def _write(loop: Loop, mode: int, values: Vector, results: Vector, corrected: Vector) -> None:
    clock, ranges, sensors, errors = (
        loop.clock[0],
        loop.ranges,
        loop.sensors.state,
        loop.faults.errors,
    )
    inputs, watched = (
        len(loop.memory) - len(sensors),
        clock["unfamiliar"] == 0 and not clock["stopped"],
    )
    results[WATCHED], results[FROZEN] = watched, 0
    results[MISFIT] = clock["misfit"] if watched and clock["age"] > WARM_UP else np.nan
    results[EVIDENCE] = max(clock["share"], clock["misfit"] / ranges.upset) if watched else np.nan
    spread = np.sqrt(loop.clock[0]["variance"])
    for j in range(len(values)):
        corrected[j] = values[j]
        if j < len(errors) and loop.faults.parts[j]["corrected"]:
            corrected[j] -= errors[j, NOW] * ranges.scale[j]
    for i in range(len(sensors)):
        part, sigma = inputs + i, loop.predictor.virtual_sigma[mode, i]
        value = ranges.centre[part] + ranges.scale[part] * loop.virtual[i]
        if sensors[i]["frozen"] and not np.isnan(values[part]):
            results[FROZEN] += 1
            corrected[part] = (
                ranges.centre[part] + ranges.scale[part] * loop.residuals[1].memory[part, NOW]
            )
        if ranges.turn[part] > 0.0 and not np.isnan(values[part]):
            value -= ranges.turn[part] * np.rint((value - values[part]) / ranges.turn[part])
        results[FIRST_OUTPUT + 2 * i] = value if watched else np.nan
        results[FIRST_OUTPUT + 2 * i + 1] = (
            ranges.scale[part] * sigma * spread if watched else np.nan
        )


@hot_routine
def _keep_peaks(loop: Loop) -> None:
    for row in range(len(loop.peaks)):
        for k in range(loop.peaks.shape[1]):
            hypothesis = loop.banks[0][row, k]
            if hypothesis["age"] >= loop.clock[0]["on_delay"]:
                loop.peaks[row, k] = max(loop.peaks[row, k], hypothesis["evidence"])


@kernel
def bundled(loop: Loop) -> Bundle:
    return Bundle(loop)


@kernel
def diagnose_samples(
    bundle: Bundle, times: Integers, values: Matrix, results: Matrix, corrected: Matrix, first: int
) -> int:
    """From row `first`, as far as a row that needs a decision. Returns that row, or −1.

    It stops before a row that ends a long gap, and after any other.
    corrected: gets the values less the errors that have been named.
    """
    loop: Any = bundle.items
    clock = loop.clock[0]
    for row in range(first, len(times)):
        heard = False
        for j in range(len(loop.memory)):
            heard |= not np.isnan(values[row, j])
        silence = (times[row] - clock["heard"]) / loop.ranges.period
        if heard and clock["count"] > clock["gap_at"] and silence > LONG_GAP + 0.5:
            return row
        steps = np.rint((times[row] - clock["time"]) / loop.ranges.period) if clock["age"] else 1.0
        clock["time"], clock["heard"] = times[row], times[row] if heard else clock["heard"]
        mode, notable = 0, False
        for left in range(int(max(1.0, min(steps, LONG_GAP))), 0, -1):
            mode, more = _step(loop, values[row], left == 1)
            notable |= more
        _write(loop, mode, values[row], results[row], corrected[row])
        _keep_peaks(loop)
        clock["count"] += 1
        if notable or clock["count"] > clock["review_at"]:
            return row
    return -1
