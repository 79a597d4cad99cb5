"""The compiled loop of a learned plant: readings → residuals → the GLR bank → the known faults."""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Records, Vector
from faultlens.diagnosis.learned import bank, faults
from faultlens.diagnosis.learned.bank import GAIN, Evidence, Tests, advance, misfit
from faultlens.diagnosis.learned.faults import Faults, subtract
from faultlens.diagnosis.learned.held import follow_held, is_doubted, may_mislead
from faultlens.diagnosis.learned.memory import FAST, LAST, NOW, WARM_UP, push, push_all
from faultlens.diagnosis.learned.predictor import (
    Nuisances,
    Predictor,
    Residuals,
    add_nuisance,
    add_unsure_error,
    affine,
    along,
    choose_mode,
    dot,
    evaluate,
    leverage,
    pace,
    reading_error,
    reduce_grams,
)
from faultlens.diagnosis.learned.readings import (
    Sensors,
    follow_rounding,
    looks_frozen,
    take_reading,
)
from faultlens.diagnosis.state import LONG_GAP, SETTLED, record
from faultlens.kernels.compiled import Bundle, hot_routine, kernel, row_routine
from faultlens.model.learned import MEMORY

# The columns that the loop writes. From EVIDENCE on, they are as in the results.
MISFIT, FROZEN, WATCHED, EVIDENCE, FIRST_OUTPUT = range(5)

# These were chosen with the field trial in view.
FAMILIAR = 0.2  # of an input's range: how far beyond its records a model is still trusted
_UNSEEN_COMBINATION = 30.0  # a leverage: the inputs have never been like this together
_SELF_MADE = 0.5  # of a limit: with this much evidence as the inputs leave, a fault drives them out
_ABSURD = 1e9  # standard deviations: such a reading is taken as missing
_SPIKE = 8.0  # sigmas, from which one reading may be an outlier that must not stay in the memory
_RETURNED = 0.25  # of its size: what may be left of it at the next sample
_TRUSTED_VARIANCE = 2.0  # with more, the virtual sensors cannot prove a sensor frozen
_UNKNOWN = 1e8  # the variance of a missing reading
_LONG_ABSENCE = 4  # samples, from which the stand-in values' error is a lasting one
_ROUNDING = 4.0  # a step squared over this is the variance of a value that flickers between two
_GROSS, _LARGE_STEP = 4.0, 0.1  # times a virtual sensor's error, and of a standard deviation
_FADING, _STALE_FADING = 0.25, 0.9  # of that variance at each reading: after a few, and after many
_PASSING = 4.0  # times its variance, for the stand-in values in the last few samples
_LASTING = 64.0  # times its variance, since a lasting error does not average out
_MISFIT_WEIGHT, _MISFIT_CEILING = 0.2, 1.5  # of the newest sample; and times the chart's limit
_CONTRIBUTION_WEIGHT = 0.02
_MOST_HASTE = 4.0
_ECHO_VARIANCE, _ECHO_SAMPLES = 30.0, 15.0  # a factor on the noise, and its time constant
_ECHO = 0.5  # of a trouble's usual misfit: less is taken for its end

CLOCK = record(
    count=np.int64,  # samples so far
    age=np.int64,  # steps since the memory started afresh
    time=np.int64,
    heard=np.int64,  # the time of the last sample that had a value
    gap_at=np.int64,  # the first sample after the last long gap
    review_at=np.int64,
    haste=np.float64,  # the recent peak of the inputs' pace
    shaken_at=np.int64,
    echo_until=np.int64,  # the linear filter still rings from a fault that has ended
    probation_until=np.int64,  # after unfamiliar inputs, the bank must gain evidence by then
    probation_from=np.float64,  # its most evidence at their end
    blind_until=np.int64,  # a frozen sensor has only just been left out
    on_delay=np.int64,
    mode=np.int64,
    variance=np.float64,  # the factor on the innovations' noise
    stopped=np.bool_,  # set by the pipeline: nothing is judged
    unfamiliar=np.int64,  # samples for which the inputs still count as unfamiliar
    outside=np.int64,  # the input that was furthest out; past the last for all together; or −1
    last_outside=np.int64,
    unfamiliar_samples=np.int64,  # in all
    self_made=np.int64,  # samples for which leaving the range is put down to a fault
    coarse=np.bool_,  # rounding has become a nuisance
    holding=np.int64,  # samples for which a held input may still mislead the linear filter
    misled=np.bool_,  # set by the pipeline, which runs that filter behind this loop
    share=np.float64,  # the bank's most evidence, of its limit
    second_share=np.float64,  # the same, with the provisional fault taken off
    early_share=np.float64,  # with hypotheses that are younger than the on delay
    misfit=np.float64,  # an EWMA, with the settled faults taken off
    severity=np.float64,  # a slow EWMA of its excess
    upset=np.int64,  # samples in a row with that past its limit
    calm=np.int64,  # or below the level that clears
    spike_run=np.int64,  # a pending outlier: its samples so far, its signal and its size
    spike_part=np.int64,
    spike_size=np.float64,
)


class Ranges(NamedTuple):
    centre: Vector
    scale: Vector
    turn: Vector
    low: Vector
    high: Vector
    period: float  # microseconds
    calm: float  # levels of the misfit's EWMA
    upset: float


