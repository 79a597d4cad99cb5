"""Which inputs a controller sets from the outputs' present values.

Such an input must not help to predict those values. The fit would learn the controller's inverse,
which a faulty actuator goes on obeying.
"""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.learned.memory import FAST, LAST, NOW

_TIED = 0.7  # the correlation of two surprises, from which one is largely the other
_RIDGE = 1e-9  # for each row: only what keeps a controller's exact law from being singular


def controlled_inputs(memory: Matrix, inputs: int) -> list[int]:
    """Feedback is negative: an input moves against an output at once, and then pulls it along.

    A cause with a direct effect, such as sunshine on a solar panel, goes with its output both times.
    """
    past = np.column_stack([memory[:, :, LAST:FAST].reshape(len(memory), -1), np.ones(len(memory))])
    gram = past.T @ past + _RIDGE * len(past) * np.eye(past.shape[1])
    surprises = memory[..., NOW] - past @ np.linalg.solve(gram, past.T @ memory[..., NOW])
    surprises /= surprises.std(axis=0) + 1e-12
    at_once = surprises[:, :inputs].T @ surprises[:, inputs:] / len(past)
    found = []
    for j in range(inputs):
        output = inputs + int(np.abs(at_once[j]).argmax())
        if (
            abs(at_once[j, output - inputs]) > _TIED
            and at_once[j, output - inputs] * _pull(memory, j, output) < 0
        ):
            found.append(j)
    return found


def _pull(memory: Matrix, cause: int, output: int) -> float:
    """The output's lasting response to the input, by its own past and the input's."""
    pasts = memory[:, cause, LAST:FAST], memory[:, output, LAST:FAST], np.ones((len(memory), 1))
    weights = np.linalg.lstsq(np.hstack(pasts), memory[:, output, NOW])[0]
    return float(weights[: FAST - LAST].sum())
