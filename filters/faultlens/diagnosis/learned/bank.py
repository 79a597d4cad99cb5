"""A bank of sequential GLR tests: each part, each shape of failure, and onsets at all time scales.

A hypothesis estimates its size f by a scalar Kalman filter from the prior N(0, P), and sums the log
of the ratio of two Student's t densities: of the innovation with its fault, and without. That is a
Bayes factor, so a size that the part could hardly have counts against it.

Memory is bounded. Each part and shape keeps the likeliest onset in each span of ages, and an onset
that outgrows its span must beat the one in the next.
"""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Records, Vector
from faultlens.diagnosis.learned.memory import push
from faultlens.diagnosis.learned.predictor import FREEDOM, along, dot
from faultlens.kernels.compiled import hot_routine
from faultlens.model.learned import MEMORY, SPANS, Learned

# The error, reading less truth, is f times: 1; the age; the signal's level; or, for an actuator
# that is stuck, 1 beside the whole move of its command since the onset.
STEP, RAMP, GAIN, STUCK = range(4)
RAMP_SAMPLES = 100  # in which a ramp of size 1 moves by one standard deviation of its signal

_PRIOR_SIGMAS = (1.0, 1.0, 0.3, 1.0)  # of f: a fault is about as large as the signal's own range
_LEAST_SWING = 1.5  # the largest level over the least: with less, a gain is as good as a bias
_SMALL = 0.05  # below this, a logarithm's first terms are exact to 1e-5

HYPOTHESIS = np.dtype(
    [
        *((name, np.int64) for name in ("part", "shape", "age", "onset")),  # age 0: none
        *((name, np.float64) for name in ("value", "rate", "hold", "size", "variance")),
        ("evidence", np.float64),
        ("misfit", np.float64),  # summed over `judged` samples: see `misfit`
        ("judged", np.int64),
        ("effect", np.float64, MEMORY),  # the memory of an error of size 1
        ("known", np.float64, MEMORY),  # and of the part of it that needs no size
    ],
    align=True,
)


class Evidence(NamedTuple):
    """What one sample holds for every hypothesis."""

    squares: float  # χ², over `variance`
    outputs: float
    variance: float
    scores: Matrix
    grams: Matrix


class Tests(NamedTuple):
    """Each has a row for each part and shape that is tested."""

    parts: Any
    shapes: Any
    priors: Vector  # P
    limits: Matrix  # by span
    spans: Any


def tested(learned: Learned, inputs: int) -> list[tuple[int, int]]:
    """(part, shape). An on/off input can only be stuck."""
    ends = np.abs(learned.centre + learned.scale * np.array([learned.low, learned.high]))
    crosses_zero = (learned.low * learned.scale < -learned.centre) & (
        learned.high * learned.scale > -learned.centre
    )
    swings = (crosses_zero | (ends.max(axis=0) > _LEAST_SWING * ends.min(axis=0))) & (
        learned.turn == 0
    )
    pairs = []
    for part in range(len(learned.centre)):
        shapes = (
            []
            if part < inputs and learned.switched[part]
            else [STEP, RAMP, *[GAIN] * int(swings[part])]
        )
        pairs += [(part, shape) for shape in shapes + [STUCK] * (part < inputs)]
    return pairs


def make_tests(learned: Learned, inputs: int, limits: Matrix) -> Tests:
    """limits: as `Learned.healthy`."""
    parts, shapes = np.array(tested(learned, inputs), dtype=np.int64).T.copy()
    priors = np.array(_PRIOR_SIGMAS)[shapes] ** 2
    return Tests(parts, shapes, priors, limits[parts, shapes], np.array(SPANS, dtype=np.int64))


@hot_routine
def _log(ratio: float) -> float:
    return 2 * (ratio - 1) / (ratio + 1) if abs(ratio - 1) < _SMALL else float(np.log(ratio))


@hot_routine
def misfit(squares: float, outputs: float) -> float:
    """About 0 for a healthy sample. Unlike a χ², its mean is not ruled by one outlier."""
    return _log((FREEDOM + squares) / (FREEDOM + outputs))


