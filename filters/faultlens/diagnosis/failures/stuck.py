"""A sensor repeats one value, its `size`, whatever the plant does."""

from faultlens.arrays import Mask, Vector
from faultlens.diagnosis.failures.mode import FailureMode


class Frozen(FailureMode):
    name = "stuck"
    phrase = "{name} {was} stuck"

    def leave_out(self, dropped: Mask, readings: Vector, size: float) -> None:
        dropped |= readings == size
