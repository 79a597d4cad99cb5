"""The recursions of Khémiri's thesis (2013), each as its own table or equations give it.

They use plain inverses and share nothing with the library or the oracle. Where the printed text
cannot be right, a comment says what was mended. Each takes the samples, and the prior at the first
one, and yields (x, P) or (x, P, d, Pd) at every sample. NaN marks what it does not estimate.
"""

from typing import NamedTuple

import numpy as np

from tests.library import oracle


class Sample(NamedTuple):
    """x⁺ = A x + G d + w and y = C x + H d + v. The first `faults` entries of d are faults."""

    A: np.ndarray
    C: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    G: np.ndarray
    H: np.ndarray
    y: np.ndarray
    faults: int


def run(recursion, plant, inputs, outputs, **options):
    """The result fields that a recursion gives.

    The filters are linear, so the known inputs' share is taken out first and put back afterwards.
    """
    first, samples, shares = oracle.at(plant, 0), [], []
    share = np.zeros(len(first["A"]))
    for k, (u, y) in enumerate(zip(inputs, outputs, strict=True)):
        A, B, C, D, Q, R, G, H = oracle.matrices(oracle.at(plant, k))
        samples.append(Sample(A, C, Q, R, G, H, y - C @ share - D @ u, len(first["faults"])))
        shares.append(share)
        share = A @ share + B @ u
    records = np.full((len(samples), len(oracle.fields(first)), 2), np.nan)
    steps = recursion(samples, np.array(first["x0"]), np.array(first["P0"]), **options)
    for record, share, (x, P, *rest) in zip(records, shares, steps, strict=True):
        d, Pd = rest or (np.zeros(0), np.zeros((0, 0)))
        variances = np.append(np.diag(P), np.diag(Pd))
        record[: len(variances)] = np.column_stack([np.append(x + share, d), variances**0.5])
    return oracle.by_field(plant, records.reshape(len(samples), -1))
