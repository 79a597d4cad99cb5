"""A model as the compiled filter holds it, in natural units, and the filter's working arrays.

The filter's vector is [late θ⁻; x; θ]: the previous value of the unknown inputs that show a step
late, the state, and the present unknown inputs. A prediction is its first two parts, and what
one sample hands to the next is its last two.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.estimators.variation import Variation, linear_terms, make_variation
from faultlens.model.matrices import square_root
from faultlens.model.plant import Matrices, Model
from faultlens.model.scaling import Scales
from faultlens.model.structure import lags, mixes_of_unknowns

# IMPOSED takes `System.gain` at every sample, and CONSTANT at each ordinary one.
KALMAN, ORFSF, ARTHSKF, UMV, STAGED, CONSTANT, IMPOSED = range(7)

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
    R: Matrix
    R_root: Matrix
    drift: Matrix  # (states, 1) and (outputs, 1): what a linearisation leaves over
    level: Matrix
    more_noise: Vector  # a sigma for each output, beside R
    wraps: Vector  # each output's full turn, or 0
    variation: Variation
    late: Integers  # the unknowns that show a step late
    multiplies: Integers  # for each state, the input of which it is the relative error, or −1
    input_offsets: Vector
    V: Matrix  # these three as in `law.Step`
    ends: Integers
    U: Matrix
    law: int
    stages: Integers  # for STAGED
    gain: Matrix  # for CONSTANT and IMPOSED
    origin: Vector  # where the state is taken to be once all is forgotten
    continuous: bool
    period: float  # microseconds


class Belief(NamedTuple):
    """All that the filter knows of [x; θ] after a sample."""

    mean: Vector
    root: Matrix  # of the covariance; a root keeps it symmetric and positive semi-definite
    unseen: Matrix  # the undetermined directions (see `diffuse.py`), then rows of zeros


class Snapshot(NamedTuple):
    """The filter just before a sample."""

    before: Integers  # (1,): that sample's number
    held: Vector
    belief: Belief


class Gains(NamedTuple):
    """One step, worked out from a Belief. Only a cache: the same belief gives the same gains."""

    interval: Integers  # (1,)
    measured: Mask
    settled: Mask  # (1,): the step leaves the covariance as it is, so these gains hold again
    T: Matrix  # prediction = T mean + B u⁻ + drift
    B: Matrix
    drift: Vector
    H: Matrix  # e = y − H prediction − D u − level
    D: Matrix
    level: Vector
    gain: Matrix  # the filter's vector = [prediction; 0] + gain e
    parity: Matrix
    freedom: Integers  # (1,): the rank of `parity`
    spread: Vector  # the sigma of each innovation
    sigma: Vector  # of the filter's vector; NaN where undetermined
    root: Matrix  # those of the next Belief
    unseen: Matrix
    # For smoothing and forecasts. Each is padded with zeros.
    error: Matrix  # a root of the covariance of the filter's vector
    undetermined: Matrix  # rows, in that vector
    noise: Matrix  # as in `Prediction`
    fresh: Matrix


def make_system(model: Model, scales: Scales, written: Matrices, law: int) -> System:
    """written: the model's, in natural units, perhaps with more states and inputs after its own."""
    plant = Matrices(*(np.array(matrix, dtype=float, order="C") for matrix in written))
    (states, inputs), outputs = plant.B.shape, len(plant.C)
    drift, level, origin = np.zeros((states, 1)), np.zeros((outputs, 1)), np.zeros(states)
    if model.program is not None:
        state_terms, level[:] = linear_terms(model.program, scales)
        drift[: len(state_terms)] = state_terms
    if model.nonlinear:
        origin[: len(model.x0)] = model.x0 / scales.state
    input_offsets = np.zeros(inputs)
    input_offsets[: len(model.inputs)] = model.offsets[: len(model.inputs)] / scales.input
    groups = mixes_of_unknowns(plant.J, plant.J.shape[1] - len(model.disturbances))
    return System(
        A=plant.A,
        B=plant.B,
        G=plant.G,
        Q=plant.Q,
        Q_root=square_root(plant.Q),
        H=plant.C,
        D=plant.D,
        J=plant.J,
        R=plant.R,
        R_root=square_root(plant.R),
        drift=drift,
        level=level,
        more_noise=np.zeros(outputs),
        wraps=model.wraps / scales.output,
        variation=make_variation(model, written, scales),
        late=np.flatnonzero(lags(plant.J)[0]).astype(np.int64),
        multiplies=np.full(states, -1, dtype=np.int64),
        input_offsets=input_offsets,
        V=np.ascontiguousarray(np.hstack(groups)),
        ends=np.cumsum([0, *(columns.shape[1] for columns in groups)], dtype=np.int64),
        U=np.ascontiguousarray(np.linalg.svd(plant.J).U.T),
        law=law,
        stages=np.zeros(0, dtype=np.int64),
        gain=np.zeros((states if law in (CONSTANT, IMPOSED) else 0, outputs)),
        origin=origin,
        continuous=model.continuous,
        period=model.sample_period * 1e6,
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


def first_belief(system: System, x0: Vector, P0: Matrix) -> Belief:
    """The belief that leads to the first sample over an interval of zero."""
    states, unknowns = system.G.shape
    root = np.where(np.isinf(P0), WIDE, square_root(np.where(np.isinf(P0), 0.0, P0)))
    # Anything wider says no more, and would only cost digits.
    root *= np.minimum(1, ABSURD / np.maximum(np.abs(root).max(axis=1, keepdims=True), 1))
    return make_belief(
        system,
        np.concatenate([x0, np.zeros(unknowns)]),
        np.vstack([root, np.zeros((unknowns, states))]),
        np.eye(states + unknowns)[states:],
    )


def snapshot(count: int, held: Vector, belief: Belief) -> Snapshot:
    copied = Belief(*(array.copy() for array in belief))
    return Snapshot(np.array([count], dtype=np.int64), held.copy(), copied)


def empty_gains(system: System) -> Gains:
    (states, unknowns), (outputs, inputs) = system.G.shape, system.D.shape
    predicted, carried = len(system.late) + states, states + unknowns
    return Gains(
        interval=np.full(1, -1, dtype=np.int64),
        measured=np.zeros(outputs, dtype=np.bool_),
        settled=np.zeros(1, dtype=np.bool_),
        T=np.zeros((predicted, carried)),
        B=np.zeros((predicted, inputs)),
        drift=np.zeros(predicted),
        H=np.zeros((outputs, predicted)),
        D=np.zeros((outputs, inputs)),
        level=np.zeros(outputs),
        gain=np.zeros((predicted + unknowns, outputs)),
        parity=np.zeros((outputs, outputs)),
        freedom=np.zeros(1, dtype=np.int64),
        spread=np.zeros(outputs),
        sigma=np.zeros(predicted + unknowns),
        root=np.zeros((carried, predicted + outputs)),
        unseen=np.zeros((carried, carried)),
        error=np.zeros((predicted + unknowns, predicted + outputs)),
        undetermined=np.zeros((predicted + unknowns, predicted + unknowns)),
        noise=np.zeros((states, states)),
        fresh=np.zeros((predicted, predicted)),
    )
