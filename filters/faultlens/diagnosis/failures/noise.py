"""A sensor's noise has grown: f(t) is N(0, size²). The GLR test for it is one of variance."""

from faultlens.arrays import Mask, Vector
from faultlens.diagnosis.failures.mode import FailureMode


class Noise(FailureMode):
    name, adds_noise = "noise", True
    phrase = "{name} {was} erratic, scattering by {amount},"

    def leave_out(self, dropped: Mask, readings: Vector, size: float) -> None:
        dropped[:] = False  # What looked aberrant is this noise.
