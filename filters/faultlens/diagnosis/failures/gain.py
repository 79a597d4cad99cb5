"""A loss of effectiveness: f(t) = size · u(t), for an actuator that is told u."""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.failures.mode import Additive, Signature


class Gain(Additive):
    name, states = "gain", ("factor",)
    phrase = "{name} {has}delivered {share} of what was asked"

    def signature(self, clock: Matrix, levels: Matrix) -> Signature:
        return Signature(levels, peak=np.abs(levels).max(axis=0))
