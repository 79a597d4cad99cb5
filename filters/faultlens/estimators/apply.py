"""Applying gains to one sample. Once the gains have settled, this is all that runs."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Mask, Vector
from faultlens.estimators.step import forget, plan
from faultlens.estimators.system import LOST, RUNAWAY, Belief, Gains, Snapshot, System
from faultlens.kernels.compiled import borrowed, hot_routine, routine
from faultlens.kernels.matrices import put, row_dot, row_times
from faultlens.kernels.products import add_product


class Work(NamedTuple):
    """The sample in hand, in natural units."""

    held: Vector  # the inputs since the last sample
    inputs: Vector
    outputs: Vector
    context: Vector  # for expressions: see `context.py`
    measured: Mask
    kick: Vector
    innovation: Vector
    estimate: Vector  # the filter's vector: predicted, then corrected


borrowed(Work)


def empty_work(system: System, context: int) -> Work:
    (states, unknowns), (outputs, inputs) = system.G.shape, system.D.shape
    return Work(
        held=np.zeros(inputs),
        inputs=np.zeros(inputs),
        outputs=np.zeros(outputs),
        context=np.zeros(context),
        measured=np.zeros(outputs, dtype=np.bool_),
        kick=np.zeros(states),
        innovation=np.zeros(outputs),
        estimate=np.zeros(len(system.late) + states + unknowns),
    )


@hot_routine
def interval_of(system: System, microseconds: int) -> int:
    if system.continuous or microseconds == 0:
        return microseconds
    if microseconds == system.period:
        return 1
    return max(1, int(np.rint(microseconds / system.period)))


@hot_routine
def gains_hold(gains: Gains, work: Work, interval: int) -> bool:
    hold = gains.settled[0] and gains.interval[0] == interval
    for i in range(len(work.measured)):
        hold &= gains.measured[i] == work.measured[i]
    return bool(hold)


@hot_routine
def innovate(system: System, belief: Belief, gains: Gains, work: Work) -> bool:
    """False if the prediction has lost all meaning."""
    bounded, expected = True, work.innovation
    for i in range(len(gains.T)):
        work.estimate[i] = gains.drift[i]
    add_product(work.estimate, gains.T, belief.mean)
    add_product(work.estimate, gains.B, work.held)
    for i in range(len(gains.T)):
        bounded &= abs(work.estimate[i]) < LOST
    for i in range(len(gains.H)):
        expected[i] = gains.level[i]
    add_product(expected, gains.H, work.estimate)
    add_product(expected, gains.D, work.inputs)
    for i in range(len(gains.H)):
        error, turn = work.outputs[i] - expected[i], system.wraps[i]
        # While nothing is known of an angle, its first reading is taken as it is.
        if turn > 0.0 and (gains.interval[0] != 0 or gains.spread[i] < turn):
            error -= turn * np.rint(error / turn)
        work.innovation[i] = error if work.measured[i] else 0.0
    return bounded


@routine
def replan(system: System, belief: Belief, gains: Gains, work: Work, interval: int) -> int:
    """New gains and their innovation. Returns the interval used: zero after a fresh start.

    An unstable plant overflows in a long gap. Then nothing is known, and the filter starts again.
    """
    for _ in range(2):
        if plan(
            system,
            belief,
            gains,
            interval,
            work.measured,
            work.held,
            work.inputs,
            work.context,
            work.kick,
        ) and innovate(system, belief, gains, work):
            break
        forget(system, belief)
        interval = 0
    return interval


@hot_routine
def correct(system: System, belief: Belief, gains: Gains, work: Work) -> None:
    predicted, late = len(gains.T), len(system.late)
    for i in range(predicted, len(gains.gain)):
        work.estimate[i] = 0.0
    add_product(work.estimate, gains.gain, work.innovation)
    for i in range(len(belief.mean)):
        belief.mean[i] = work.estimate[np.uintp(late + i)]
    for i in range(len(work.held)):
        work.held[i] = work.inputs[i]

    # A settled step keeps the old covariance, so that a restart finds the very same gains.
    if not gains.settled[0]:
        put(belief.root, 0, 0, gains.root)
        put(belief.unseen, 0, 0, gains.unseen)
    # As in the covariance, nothing is kept along an undetermined direction that is unstable.
    for row in range(len(belief.unseen) if len(belief.mean) > len(system.A) else 0):
        length_squared = row_dot(belief.unseen, row, belief.unseen, row)
        if length_squared <= RUNAWAY**2:
            break
        share = row_times(belief.unseen, row, belief.mean) / length_squared
        for i in range(len(belief.mean)):
            belief.mean[i] -= share * belief.unseen[row, i]


@hot_routine
def save(target: Snapshot, count: int, held: Vector, belief: Belief) -> None:
    target.before[0] = count
    for i in range(len(held)):
        target.held[i] = held[i]
    for i in range(len(belief.mean)):
        target.belief.mean[i] = belief.mean[i]
    put(target.belief.root, 0, 0, belief.root)
    put(target.belief.unseen, 0, 0, belief.unseen)
