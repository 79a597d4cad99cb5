"""An error that grows steadily: f(t) = rate · (t − onset + 1). Its size is what it has reached."""

from faultlens.arrays import Matrix
from faultlens.diagnosis.failures.mode import Additive, Signature


class Drift(Additive):
    name, states = "drift", ("level", "slope")
    phrase = "{name} {has}drifted, as far as {signed},"

    def signature(self, clock: Matrix, levels: Matrix) -> Signature:
        age = 1 - clock
        return Signature(clock, offset=age, peak=age, now=age)
