"""Willsky and Jones' generalised likelihood ratio test, for a step on one actuator or sensor."""

from collections.abc import Iterator

import numpy as np

import faultlens
from benchmarks.rivals.kalman import Evidence, Filtered, steady_filter

WINDOW = 200  # onsets tried, in samples back: faultlens looks 128 to 256 back


def glr(filtered: Filtered) -> Evidence:
    """The statistic is the largest (Σ gᵀ ν)² / Σ gᵀ g over the parts and the onsets.

    ν is the whitened innovation, and g a unit step's signature in it. That is twice the log of the
    likelihood ratio, at the likeliest size. The part that gives the largest is blamed.
    """
    whitened = filtered.whitened()
    shape = len(whitened), filtered.plant.B.shape[1] + whitened.shape[1]
    correlation, energy, best = np.zeros(shape), np.zeros((1, shape[1])), np.zeros(shape)
    for age, signature in enumerate(signatures(filtered, min(WINDOW, len(whitened)))):
        onsets = len(whitened) - age
        correlation = correlation[:onsets] + np.einsum(
            "ko,kop->kp", whitened[age:], signature, optimize=len(signature) == 1
        )
        energy = energy[:onsets] + (signature**2).sum(axis=1)
        ratio = correlation**2 / np.where(energy > 0, energy, np.inf)
        np.maximum(best[age:], ratio, out=best[age:])
    return Evidence(best.max(axis=1), best.argmax(axis=1))


def signatures(filtered: Filtered, ages: int) -> Iterator[np.ndarray]:
    """What a unit step adds to the whitened innovation at each age: onsets × outputs × parts.

    A steady filter has the same signature for every onset, and gives it once.
    """
    A, B, C, *_ = filtered.plant
    on_state = np.hstack([B, np.zeros(C.T.shape)])
    on_output = np.hstack([np.zeros((len(C), B.shape[1])), np.eye(len(C))])
    error = np.zeros((len(filtered.gain), *on_state.shape))
    for age in range(ages):
        now = slice(age if len(filtered.gain) > 1 else 0, None)
        gain = filtered.gain[now]
        error = error[: len(gain)]
        innovation = C @ error + on_output
        yield filtered.whitening[now] @ innovation
        error = A @ error + on_state - gain @ innovation


def signature_norm(model: faultlens.Model, part: str, samples: int) -> float:
    """Of the whitened innovations over the samples after a unit step on an actuator or sensor."""
    steady = steady_filter(model, np.zeros((samples, len(model.outputs))))
    column = [*model.inputs, *model.outputs].index(part)
    return float(np.linalg.norm([each[0, :, column] for each in signatures(steady, samples)]))
