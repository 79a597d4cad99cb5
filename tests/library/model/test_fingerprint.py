import copy
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from faultlens import ModelError, load_model
from faultlens.model import parse_model

RICH = """
sample_period: 0.5
states: [x, z]
inputs: [u]
outputs: [y, w]
parameters: {p: 2, q: }
constants: {g: 9.81, c: g / 100}
units: {p: rpm}
f: {x: x - c * sin(z) + p * u + 1, z: 4}
h: {y: "atan2(x, 1 + z)", w: q * z}
Q: {x: {sigma: 0.5}, z: 1}
R: {y: {tolerance: [1%, 0.5], of: 20}, w: {resolution: 2}}
S: [[0.01, 0], [0, 0.02]]
x0: [pi, 1]
wraps: {y: 2 * pi}
faults:
  - {name: leak, state: [-2 * x, 0], A: 0.5, Q: 3 * p, P0: 4}
disturbances:
  - {name: d, sensor: w, sigma: 1, time_constant: 30}
coloured_noise:
  - {output: [1, 3 * p], A: 0.5, Q: 2}
estimator: {name: pi-observer, order: 2, fading: 0.5}
"""


def leaves(tree, path=()):
    if isinstance(tree, dict | list):
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(item, (*path, key))
    else:
        yield path, tree


def changed(document, path, value):
    document = place = copy.deepcopy(document)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return document


def test_models_without_expressions_keep_the_fingerprint_that_checkpoints_hold(examples):
    assert load_model(examples / "flight.yaml").fingerprint.startswith("1cb7f98adb0cd76c")
    assert load_model(examples / "tclab.yaml").fingerprint.startswith("6d21155fed71c9d4")


def test_the_document_survives_json_and_the_source_is_untouched():
    source = yaml.safe_load(RICH)
    model = load_model(source)
    assert source == yaml.safe_load(RICH)
    again = parse_model(json.dumps(model.document, sort_keys=True).encode())
    assert again.document == model.document
    assert again.fingerprint == model.fingerprint == parse_model(RICH.encode()).fingerprint
    assert again.signals == ("u", "y", "w", "p", "q")
    assert again.estimator_options == {"order": 2, "fading": 0.5}
    assert again.wraps.tolist() == [pytest.approx(6.283185307), 0]


def test_every_number_and_expression_is_in_the_fingerprint():
    model = parse_model(RICH.encode())
    prints = [model.fingerprint]
    for path, value in leaves(model.document):
        if isinstance(value, int | float | None):
            value = value / 2 if value else 0.001
        elif path[0] in ("f", "h") or set(value) & set("*/"):
            value += " * 2"
        else:
            continue
        prints.append(load_model(changed(model.document, path, value)).fingerprint)
    assert len(set(prints)) == len(prints) > 30


def test_spelling_is_not_in_the_fingerprint(pair):
    plain = pair(A=[["0.5*k**2", 0], [0, 1]], Q=2)
    assert pair(A=[[".50 × k ^ 2", 0], [0, 1]], Q=[2, 2]).fingerprint == plain.fingerprint
    assert pair(Q=["2/2", "1+1"], parameters=[], wraps={}).fingerprint == pair().fingerprint


PLACES = sorted(
    {path[:n] for path, _ in leaves(yaml.safe_load(RICH)) for n in range(1, 5)}, key=str
)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from(["", "k", "x", "p", "1%", "1e99", 0]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["x", "y", "sigma", "of", "Q"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(PLACES), ANYTHING)
def test_any_value_gives_a_model_that_can_be_stored_or_a_model_error(path, value):
    try:
        model = load_model(changed(yaml.load(RICH, yaml.CSafeLoader), path, value))
    except ModelError:
        return
    stored = json.dumps(model.document, allow_nan=False).encode()
    assert parse_model(stored).fingerprint == model.fingerprint
