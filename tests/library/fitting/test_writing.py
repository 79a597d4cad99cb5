import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from faultlens import load_model, save_model
from faultlens.fitting.writing import to_yaml
from faultlens.model import parse_model

PLANT = {"sample_period": 1, "states": ["a", "b"], "outputs": ["y"], "C": [[1, 0]], "Q": 1, "R": 1}
PLANT["A"] = [[0.5, 1e-7], [0, -1 / 3]]

LETTERS = st.characters(exclude_categories=["Cs"], exclude_characters="\0")
AWKWARD = st.sampled_from(["NO", "on", "1e3", "null", "~", "a: b", "x #1", "a\xa0b", "[1]", "- a"])
NAMES = (AWKWARD | st.text(LETTERS, max_size=12)).map(str.strip).filter(lambda n: n and n != "time")
PROSE = st.lists(st.sampled_from(["fitted on", " ", "\n", "#", "a: b", "é" * 60, "\t"])).map(
    "".join
)


@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_every_example_loads_back_the_same(examples, tmp_path, suffix):
    paths = sorted(examples.glob("*.yaml"))
    assert paths
    for path in paths:
        model, copy = load_model(path), tmp_path / f"copy.{suffix}"
        save_model(model, copy)
        assert load_model(copy).fingerprint == model.fingerprint
        assert (json.loads if suffix == "json" else yaml.safe_load)(
            copy.read_bytes()
        ) == model.document


@given(NAMES, PROSE | st.text(LETTERS), st.floats(-1e50, 1e50))
def test_any_name_text_and_number_survive_our_reader_and_another(name, description, offset):
    more = {"outputs": [name], "description": description, "offsets": {name: offset}}
    model = load_model(PLANT | more)
    text = to_yaml(model)
    assert parse_model(text.encode()).fingerprint == model.fingerprint
    assert yaml.safe_load(text) == model.document


def test_a_matrix_has_a_row_on_each_line():
    text = to_yaml(load_model(PLANT))
    assert text.startswith("sample_period: 1\noutputs: [y]\nstates: [a, b]\n")
    assert "A:\n  - [0.5, 1.0e-07]\n  - [0, -0.3333333333333333]\n" in text


ORIGINAL = """# Boiler, °C
sample_period: 1
states: [a, b]
outputs: [y]
A: [[0.5, 0], [0, 0.5]]
C: [1, 1]
Q: {Q}   # a guess
R:
  y:
    {R}
# the end
"""


def test_only_the_changed_values_of_a_file_are_rewritten():
    before = ORIGINAL.format(Q="1e-2", R="resolution: 0.3").encode("cp1252")
    changed = parse_model(before).document | {"Q": [0.25, 2], "R": {"y": {"sigma": 0.5}}}
    after = ORIGINAL.format(Q="[0.25, 2]", R="{sigma: 0.5}")
    assert to_yaml(load_model(changed), before) == after


def test_a_value_that_an_alias_shares_is_not_changed_for_both():
    before = (ORIGINAL.format(Q="&noise [1, 2]", R="sigma: 1") + "P0: *noise\n").encode()
    changed = load_model(parse_model(before).document | {"Q": [3, 4]})
    written = yaml.safe_load(to_yaml(changed, before))
    assert (written["Q"], written["P0"]) == ([3, 4], [1, 2])