class Loop(NamedTuple):
    """All that the loop works on. Each pair is without the provisional fault, and with it."""

    ranges: Ranges
    predictor: Predictor
    tests: Tests
    sensors: Sensors
    faults: Faults
    clock: Records
    memory: Matrix
    shadow: Matrix  # the virtual sensors' own memory
    held: Matrix  # (inputs, 2, MEMORY): see `follow_held`
    spike: Vector  # the memory of the pending outlier
    banks: tuple[Records, Records]
    residuals: tuple[Residuals, Residuals]
    nuisances: Nuisances
    present: Vector  # scratch space: the sample, standardised
    levels: Vector  # and each part's level, as `advance` takes it
    virtual: Vector
    peaks: Matrix  # the most evidence so far, as `Tests.limits`; empty unless a fit wants it


@hot_routine
def _is_only_rounding(loop: Loop, output: int, value: float) -> bool:
    """The other signals know it far better than its digits do, and it does not contradict them."""
    sensor, clock = loop.sensors.state[output], loop.clock[0]
    coarse = sensor["rounding"] > _GROSS * loop.predictor.virtual_sigma[clock["mode"], output]
    sensor["masked"] = (
        coarse
        and sensor["rounding"] > _LARGE_STEP
        and abs(value - loop.shadow[output, NOW]) < _GROSS * sensor["rounding"]
    )
    return bool(sensor["masked"])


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
            known = (
                known and not sensor["frozen"] and not _is_only_rounding(loop, j - inputs, value)
            )
            if sensor["absent"] >= _LONG_ABSENCE:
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


@row_routine
def _find_nuisances(loop: Loop, mode: int) -> None:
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
        rounding, long = sensor["rounding"] ** 2 / _ROUNDING, sensor["absent"] >= _LONG_ABSENCE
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
            add_nuisance(nuisances, effects, part, (NOW, MEMORY), lasting)
    if nuisances.number[0] > 0:
        reduce_grams(nuisances, effects, grams)


@hot_routine
def _stand_in(loop: Loop, mode: int) -> None:
    """Each missing reading becomes what the others say of it, drawn towards its virtual sensor."""
    predictor, sensors, (settled, full) = loop.predictor, loop.sensors.state, loop.residuals
    inputs = len(loop.memory) - len(sensors)
    for i in range(len(sensors)):
        sensor, part = sensors[i], inputs + i
        push(loop.shadow[i], loop.virtual[i], loop.clock[0]["age"])
        if (sensor["frozen"] or sensor["masked"]) and sensor[
            "absent"
        ] == 1:  # Its last readings were wrong already.
            sensor["absent"], sensor["doubt"] = _LONG_ABSENCE, predictor.virtual_sigma[mode, i] ** 2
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
        long = sensor["absent"] >= _LONG_ABSENCE or loop.clock[0]["age"] < WARM_UP
        value += (loop.virtual[i] - value) * (1.0 if long else min(1.0, sensor["doubt"] / most))
        span = loop.ranges.high[part] - loop.ranges.low[part]
        value = max(loop.ranges.low[part] - span, min(value, loop.ranges.high[part] + span))
        change = value - full.memory[part, NOW]
        for memory in (loop.memory, settled.memory, full.memory):
            memory[part, NOW] += change
        grown = 2 * sensor["doubt"] + 1 / predictor.grams[mode, part, NOW, NOW]
        sensor["doubt"] = most if long else min(grown, most)


@hot_routine
def _was_a_spike(loop: Loop, evidence: Evidence) -> bool:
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
            for each in loop.banks:
                _forget_younger(each, clock["spike_run"] + WARM_UP)
            clock["spike_run"] = 0
            return True
        spike[NOW] = left
    clock["spike_run"] = (clock["spike_run"] + 1) % clock["on_delay"]
    return False


@hot_routine
def _forget_younger(hypotheses: Records, age: int) -> None:
    for hypothesis in hypotheses.reshape(-1):
        if hypothesis["age"] <= age:
            hypothesis["age"] = 0


@hot_routine
def _follow_familiarity(loop: Loop) -> None:
    """Unfamiliar inputs are so both as they were logged, and with the known faults taken off."""
    clock, ranges, corrected = loop.clock[0], loop.ranges, loop.residuals[1].memory
    unusual = min(leverage(loop.predictor, loop.memory), leverage(loop.predictor, corrected))
    start_up = loop.predictor.start_up
    clock["variance"] = np.sqrt(max(1.0, unusual)) * start_up[min(clock["age"], len(start_up) - 1)]
    # A response to faster moves than the records showed is a guess, and its error lasts a while.
    faster = min(pace(loop.predictor, loop.memory), pace(loop.predictor, corrected))
    clock["haste"] = max(min(faster, _MOST_HASTE), clock["haste"] * np.exp(-1 / _ECHO_SAMPLES))
    clock["variance"] *= max(1.0, clock["haste"]) ** 2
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


@hot_routine
def _follow_misfit(loop: Loop, evidence: Evidence) -> None:
    """An EWMA chart, for trouble that no part's signature fits, such as grown noise."""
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
    _find_nuisances(loop, mode)
    _follow_familiarity(loop)
    notable = was != _conditions(clock)
    any_fault = False
    for term in terms:
        any_fault |= term["age"] > 0
    ready = usable and clock["age"] >= WARM_UP and not clock["stopped"]
    judged = ready and not (any_fault and clock["unfamiliar"] > 0)

    evidence = _evidence(loop, 1, mode)
    if ready and _was_a_spike(loop, evidence):
        evidence = _evidence(loop, 1, mode)
    _stand_in(loop, mode)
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
        _follow_misfit(loop, evidence)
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
