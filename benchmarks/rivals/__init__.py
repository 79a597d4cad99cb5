"""The usual monitors for a written model, to compare with. They share no code with faultlens."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.rivals.chi_square import chi_square
from benchmarks.rivals.glr import glr
from benchmarks.rivals.kalman import Evidence, Filtered


class Rival(NamedTuple):
    """It is in alarm while its statistic is above the threshold."""

    test: Callable[[Filtered], Evidence]
    threshold: float


# `python -m benchmarks.rivals.matching` finds the thresholds that give faultlens' false-alarm rate.
RIVALS = {"χ²": Rival(chi_square, 13.48), "GLR": Rival(glr, 35.49)}
