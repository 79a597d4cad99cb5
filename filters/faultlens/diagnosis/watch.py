"""The arrays in which the compiled loop keeps watch. All values are in natural units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.estimators.system import Belief, Snapshot, snapshot

Records = NDArray[np.void]

STRIDE = 128  # samples between snapshots of the filter
WINDOW = 2 * STRIDE
NEVER = 2**62

SLACK = 0.25  # a lasting shift of up to this many sigmas is put down to the model
NOISE_FLOOR = 4.0  # the least growth of a variance that is looked for
HEALTH_MEMORY = 2000  # samples


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


CLOCK = _record(
    count=np.int64,  # samples since the filter started
    review_at=np.int64,  # the count at which to stop for a review
    hushed_until=np.int64,  # the count before which the cumulative sums stop nothing
    hush=np.int64,  # how long that last was
    troubled_at=np.int64,  # the last count at which the outputs did not fit
    time=np.int64,
    active=np.int64,  # alarms
    lenient=np.bool_,  # the model does not fit, and that is known
)

# One for each output, then one for each declared fault.
CHANNEL = _record(
    statistic=np.float64,  # of the last sample, before any value was dropped; NaN if none
    spread=np.float64,  # the error that gives a statistic of one
    run=np.int64,  # statistics past n·σ in a row
    # Log-likelihood ratios of the cumulative sums for a large shift and for grown noise.
    rise=np.float64,
    fall=np.float64,
    noise=np.float64,
)

SENSOR = _record(
    previous=np.float64,
    repeats=np.int64,  # how often `previous` has come again
    longest=np.int64,  # the most repeats before this run
    changes=np.int64,
    least_step=np.float64,
    usual_step=np.float64,
    stuck=np.bool_,  # drop it until it changes
    missing=np.int64,  # samples in a row
    missing_since=np.int64,
    usual_gap=np.float64,
    silent=np.bool_,  # it has been missing for too long
    # Fading sums of the statistic, for the model's health.
    inflation=np.float64,  # undoes the allowance for grown noise
    last=np.float64,
    weight=np.float64,
    total=np.float64,
    squares=np.float64,
    products=np.float64,
)

# While a declared fault is in alarm, a cumulative sum gathers the evidence that it has ended.
DECLARED = _record(
    active=np.bool_,
    offset=np.float64,  # each sample adds offset − slope z − curve z²
    slope=np.float64,
    curve=np.float64,
    recovery=np.float64,
    quiet=np.int64,
    # The weighted mean of its estimates. Those that may come after its end are held apart.
    total=np.float64,
    weight=np.float64,
    samples=np.int64,
    held_total=np.float64,
    held_weight=np.float64,
    held_samples=np.int64,
)


class Rules(NamedTuple):
    """What the loop looks for. It follows from the model."""

    offsets: Vector  # for each signal, in the user's units
    per_unit: Vector  # natural units in one of the user's, for each signal
    # The mean innovation after a step on each signal. Summing along it finds a small fault.
    directions: Matrix
    long_run: Vector  # for each declared fault: sigma of a long sum of estimates, per √sample
    sensor_noise: Vector
    n_sigma: float
    on_delay: int
    off_delay: int
    trigger: float  # the log-likelihood ratio at which a cumulative sum stops the loop
    recovered: float
    missing_limit: int
    learns_gaps: bool


class Report(NamedTuple):
    """Where each reported estimate is in the filter's vector, and its unit."""

    places: Integers
    units: Vector
    faults: Integers  # the places of the declared faults


class Probes(NamedTuple):
    """The test statistics of the present gains. A cache and scratch space, never saved."""

    gain: Matrix  # (outputs + directions, outputs), each giving N(0, 1); zeros if blind
    spread: Vector  # NaN if blind
    values: Vector
    residual: Vector  # as reported
    dropped: Mask


class Watch(NamedTuple):
    clock: Records
    channels: Records
    sensors: Records
    declared: Records
    small_rise: Vector  # cumulative sums for a small shift: each direction, then each fault
    small_fall: Vector


class History(NamedTuple):
    """The last samples, in a ring, and the filter as it stood before them."""

    times: Integers
    intervals: Integers
    values: Matrix  # inputs as held, outputs with NaN where missing, and the context
    dropped: Mask  # as aberrant
    older: Snapshot
    newer: Snapshot


def empty_watch(inputs: int, outputs: int, faults: int) -> Watch:
    sums = inputs + outputs + faults
    watch = Watch(
        np.zeros(1, CLOCK),
        np.zeros(outputs + faults, CHANNEL),
        np.zeros(outputs, SENSOR),
        np.zeros(faults, DECLARED),
        np.zeros(sums),
        np.zeros(sums),
    )
    watch.clock["review_at"] = NEVER
    watch.sensors["previous"] = np.nan
    watch.sensors["least_step"] = np.inf
    watch.sensors["inflation"] = 1.0
    return watch


def empty_probes(outputs: int, directions: int) -> Probes:
    rows = outputs + directions
    return Probes(
        np.zeros((rows, outputs)),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(outputs),
        np.zeros(outputs, dtype=np.bool_),
    )


def empty_history(belief: Belief, inputs: int, outputs: int, context: int) -> History:
    return History(
        np.zeros(WINDOW, dtype=np.int64),
        np.zeros(WINDOW, dtype=np.int64),
        np.zeros((WINDOW, inputs + outputs + context)),
        np.zeros((WINDOW, outputs), dtype=np.bool_),
        snapshot(0, np.zeros(inputs), belief),
        snapshot(0, np.zeros(inputs), belief),
    )
