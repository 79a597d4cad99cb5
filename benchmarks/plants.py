"""Random plants for the benchmarks."""

from typing import Any

import numpy as np

import faultlens


def random_plant(
    rng: np.random.Generator, states: int, outputs: int, inputs: int = 1, **more: Any
) -> faultlens.Model:
    """Stable, with dense Gaussian matrices and a spectral radius from 0.5 to 0.95."""
    A = rng.normal(size=(states, states))
    document = {
        "sample_period": 1,
        "states": [f"x{i}" for i in range(states)],
        "inputs": [f"u{i}" for i in range(inputs)],
        "outputs": [f"y{i}" for i in range(outputs)],
        "A": A * rng.uniform(0.5, 0.95) / np.abs(np.linalg.eigvals(A)).max(),
        "B": rng.normal(size=(states, inputs)),
        "C": rng.normal(size=(outputs, states)),
        "Q": rng.uniform(0.05, 0.2, states) ** 2,
        "R": rng.uniform(0.1, 0.3, outputs) ** 2,
        "P0": 1,
    }
    return faultlens.load_model(document | more)


def plant_of_any_shape(rng: np.random.Generator) -> faultlens.Model:
    """With 2 to 6 states, 2 to 5 sensors and 1 or 2 actuators."""
    return random_plant(rng, rng.integers(2, 7), rng.integers(2, 6), rng.integers(1, 3))
