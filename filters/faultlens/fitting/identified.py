"""What identification hands on: a model that can be fitted without any one block."""

from collections.abc import Callable
from dataclasses import dataclass

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.fitting.autoregression import Regression
from faultlens.fitting.predictor import Predictor


@dataclass(frozen=True, eq=False)
class CandidateModel:
    states: int
    regression: Regression | None  # None for a subspace model
    fitted_without: Callable[[int | None], Predictor]


@dataclass(frozen=True, eq=False)
class Identified:
    """`candidate` works on the changes of the outputs that drift, and `predictor` on levels."""

    candidate: CandidateModel
    drifting: Mask
    change_scale: Vector
    noise: Matrix
    lags: int  # the rows that a run needs before its errors count

    def predictor(self, block: int | None) -> Predictor:
        return self.candidate.fitted_without(block).summed(self.drifting, self.change_scale)
