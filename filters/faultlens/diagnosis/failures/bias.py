"""A constant error: f(t) = size."""

from faultlens.arrays import Matrix
from faultlens.diagnosis.failures.mode import Additive, Signature


class Bias(Additive):
    name, penalty, states = "bias", 0.0, ("level",)

    def signature(self, clock: Matrix, levels: Matrix) -> Signature:
        return Signature(1.0)
