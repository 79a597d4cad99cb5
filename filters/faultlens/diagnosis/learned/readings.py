"""What a sensor's own readings show: that they have frozen, or are rounded more coarsely."""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Records, Vector
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine
from faultlens.model.learned import RESTING_VALUES, Learned

# These were chosen with the field trial in view.
_LEAST_RUN, _RUN_FACTOR = 10, 4  # repeats, and times the longest healthy run: frozen by itself
_MOVED_RUN = 4  # repeats, from which a move of the virtual sensor counts
_MOVE_FACTOR, _MOVE_SIGMAS = 2.0, 4.0  # times the most on healthy records, and of its own error
_ROUND_RUN = 60  # repeats
_ERROR_SLACK = 0.2  # of a known error: how far off its estimate may be
_GRID_CHANGES = 6  # new values in a row on a grid; by chance that is once in a million
_FINEST, _COARSEST = 1e-5, 4.0  # of a signal's standard deviation: the grids that are looked for
_OFF_GRID = 1e-4  # of a step: a float32 on its way through a historian loses no more

SENSOR = record(
    previous=np.float64,  # in the user's units
    repeats=np.int64,
    since=np.int64,  # the time at which `previous` first came
    expected=np.float64,  # the virtual sensor then
    moved=np.float64,  # as `Learned.unseen_move`; only a fit reads it
    frozen=np.bool_,  # the reading is left out until it changes
    thawed=np.bool_,
    fresh=np.int64,  # values since it was last frozen
    # For each of its last values but zero, the largest power of ten that it is a multiple of.
    grids=np.dtype((np.float64, _GRID_CHANGES)),
    changes=np.int64,
    rounding=np.float64,  # the step, standardised, where it is coarser than in the records
    masked=np.bool_,  # that makes its reading useless
    absent=np.int64,  # samples in a row without a usable reading
    stale_until=np.int64,  # the memory holds many values that stood in for it
    doubt=np.float64,  # the variance of the values that stood in for those
    contribution=np.float64,  # an EWMA of its share in the misfit
)


class Sensors(NamedTuple):
    state: Records
    scale: Vector
    resolution: Vector
    longest_run: Vector
    unseen_move: Vector
    resting: Any


def make_sensors(learned: Learned, inputs: int) -> Sensors:
    state = np.zeros(len(learned.resolution), SENSOR)
    state["previous"] = np.nan
    limits = learned.resolution, learned.longest_run, learned.unseen_move, learned.resting
    return Sensors(state, learned.scale[inputs:].copy(), *(array.copy() for array in limits))


@hot_routine
def grid_of(value: float, scale: float) -> float:
    """The largest power of ten that it is a multiple of, or 0."""
    step = 10.0 ** np.floor(np.log10(_COARSEST * scale))
    while step > _FINEST * scale:
        if abs(value / step - np.rint(value / step)) < _OFF_GRID:
            return float(step)
        step /= 10
    return 0.0


@hot_routine
def take_reading(sensor: Any, value: float, scale: float, time: int) -> None:
    if value == sensor["previous"]:
        sensor["repeats"] += 1
        return
    sensor["thawed"] = sensor["frozen"]
    sensor["fresh"] = 1 if sensor["frozen"] else sensor["fresh"] + 1
    sensor["previous"], sensor["repeats"], sensor["since"], sensor["frozen"] = value, 0, time, False
    if value != 0.0:
        sensor["grids"][sensor["changes"] % _GRID_CHANGES] = grid_of(value, scale)
        sensor["changes"] += 1


@hot_routine
def follow_rounding(sensors: Sensors) -> None:
    """An export rounds all its columns alike, so a signal that seldom moves goes with the most."""
    state, votes, common = sensors.state, 0, np.inf
    for i in range(len(state)):
        grid = np.inf
        for k in range(_GRID_CHANGES):
            grid = min(grid, state[i]["grids"][k])
        is_coarser = grid > 2 * sensors.resolution[i]
        state[i]["rounding"] = grid / sensors.scale[i] if is_coarser else 0.0
        votes += 1 if is_coarser else -int(state[i]["changes"] >= _GRID_CHANGES)
        common = min(common, grid) if is_coarser else common
    for i in range(len(state) * (votes > 0)):
        steps = state[i]["previous"] / common
        if (
            common > 2 * sensors.resolution[i]
            and abs(steps) > 0
            and abs(steps - np.rint(steps)) < _OFF_GRID
        ):
            state[i]["rounding"] = max(state[i]["rounding"], common / sensors.scale[i])


@hot_routine
def rests(sensors: Sensors, output: int, error: float) -> bool:
    """At zero, or where it rested in the records; but for an error of about this size."""
    shift = error * sensors.scale[output]
    value, slack = sensors.state[output]["previous"] - shift, _ERROR_SLACK * abs(shift)
    resting = abs(value) <= slack
    for k in range(RESTING_VALUES):
        resting |= abs(value - sensors.resting[output, k]) <= slack
    return bool(resting)


@hot_routine
def is_long_still(sensors: Sensors, output: int) -> bool:
    """For a sensor whose value has come into doubt."""
    return bool(
        sensors.state[output]["repeats"] >= max(_MOVED_RUN, sensors.longest_run[output] / 2)
    )


@hot_routine
def looks_frozen(
    sensors: Sensors, output: int, expected: float, sigma: float, error: float, trusted: bool
) -> bool:
    """It has repeated for far longer than it ever did, or while the others say that it has moved.

    trusted: whether the plant is otherwise as it was learned.
    """
    sensor, longest = sensors.state[output], sensors.longest_run[output]
    if sensor["repeats"] == 0:
        sensor["expected"] = expected
    if (
        sensor["repeats"] < _MOVED_RUN
        or rests(sensors, output, 0.0)
        or rests(sensors, output, error)
    ):
        return False
    moved = abs(expected - sensor["expected"])
    sensor["moved"] = max(sensor["moved"], moved)
    usual = max(_MOVE_FACTOR * sensors.unseen_move[output], _MOVE_SIGMAS * sigma)
    step = max(sensor["rounding"], sensors.resolution[output] / sensors.scale[output])
    # A round value may be the first sign of coarser rounding, which takes a while to be sure of.
    grid = grid_of(sensor["previous"], sensors.scale[output])
    if grid > 2 * sensors.resolution[output] and sensor["repeats"] < _ROUND_RUN:
        step = max(step, grid / sensors.scale[output])
        longest = max(longest, _ROUND_RUN * (step > sigma / _LEAST_RUN))
    if trusted and moved > usual + 2 * step and is_long_still(sensors, output):
        return True
    lively = (trusted or longest < _MOVED_RUN) and sensor["rounding"] < sigma / _LEAST_RUN
    return bool(lively and sensor["repeats"] >= _LEAST_RUN + _RUN_FACTOR * longest)
