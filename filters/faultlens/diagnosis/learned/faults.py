"""Accommodation: the faults that have been found are taken off the signals' memory.

The innovations are then healthy again, so a second fault, or this one's end, shows likewise.
A hypothesis from the bank becomes a term of its part's error, and its size goes on being estimated
beside the others'. The newest term is `provisional` while its rivals may still overtake it.
"""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Records, Vector
from faultlens.diagnosis.learned.bank import HYPOTHESIS, Evidence, misfit
from faultlens.diagnosis.learned.memory import FULL, NOW, push
from faultlens.diagnosis.learned.predictor import FREEDOM, along, dot
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine
from faultlens.model.learned import MEMORY

MOST_TERMS = 24  # the first is the provisional one
_WANDER = 1e-3  # of a size, per √sample: it can follow a fault that changes over hours

PART = record(
    recovery=np.float64,  # a CUSUM of the evidence that its error is gone
    limit=np.float64,  # at which that stops the loop
    repair=np.float64,  # a CUSUM of the evidence that it was real, and has just ended
    past=np.dtype((np.float64, MEMORY)),  # what it has then left in the part's memory
    support=np.float64,  # the evidence for the error since the last gap
    corrected=np.bool_,  # whether the linear filter gets the reading less the error
    held=np.bool_,  # its size is not to change, since it has not shown again after a gap
)


class Faults(NamedTuple):
    terms: Records
    parts: Records  # by signal
    errors: Matrix  # (signals, MEMORY): the sum of each part's terms


def no_faults(signals: int) -> Faults:
    return Faults(
        np.zeros(MOST_TERMS, HYPOTHESIS), np.zeros(signals, PART), np.zeros((signals, MEMORY))
    )


@hot_routine
def subtract(target: Matrix, memory: Matrix, faults: Faults, first: int) -> None:
    """The memory less the terms from `first` on, which `errors` then holds."""
    errors = faults.errors
    for j in range(len(memory)):
        for k in range(MEMORY):
            errors[j, k] = 0.0
    for at in range(first, MOST_TERMS):
        term = faults.terms[at]
        for k in range(MEMORY if term["age"] > 0 else 0):
            errors[term["part"], k] += term["size"] * term["effect"][k] + term["known"][k]
    for j in range(len(memory)):
        for k in range(MEMORY):
            target[j, k] = memory[j, k] - errors[j, k]


@hot_routine
def _support(error: Vector, evidence: Evidence, part: int, own: float) -> float:
    """The log-likelihood ratio for an error that has been taken off. own: the misfit so."""
    more = 2 * dot(error, evidence.scores[part]) + along(evidence.grams[part], error, error)
    without = misfit(max(0.0, evidence.squares + more / evidence.variance), evidence.outputs)
    return (FREEDOM + evidence.outputs) * (without - own) / 2


@hot_routine
def _follow_repair(state: Any, error: Vector, evidence: Evidence, part: int, own: float) -> None:
    past = state["past"]
    if state["repair"] > 0.0:
        push(past, 0.0, FULL)
    else:
        for k in range(MEMORY):
            past[k] = 0.0 if k == NOW else error[k]
    for k in range(MEMORY):  # It serves as scratch space, for the error since the repair.
        past[k] = error[k] - past[k]
    state["repair"] = max(0.0, state["repair"] - _support(past, evidence, part, own))
    for k in range(MEMORY):
        past[k] = error[k] - past[k]


@hot_routine
def follow(faults: Faults, evidence: Evidence) -> bool:
    """evidence: with every term taken off. True if a part's error seems to be gone."""
    terms, own, ended = faults.terms, misfit(evidence.squares, evidence.outputs), False
    for j in range(len(faults.parts)):
        part, error = faults.parts[j], faults.errors[j]
        if part["limit"] > 0.0:
            support = _support(error, evidence, j, own)
            _follow_repair(part, error, evidence, j, own)
            part["support"] += support
            was, part["recovery"] = part["recovery"], max(0.0, part["recovery"] - support)
            ended |= was <= part["limit"] < part["recovery"]

    weight = (
        min(1.0, (FREEDOM + evidence.outputs) / (FREEDOM + evidence.squares)) / evidence.variance
    )
    spread = 1.0  # of all the terms together, so that each takes only its share of the residual
    for term in terms:
        if term["age"] > 0:
            spread += weight * term["variance"] * _energy(term["effect"], evidence, term["part"])
    for term in terms:
        if term["age"] > 0 and not faults.parts[term["part"]]["held"]:
            gain = weight * term["variance"] / spread
            term["size"] += gain * dot(term["effect"], evidence.scores[term["part"]])
            term["variance"] *= 1 - gain * _energy(term["effect"], evidence, term["part"])
            term["variance"] += (_WANDER * term["size"]) ** 2
    return ended


@hot_routine
def _energy(effect: Vector, evidence: Evidence, part: int) -> float:
    return max(0.0, along(evidence.grams[part], effect, effect))
