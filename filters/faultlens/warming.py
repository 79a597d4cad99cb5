"""Compiles kernels, or loads them from the cache, ahead of their first use.

`python -m faultlens.warming` does so for all of them.
"""

import numpy as np

from faultlens.fitting import predictor
from faultlens.model import load_model
from faultlens.monitor import warm_up
from faultlens.simulation import simulate
from faultlens.smoothing import warm_up_smoother


def warm_up_fit() -> None:
    """The one kernel that a fit needs beside the monitor's."""
    one = np.ones((1, 1))
    model = predictor.Predictor(A=0 * one, B=one, C=one, D=one, K=0 * one)
    table = np.zeros((2, 2)), np.ones((2, 1), dtype=np.bool_), np.arange(2)
    predictor.simulate(model, one, *table, np.ones(2, dtype=np.bool_))


def warm_up_simulator() -> None:
    plant = {"sample_period": 1, "states": "x", "outputs": "y", "C": 1, "Q": 1, "R": 1}
    for transition in (0.5, "0.5 * sin(k)"):
        simulate(load_model(plant | {"A": transition}), 2)


def warm_up_all() -> None:
    warm_up()
    warm_up_fit()
    warm_up_smoother()
    warm_up_simulator()


if __name__ == "__main__":
    warm_up_all()
