import itertools

import numpy as np
import pytest

import faultlens

PLANT = {"sample_period": 1, "states": "x", "inputs": "fan", "outputs": "y"}
PLANT |= {"A": 0.5, "B": 1, "C": 1, "Q": 1, "R": 1}


@pytest.mark.parametrize(
    "text",
    [
        "fan > 0",
        "fan",
        "not fan",
        "fan >= 1 and y < 1 or z == -1",
        "fan != y and (y <= 0 or not z)",
        "0 <= fan + y < 2 * abs(z)",
        "not fan > 0 and (y - z) > 0",
        "fan == True",
    ],
)
def test_running_means_what_python_would(text):
    running = faultlens.load_model(PLANT | {"running": text}).running
    rows = list(itertools.product([-1.0, 0.0, 1.0, 2.0], repeat=len(running.names)))
    expected = [bool(eval(text, {}, dict(zip(running.names, row, strict=True)))) for row in rows]
    assert running.holds(np.array(rows)).tolist() == expected


def test_further_columns_follow_the_parameters():
    keys = {"running": "`main switch` and fan > 0", "steady": {"spare": 0}, "parameters": ["p"]}
    keys |= {"acts_on": {"fan": {"y": "-"}, "spare": {"y": "+"}}, "tags": {"spare": "P2"}}
    model = faultlens.load_model(PLANT | keys)
    assert model.signals == ("fan", "y", "p", "spare", "main switch")
    assert model.acts_on == {"fan": {"y": -1}, "spare": {"y": 1}}
    assert model.result_fields[-2:] == ("alarm", "watched")
    assert faultlens.load_model(model.document).fingerprint == model.fingerprint


def test_each_key_changes_the_fingerprint():
    keys = [{}, {"running": "fan > 0"}, {"running": "fan > 1"}, {"steady": {"s": 0}}]
    keys += [{"steady": {"s": 1}}, {"acts_on": {"fan": {"y": "+"}}}, {"wraps": {"fan": 360}}]
    assert len({faultlens.load_model(PLANT | each).fingerprint for each in keys}) == len(keys)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"running": "fan >"}, "lacks a number or a name at character 6"),
        ({"running": "fan && y"}, "join with and, or and not"),
        ({"running": "supply fan > 0"}, "backticks"),
        ({"running": "Fan > 0"}, 'Did you mean "fan"'),
        ({"running": "x > 0"}, "a state"),
        ({"running": "1 > 0"}, "must name"),
        ({"running": "fan / 0"}, "divides by 0"),
        ({"steady": {"fan": 0}}, "also an input"),
        ({"steady": {"spare": "off"}}, "steady.spare must be a finite number"),
        ({"steady": {"spare": None}}, "steady.spare must be a finite number"),
        ({"steady": ["spare"]}, "must be a table"),
        ({"acts_on": {"fun": {"y": "+"}}}, 'Did you mean "fan"'),
        ({"acts_on": {"fan": {"z": "+"}}}, "acts_on.fan has an unknown key"),
        ({"acts_on": {"fan": {"y": "up"}}}, "acts_on.fan.y must be"),
    ],
)
def test_a_wrong_key_is_refused_with_its_place(keys, complaint):
    with pytest.raises(faultlens.ModelError, match=complaint):
        faultlens.load_model(PLANT | keys)
