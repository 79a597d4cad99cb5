"""Stored results are read by name, whatever other fields a model has and wherever they stand."""

import math

import numpy as np

from faultlens import load_model
from faultlens_service.history import fields
from faultlens_service.store.block import Block
from tests.service.streams import TANK


def block(values):
    return Block(tuple(values), np.array([0]), np.array([0]), np.array([[*values.values()]], float))


def test_a_stored_output_is_kept_and_the_others_are_worked_out():
    stored = {"watched": 1, "state.level": 2, "residual.a": 0, "residual.b": 0, "residual.c": 0}
    stored |= {"alarm": 0, "output.b": 7, "output.b.sigma": 0.5}
    whole = fields.with_outputs(block(stored), load_model(TANK | {"C": [1, 10, 100]}))
    found = list(zip(whole.names, whole.values[0], strict=True))
    assert found == [*stored.items(), ("output.a", 2), ("output.c", 200)]


def test_a_count_that_a_version_lacks_is_missing():
    [record] = block({"alarm": 2}).only(("rejected", "alarm")).results()
    assert math.isnan(record["rejected"])
    assert repr(record["alarm"]) == "2"
