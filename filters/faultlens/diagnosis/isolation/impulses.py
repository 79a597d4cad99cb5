"""Tracing a spike in the declared faults' estimates back to an outlier.

Where nothing checks a sensor, its outlier is taken in. It then rings in the estimates, the
longer the larger it was, and must not pass for a fault.
"""

from dataclasses import dataclass

import numpy as np

from faultlens.arrays import Mask
from faultlens.diagnosis.calibration import EQUALLY_LIKELY
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.residuals.window import Window

_TRIED = 3  # sensors, the likeliest first; each costs a few passes over the window


@dataclass(frozen=True)
class Impulse:
    outputs: list[int]  # the likeliest first
    count: int  # its sample's number
    size: float  # natural units
    sigma: float
    values: Mask  # where it is in the window


def find_impulse(window: Window, start: int) -> Impulse | None:
    """Values of one sensor, fewer than on_delay, without which the samples show no fault at all.

    start: the sample at which the spike began. The value may have come one before.
    """
    design, running = window.design, window.running
    absent = tuple(np.flatnonzero(~running.sample.raised).tolist())
    accommodations = running.accommodations
    first = window.row(start - 1)
    fit, energy = (
        part[first : window.row(start) + 1]
        for part in Hypothesis(window, accommodations, absent).impulses()
    )
    scores = fit**2 / energy / 2
    best = scores.max(axis=0)
    ranking = np.argsort(-best, kind="stable").tolist()

    for output in ranking[:_TRIED]:
        row = int(scores[:, output].argmax())
        longest = design.calibration.on_delay - 1
        tries = [(row, 1)] + [(at, longest) for at in range(len(scores)) if longest > 1]
        for at, length in tries:
            values = np.zeros_like(window.dropped)
            values[first + at : first + at + length, output] = True
            statistics = Hypothesis(window, accommodations, absent, values).statistics[first:]
            if np.isnan(statistics[-1]).all() or np.any(
                np.abs(statistics) > design.calibration.n_sigma
            ):
                continue
            alike = [i for i in ranking if i != output and best[i] > best[output] - EQUALLY_LIKELY]
            size, sigma = fit[row, output] / energy[row, output], energy[row, output] ** -0.5
            return Impulse([output, *alike], window.first + first + at, size, sigma, values)
    return None
