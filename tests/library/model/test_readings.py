import math

import numpy as np
import pytest

from faultlens import load_model
from faultlens.model.readings import readings

OF_ONE = ("sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "tanh", "sinh", "cosh")
BY_HAND = {
    **{f"{name}(x)": getattr(math, name) for name in OF_ONE},
    "x + abs(x - 0.5) * sign(x - 0.5)": lambda x: 2 * x - 0.5,
    "x + step(x - 0.5) + floor(5 * x)": lambda x: x + (x >= 0.5) + math.floor(5 * x),
    "min(x, 0.5) / max(x, 0.4)": lambda x: min(x, 0.5) / max(x, 0.4),
    "atan2(x, 2) - hypot(x, 2)": lambda x: math.atan2(x, 2) - math.hypot(x, 2),
    "x ^ 2.5 + x % 0.25": lambda x: x**2.5 + x % 0.25,
}


def test_every_function_gives_its_value_and_an_unknown_state_gives_none():
    outputs = {f"y{i}": text for i, text in enumerate(BY_HAND)}
    plant = {"sample_period": 1, "states": ["x"], "A": 0.5, "Q": 1, "R": 1, "x0": 0.3, "P0": 0.01}
    model = load_model({**plant, "outputs": list(outputs), "h": outputs})
    states = np.array([[0.2], [0.7], [np.nan]])
    *known, unknown = readings(model, states, np.zeros((3, len(outputs))))
    for x, found in zip((0.2, 0.7), known, strict=True):
        assert found == pytest.approx([by_hand(x) for by_hand in BY_HAND.values()])
    assert np.isnan(unknown).all()


def test_an_angle_wraps_and_a_state_that_an_output_does_not_read_may_be_unknown():
    plant = {"sample_period": 1, "states": ["a", "b"], "outputs": ["compass", "other"], "R": 1}
    matrices = {"A": [[1, 0], [0, 1]], "C": [[1, 0], [0, 1]], "Q": 1}
    model = load_model({**plant, **matrices, "wraps": {"compass": 360}})
    found = readings(model, np.array([[-10, np.nan]]), np.zeros((1, 2)))
    np.testing.assert_array_equal(found, [[350, np.nan]])
