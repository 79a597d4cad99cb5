"""The smoother's backward pass: Rauch, Tung and Striebel's, with undetermined directions.

The next state is treated as a measurement of the filter's vector v, x⁺ = T v + noise. What is
undetermined in v, and whatever acts within a gap, are unknown inputs to that measurement.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Matrix, Vector
from faultlens.estimators.law import state_stage
from faultlens.estimators.rerun import Trace
from faultlens.kernels.compiled import kernel, routine
from faultlens.kernels.factorisations import (
    complement,
    compress,
    least_squares,
    row_basis,
    row_span,
    unit_rows,
)
from faultlens.kernels.matrices import (
    above,
    beside,
    block,
    column_squares,
    filled_rows,
    identity,
    minus,
    mix,
    mul,
    mul_t,
    plus,
    put,
    replace,
    row_dot,
    row_times,
    t_mul,
    top,
    transpose,
    zeros,
)

# Keeps a direction that is known to rounding error from being amplified on the way back.
_RIDGE = 1e-7
_LONG = 1e-4  # an undetermined direction, past which nothing is kept along it


class Smoothed(NamedTuple):
    """The filter's vector at one sample, given all the data."""

    mean: Vector
    root: Matrix
    undetermined: Matrix  # padded


class _Link(NamedTuple):
    """v = v̂ + L (x⁺ − x̄⁺) + root · white noise, up to the rows of `undetermined`."""

    L: Matrix
    root: Matrix
    undetermined: Matrix


@routine
def _link(trace: Trace, now: int, then: int, late: int) -> _Link:
    states, size = trace.noise.shape[1], trace.error.shape[1]
    root, Psi = top(trace.error[now], size), filled_rows(trace.undetermined[now])
    T = beside(zeros(states, late), block(trace.T[then], late, states, 0, size - late))
    fresh = filled_rows(trace.fresh[then])
    S = beside(mul_t(T, Psi), transpose(block(fresh, 0, len(fresh), late, states)))
    # What the filter is about to drop as too short will never be seen.
    seen = row_basis(mix(S, 0.1, S, 0.0))
    shown = mul_t(S, seen)

    noise = beside(
        top(trace.noise[then], states), mix(identity(states), _RIDGE, identity(states), 0.0)
    )
    C_root = beside(mul(T, root), noise)
    # More noise along S changes no unbiased gain (Rao), and makes C regular there.
    K, whitener = state_stage(root, beside(C_root, transpose(unit_rows(transpose(shown)))))
    solve, explained = least_squares(mul(whitener, shown))
    M = top(t_mul(seen, solve), len(Psi))
    L = mul(plus(mul(K, minus(identity(states), explained)), t_mul(Psi, M)), whitener)

    error = zeros(size, C_root.shape[1])
    put(error, 0, 0, root)
    null = complement(seen)
    undetermined = mul(block(null, 0, len(null), 0, len(Psi)), Psi)
    return _Link(L, compress(minus(error, mul(L, C_root))), undetermined)


@routine
def _spread_back(link: _Link, later: Smoothed, late: int) -> Matrix:
    """Moves the covariance one sample back. Returns the projector that its mean must go through."""
    size, states = link.L.shape
    root = beside(link.root, mul(link.L, block(later.root, late, states, 0, size)))
    open_rows = filled_rows(later.undetermined)
    carried = mul_t(block(open_rows, 0, len(open_rows), late, states), link.L)
    undetermined, keep = row_span(above(link.undetermined, carried)), identity(size)
    for i in range(len(undetermined)):
        length = np.sqrt(row_dot(undetermined, i, undetermined, i))
        if length > _LONG:
            direction = unit_rows(block(undetermined, i, 1, 0, size))
            keep = minus(keep, t_mul(direction, direction))
            put(undetermined, i, 0, mix(direction, min(length, 1e3), direction, 0.0))
    put(later.root, 0, 0, compress(mul(keep, root)))
    replace(later.undetermined, undetermined)
    return keep


@routine
def _largest_change(old: Matrix, new: Matrix) -> float:
    change = 0.0
    for i in range(len(old)):
        length = np.sqrt(row_dot(new, i, new, i))
        for j in range(old.shape[1]):
            change = max(change, abs(new[i, j] - old[i, j]) / max(length, 1e-6))
    return change


@kernel
def smooth_back(trace: Trace, inputs: Matrix, late: int, later: Smoothed, last: bool) -> None:
    """Overwrites the trace's estimates and sigmas.

    later: as at the trace's last sample, unless that is the `last` of all. It is left at the first.
    """
    samples, size = trace.estimates.shape
    states = trace.noise.shape[1]
    link, L = _Link(zeros(0, 0), zeros(0, 0), zeros(0, 0)), zeros(0, 0)
    linked, settled, surprise = (-1, -1), False, np.empty(states)
    for row in range(samples - 1, -1, -1):
        now, filtered = trace.copy[row], trace.estimates[row]
        if row < samples - 1 and trace.intervals[row + 1] != 0:
            then = trace.copy[row + 1]
            if (now, then) != linked:
                link, linked, settled = _link(trace, now, then, late), (now, then), False
            if not settled:
                root, undetermined = top(later.root, size), top(later.undetermined, size)
                L = mul(_spread_back(link, later, late), link.L)
                change = _largest_change(root, later.root)
                settled = max(change, _largest_change(undetermined, later.undetermined)) < 1e-12
            for i in range(states):
                expected = (
                    row_times(trace.B[then], late + i, inputs[row]) + trace.drift[then, late + i]
                )
                expected += row_times(trace.T[then], late + i, filtered[late:])
                surprise[i] = later.mean[late + i] - expected
            for i in range(size):
                later.mean[i] = filtered[i] + row_times(L, i, surprise)
        elif last or row < samples - 1:
            for i in range(size):
                later.mean[i] = filtered[i]
            put(later.root, 0, 0, compress(top(trace.error[now], size)))
            put(later.undetermined, 0, 0, trace.undetermined[now])
            settled = False

        for i in range(size):
            doubt = column_squares(later.undetermined, i)
            sigma = np.sqrt(row_dot(later.root, i, later.root, i))
            filtered[i] = later.mean[i]
            trace.sigmas[row, i] = sigma if doubt < RANK_TOLERANCE**2 else np.nan
