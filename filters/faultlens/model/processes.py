"""The dynamics of a fault, a disturbance or a coloured noise."""

import math
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix
from faultlens.model import matrices, values
from faultlens.model.discretise import discretise
from faultlens.model.expressions.reader import Reader, Scope
from faultlens.model.matrices import Axis
from faultlens.model.noise import read_covariance
from faultlens.model.plant import Process

KEYS = ("A", "Q", "P0", "sigma", "time_constant")
MAX_ORDER = 20
_MARGIN = 1e-12  # a pole this near the edge of stability is on it


class TimeBase(NamedTuple):
    period: float
    continuous: bool


class Dynamics(NamedTuple):
    """A process as it is written."""

    A: Matrix
    Q: Matrix
    P0: Matrix | None
    axis: Axis


def read_dynamics(
    entry: dict[str, Any], field: str, clock: TimeBase, reader: Reader
) -> Dynamics | None:
    given = {key for key in KEYS if key in entry}
    if not given:
        return None
    if given - {"P0"} == {"sigma", "time_constant"}:
        A, Q, P0, axis = _first_order(entry, field, clock, reader)
    elif "Q" in given and not given & {"sigma", "time_constant"}:
        written = 0.0 if clock.continuous else 1.0
        if "A" in entry:
            written = reader.array(entry, "A", f"{field}.A", Scope.CONSTANTS)
        order = len(written) if isinstance(written, list) else 1
        if not 1 <= order <= MAX_ORDER:
            raise values.refuse(f"{field}.A", f"must have 1 to {MAX_ORDER} rows, but has {order}.")
        axis = _axis(order)
        A = matrices.matrix(written, f"{field}.A", axis, axis)
        Q, P0 = read_covariance(entry, "Q", f"{field}.Q", axis, reader), None
    else:
        has = values.listed([key for key in KEYS if key in given])
        ways = "either Q (and perhaps A), or sigma and time_constant"
        raise values.refuse(field, f"has {has}, but its dynamics need {ways}.")
    if "P0" in entry:
        start = reader.array(entry, "P0", f"{field}.P0", Scope.CONSTANTS)
        P0 = matrices.covariance(start, f"{field}.P0", axis)
    return Dynamics(A, Q, P0, axis)


def process(dynamics: Dynamics, Q: Matrix, field: str, clock: TimeBase) -> Process:
    """Q: that of `dynamics`, with registers for its expressions."""
    A, _, P0, axis = dynamics
    typical = matrices.covariance(Q.astype(float), f"{field}.Q", axis)
    if clock.continuous:
        with np.errstate(all="ignore"):
            sampled = discretise(A, np.zeros((len(A), 0)), typical, np.eye(len(A)), clock.period)
        if not all(np.all(np.abs(matrix) <= values.MAX_MAGNITUDE) for matrix in sampled):
            raise values.refuse(f"{field}.A", "makes it overflow within one sample_period.")
    if P0 is None:
        P0 = stationary(A, typical, clock)
    return Process(A, Q, np.diag(np.full(len(A), np.inf)) if P0 is None else P0)


def stationary(A: Matrix, Q: Matrix, clock: TimeBase) -> Matrix | None:
    """The covariance that the process settles to, if it does."""
    poles = np.linalg.eigvals(A)
    growth = poles.real * clock.period if clock.continuous else np.abs(poles) - 1
    if growth.max() > -_MARGIN:
        return None
    # By doubling, which keeps it positive semi-definite, as a linear solve need not.
    with np.errstate(all="ignore"):
        if clock.continuous:
            A, _, Q = discretise(A, np.zeros((len(A), 0)), Q, np.eye(len(A)), clock.period)
        for _ in range(50):
            A, Q = A @ A, Q + A @ Q @ A.T
    settled = np.all(np.abs(Q) <= values.MAX_MAGNITUDE) and np.all(np.abs(A) < _MARGIN)
    return (Q + Q.T) / 2 if settled else None


def variance(process: Process, clock: TimeBase) -> float:
    """That of its value once settled. If it never settles, what one step adds."""
    Q = process.Q.astype(float)
    settled = stationary(process.A, Q, clock)
    if settled is None:
        return float(Q[0, 0] * (clock.period if clock.continuous else 1))
    return float(settled[0, 0])


def _first_order(entry: dict[str, Any], field: str, clock: TimeBase, reader: Reader) -> Dynamics:
    sigma, seconds = (reader.positive(entry, k, f"{field}.{k}") for k in ("sigma", "time_constant"))
    values.number_between(sigma, f"{field}.sigma", 0, 1e45)
    values.number_between(seconds, f"{field}.time_constant", 1e-9, 1e15)
    if clock.continuous:
        pole, share = -1 / seconds, 2 / seconds
    else:
        pole, share = math.exp(-clock.period / seconds), -math.expm1(-2 * clock.period / seconds)
    settled = np.array([[sigma * sigma]])
    return Dynamics(np.array([[pole]]), share * settled, settled, _axis(1))


def _axis(order: int) -> Axis:
    return Axis("state", ("its value", *(f"its state {i}" for i in range(2, order + 1))))
