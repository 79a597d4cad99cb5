"""Compiles kernels, or loads them from the cache, ahead of their first use.

`python -m faultlens.warming` does so for all of them.
"""

import numpy as np

from faultlens.diagnosis.learned.loop import FIRST_OUTPUT
from faultlens.diagnosis.learned.memory import remember_rows
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.fitting import predictor
from faultlens.model import load_model
from faultlens.model.learned import Learned, array_shapes
from faultlens.monitor import warm_up
from faultlens.simulation import simulate
from faultlens.smoothing import warm_up_smoother


def warm_up_monitors() -> None:
    """What a sample of any plant needs, whether its model was written or learned."""
    warm_up()
    shapes = array_shapes(modes=1, inputs=0, outputs=1)
    learned = Learned(**{name: np.ones(shape) for name, shape in shapes.items()})
    results, values = np.empty((1, FIRST_OUTPUT + 2)), np.ones((1, 1))
    watcher = Watcher(learned, period=1.0, threshold=1.0, on_delay=1)
    watcher.run(np.zeros(1, dtype=np.int64), values, results, values.copy(), 0)


def warm_up_fit() -> None:
    """The kernels that a fit needs beside the monitors'."""
    one = np.ones((1, 1))
    model = predictor.Predictor(A=0 * one, B=one, C=one, D=one, K=0 * one)
    table = np.zeros((2, 2)), np.ones((2, 1), dtype=np.bool_), np.arange(2)
    predictor.simulate(model, one, *table, np.ones(2, dtype=np.bool_))
    first = np.zeros(1, dtype=np.int64)
    remember_rows(one, first, np.zeros(1), np.ones(1), first, 0)


def warm_up_simulator() -> None:
    plant = {"sample_period": 1, "states": "x", "outputs": "y", "C": 1, "Q": 1, "R": 1}
    for transition in (0.5, "0.5 * sin(k)"):
        simulate(load_model(plant | {"A": transition}), 2)


def warm_up_all() -> None:
    warm_up_monitors()
    warm_up_fit()
    warm_up_smoother()
    warm_up_simulator()


if __name__ == "__main__":
    warm_up_all()