@hot_routine
def advance(hypothesis: Any, level: float, count: int) -> None:
    """level: the part's true value, as far as it is known, from zero and not from its centre."""
    hypothesis["age"] += 1
    hypothesis["value"] += hypothesis["rate"]
    push(hypothesis["effect"], level if hypothesis["shape"] == GAIN else hypothesis["value"], count)
    if hypothesis["shape"] == STUCK:
        push(hypothesis["known"], level - hypothesis["hold"], count)


@hot_routine
def _begin(new: Any, tests: Tests, row: int, level: float, time: int) -> None:
    ramp = tests.shapes[row] == RAMP
    new["part"], new["shape"], new["onset"] = tests.parts[row], tests.shapes[row], time
    new["value"], new["rate"], new["hold"] = 1.0 - ramp, ramp / RAMP_SAMPLES, level
    new["size"], new["variance"], new["evidence"] = 0.0, tests.priors[row], 0.0
    new["age"], new["misfit"], new["judged"] = 0, 0.0, 0
    for k in range(MEMORY):
        new["effect"][k] = new["known"][k] = 0.0


@hot_routine
def _weigh(hypothesis: Any, evidence: Evidence, null: float, is_sensor: bool) -> None:
    effect, scores = hypothesis["effect"], evidence.scores[hypothesis["part"]]
    gram, per_variance = evidence.grams[hypothesis["part"]], 1 / evidence.variance
    fit, energy = (
        dot(effect, scores) * per_variance,
        max(0.0, along(gram, effect, effect)) * per_variance,
    )
    squares, size, variance = evidence.squares, hypothesis["size"], hypothesis["variance"]
    if hypothesis["shape"] == STUCK:
        known = hypothesis["known"]
        squares += (along(gram, known, known) - 2 * dot(known, scores)) * per_variance
        fit -= along(gram, known, effect) * per_variance
    elif is_sensor and hypothesis["shape"] == STEP and hypothesis["age"] == 1 and energy > 1.0:
        variance = max(variance, (fit / energy) ** 2)  # A broken sensor can read anything.
    left, spread = fit - size * energy, 1 + variance * energy
    squares = max(0.0, squares - size * (fit + left) - variance * left**2 / spread)
    own = misfit(squares, evidence.outputs)
    hypothesis["evidence"] += ((FREEDOM + evidence.outputs) * (null - own) - _log(spread)) / 2
    hypothesis["misfit"] += own
    hypothesis["judged"] += 1
    weight = min(1.0, (FREEDOM + evidence.outputs) / (FREEDOM + squares))
    hypothesis["variance"] = variance / (1 + weight * variance * energy)
    hypothesis["size"] += hypothesis["variance"] * weight * left


@hot_routine
def _beats(younger: Any, older: Any) -> bool:
    """By the likelihood at the best size, or a newer onset would win for having been asked less."""
    lead = younger["evidence"] - older["evidence"]
    return bool(2 * lead > np.log(younger["variance"] / older["variance"]))


@hot_routine
def update(
    bank: Records, tests: Tests, evidence: Evidence, levels: Vector, clock: Any, judged: bool
) -> tuple[float, float]:
    """Returns the most evidence as a share of its limit: of those past the on delay, and of all."""
    null, most, early = misfit(evidence.squares, evidence.outputs), 0.0, 0.0
    spans, inputs = len(tests.spans), len(levels) - int(evidence.outputs)
    for row in range(len(bank)):
        own, level = bank[row], levels[tests.parts[row]]
        _begin(own[0], tests, row, level, clock["time"])
        for k in range(spans - 1, -1, -1):
            hypothesis = own[k]
            if k > 0 and hypothesis["age"] == 0:
                continue
            advance(hypothesis, level, clock["age"])
            if judged:
                _weigh(hypothesis, evidence, null, tests.parts[row] >= inputs)
            if hypothesis["age"] < tests.spans[k]:
                continue
            if k + 1 < spans and (
                own[k + 1]["age"] == 0 or (judged and _beats(hypothesis, own[k + 1]))
            ):
                own[k + 1] = hypothesis
            hypothesis["age"] = 0
        for k in range(1, spans):
            if own[k]["age"] > 0 and own[k]["evidence"] > 0.0:
                share = own[k]["evidence"] / tests.limits[row, k]
                most, early = (
                    max(most, share * (own[k]["age"] >= clock["on_delay"])),
                    max(early, share),
                )
    return most, early
