"""A model as the compiled filter holds it, in natural units, and the filter's working arrays.

The filter's vector is [late θ⁻; x; θ]: the previous value of the unknown inputs that show a step
late, the state, and the present unknown inputs. A prediction is its first two parts, and what
one sample hands to the next is its last two.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.model.matrices import square_root
from faultlens.model.plant import Matrices
from faultlens.model.structure import lags

KALMAN, ORFSF, ARTHSKF = range(3)
LAWS = {"kalman": KALMAN, "orfsf": ORFSF, "arthskf": ARTHSKF}

WIDE = 1e8  # the sigma of a state of which nothing is known
ABSURD = 1e12  # a value so large that its noise is nearly lost in rounding
RUNAWAY = 1e3  # the length of an undetermined direction that is growing
LOST = 1e15  # past this, a prediction or its sigma means nothing


class System(NamedTuple):
    """An interval is a number of steps, or of microseconds if the plant is continuous."""

    A: Matrix
    B: Matrix
    G: Matrix
    Q: Matrix
    Q_root: Matrix
    H: Matrix
    D: Matrix
    J: Matrix
    R_root: Matrix
    late: Integers  # the unknowns that show a step late
    multiplies: Integers  # for each state, the input of which it is the relative error, or −1
    input_offsets: Vector
    faults: int
    delayed: int  # the number of unknowns, less the rank of J
    law: int
    continuous: bool
    period: float  # microseconds


class Belief(NamedTuple):
    """All that the filter knows of [x; θ] after a sample."""

    mean: Vector
    root: Matrix  # of the covariance; a root keeps it symmetric and positive semi-definite
    unseen: Matrix  # the undetermined directions (see `diffuse.py`), then rows of zeros


class Gains(NamedTuple):
    """One step, worked out from a Belief. Only a cache: the same belief gives the same gains."""

    interval: Integers  # (1,)
    measured: Mask
    settled: Mask  # (1,): the step leaves the covariance as it is, so these gains hold again
    T: Matrix  # prediction = T mean + B u⁻
    B: Matrix
    H: Matrix
    gain: Matrix  # the filter's vector = [prediction; 0] + gain e
    parity: Matrix
    freedom: Integers  # (1,): the rank of `parity`
    spread: Vector  # the sigma of each innovation
    sigma: Vector  # of the filter's vector; NaN where undetermined
    root: Matrix  # those of the next Belief
    unseen: Matrix


def make_system(
    plant: Matrices,
    *,
    faults: int,
    estimator: str,
    continuous: bool,
    period: float,
    multiplies: Integers,
    input_offsets: Vector,
) -> System:
    plant = Matrices(*(np.ascontiguousarray(matrix) for matrix in plant))
    lag, direct = lags(plant.J)
    return System(
        A=plant.A,
        B=plant.B,
        G=plant.G,
        Q=plant.Q,
        Q_root=square_root(plant.Q),
        H=plant.C,
        D=plant.D,
        J=plant.J,
        R_root=square_root(plant.R),
        late=np.flatnonzero(lag).astype(np.int64),
        multiplies=multiplies,
        input_offsets=input_offsets,
        faults=faults,
        delayed=len(lag) - direct,
        law=LAWS[estimator],
        continuous=continuous,
        period=period * 1e6,
    )


def make_belief(system: System, mean: Vector, root: Matrix, unseen: Matrix) -> Belief:
    """Pads the arrays to the shapes that the filter writes."""
    size, width = len(mean), len(system.A) + len(system.late) + len(system.H)
    if root.shape[1] > width:
        root = np.linalg.qr(root.T).R.T
    belief = Belief(mean.copy(), np.zeros((size, width)), np.zeros((size, size)))
    belief.root[:, : root.shape[1]] = root
    belief.unseen[: len(unseen)] = unseen
    return belief


def first_belief(system: System, x0: Vector, P0: Matrix | None) -> Belief:
    """The belief that leads to the first sample over an interval of zero."""
    states, unknowns = system.G.shape
    root = WIDE * np.eye(states) if P0 is None else square_root(P0)
    # Anything wider says no more, and would only cost digits.
    root *= np.minimum(1, ABSURD / np.maximum(np.abs(root).max(axis=1, keepdims=True), 1))
    return make_belief(
        system,
        np.concatenate([x0, np.zeros(unknowns)]),
        np.vstack([root, np.zeros((unknowns, states))]),
        np.eye(states + unknowns)[states:],
    )


def empty_gains(system: System) -> Gains:
    (states, unknowns), (outputs, inputs) = system.G.shape, system.D.shape
    predicted, carried = len(system.late) + states, states + unknowns
    return Gains(
        interval=np.full(1, -1, dtype=np.int64),
        measured=np.zeros(outputs, dtype=np.bool_),
        settled=np.zeros(1, dtype=np.bool_),
        T=np.zeros((predicted, carried)),
        B=np.zeros((predicted, inputs)),
        H=np.zeros((outputs, predicted)),
        gain=np.zeros((predicted + unknowns, outputs)),
        parity=np.zeros((outputs, outputs)),
        freedom=np.zeros(1, dtype=np.int64),
        spread=np.zeros(outputs),
        sigma=np.zeros(predicted + unknowns),
        root=np.zeros((carried, predicted + outputs)),
        unseen=np.zeros((carried, carried)),
    )
