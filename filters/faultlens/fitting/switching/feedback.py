"""Which inputs a controller sets from the outputs' present values.

Such an input must not help to predict those values. The fit would learn the controller's inverse,
which a faulty actuator goes on obeying.
"""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.learned.memory import FAST, LAST, NOW

_TIED = 0.7  # the correlation of two surprises, from which one is largely the other
_TRIMMINGS, _USUAL = 4, 0.8  # passes, and the share of the rows that each keeps
_MOST_ROWS = 4000
_RIDGE = 1e-9  # for each row: only what keeps a controller's exact law from being singular


def controlled_inputs(memory: Matrix, inputs: int) -> list[int]:
    """Feedback is negative: an input moves against an output at once, and then pulls it along.

    A cause with a direct effect, such as sunshine on a panel, goes with its output both times.
    """
    memory = memory[:: 1 + len(memory) // _MOST_ROWS]
    past = np.column_stack([memory[:, :, LAST:FAST].reshape(len(memory), -1), np.ones(len(memory))])
    found = []
    for j in range(inputs):
        # A set point that is not in the records moves the input too, but seldom.
        usual = np.ones(len(past), dtype=np.bool_)
        for _ in range(_TRIMMINGS):
            gram = past[usual].T @ past[usual] + _RIDGE * len(past) * np.eye(past.shape[1])
            surprises = memory[..., NOW] - past @ np.linalg.solve(
                gram, past[usual].T @ memory[usual, :, NOW]
            )
            sizes = np.abs(surprises[:, j])
            usual = sizes <= np.quantile(sizes, _USUAL)
        kept = surprises[usual] / (surprises[usual].std(axis=0) + 1e-12)
        at_once = kept[:, j] @ kept[:, inputs:] / len(kept)
        output = int(np.abs(at_once).argmax())
        if abs(at_once[output]) > _TIED and at_once[output] * _pull(memory, j, inputs + output) < 0:
            found.append(j)
    return found


def _pull(memory: Matrix, cause: int, output: int) -> float:
    """The output's lasting response to the input, by its own past and the input's."""
    pasts = memory[:, cause, LAST:FAST], memory[:, output, LAST:FAST], np.ones((len(memory), 1))
    weights = np.linalg.lstsq(np.hstack(pasts), memory[:, output, NOW])[0]
    return float(weights[: FAST - LAST].sum())
