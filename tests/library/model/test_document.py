import copy

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import faultlens
from faultlens import ModelError, load_model
from faultlens.model import parse_model

TANK = {
    "sample_period": 1,
    "states": ["level", "flow"],
    "inputs": ["valve"],
    "outputs": ["gauge", "meter"],
    "A": [[1, 1], [0, 0]],
    "B": [0, 2],
    "C": [[1, 0], [0, 1]],
    "Q": [1, 2],
    "R": 3,
}
TEXT = "sample_period: 1\nstates: [x]\noutputs: [y]\nA: 0.5\nC: 1\nQ: 1e-4\nR: 1\n"


def test_short_forms_fill_the_matrices():
    plant = load_model(TANK).matrices
    assert plant.B.tolist() == [[0], [2]]
    assert plant.D.tolist() == [[0], [0]]
    assert plant.Q.tolist() == [[1, 0], [0, 2]]
    assert plant.R.tolist() == [[3, 0], [0, 3]]


def test_faults_take_their_columns_and_units_from_their_signals():
    faults = [{"name": "a", "actuator": "valve"}, {"name": "s", "sensor": "meter"}]
    model = load_model(TANK | {"faults": faults, "D": [5, 6], "units": {"meter": "l/s"}})
    assert model.matrices.G.tolist() == [[0, 0], [2, 0]]
    assert model.matrices.J.tolist() == [[5, 0], [6, 1]]
    assert [fault.unit for fault in model.faults] == ["", "l/s"]


def test_integers_give_the_same_results_as_floats():
    floats = {key: np.array(TANK[key], float) for key in "ABCQR"}
    data = {"valve": [1, 0, 1], "gauge": [1, 2, 4], "meter": [0, 2, 1]}
    whole, real = (faultlens.Monitor(load_model(d)).run(data) for d in (TANK, TANK | floats))
    assert np.array_equal(whole.table, real.table)
    assert whole["state.level"][1] % 1 > 0


def test_a_model_is_the_same_after_a_round_trip_but_not_after_a_change(examples):
    model = load_model(examples / "tclab.yaml")
    assert load_model(copy.deepcopy(model.document)).fingerprint == model.fingerprint
    assert load_model(model.document | {"R": 0.01}).fingerprint != model.fingerprint


def test_yaml_scalars_mean_what_was_typed():
    model = parse_model(TEXT.replace("[x]", "[NO]").replace("[y]", "[on]").encode() + b"name: 010")
    assert (model.states, model.outputs, model.name) == (("NO",), ("on",), "010")
    assert model.matrices.Q.item() == 1e-4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    text = TEXT + "units: {y: °C}\n"
    saved = parse_model(text.replace("\n", "\r\n").replace("A: ", "A:\xa0").encode(encoding))
    assert saved.fingerprint == parse_model(text.encode()).fingerprint


def test_rounding_error_in_a_covariance_is_accepted():
    Q = load_model(TANK | {"Q": [[1, 0.5], [0.5 + 4e-16, 1]]}).matrices.Q
    assert Q[0, 1] == Q[1, 0]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"Q": np.eye(3)}, "Q", "Q has 3 rows, but there are 2 states (level, flow). It is 3×3"),
        ({"Q": [1, 2, 3]}, "Q", "Q has 3 numbers, but there are 2 states"),
        ({"Q": [[1, 0.5], [0.4, 1]]}, "Q", "not symmetric: row 1, column 2 is 0.5"),
        ({"Q": [[1e-20, 2e-20], [2e-20, 1e-20]]}, "Q", "not positive semi-definite"),
        ({"Q": [[0, 0.1], [0.1, 1]]}, "Q", "not positive semi-definite"),
        ({"R": [1, -1]}, "R", "gives meter the variance -1"),
        ({"B": [1, 2, 3]}, "B", "B has 3 rows"),
        ({"A": [[1, 1], [0]]}, "A", "row 2 has 1 number, but row 1 has 2"),
        ({"A": [[1, "x"], [0, 1]]}, "A", 'A row 1, column 2: "x" has the unknown name'),
        ({"A": [[1, np.nan], [0, 1]]}, "A", "must be a finite number"),
        ({"sample_period": 0}, "sample_period", "must be from 1e-06"),
        ({"output": ["y"]}, "output", 'Did you mean "outputs"?'),
        ({"alarms": {"nsigma": 3}}, "alarms.nsigma", 'Did you mean "n_sigma"?'),
        ({"alarms": {"on_delay": 1.5}}, "alarms.on_delay", "whole number"),
        ({"estimator": "orsf"}, "estimator", 'Did you mean "orfsf"?'),
        ({"faults": [{"name": "f", "sensor": "gage"}]}, "faults[0].sensor", '"gauge"?'),
        ({"faults": [{"name": "f"}]}, "faults[0]", "must have just one of"),
        ({"outputs": ["gauge", "valve"]}, "outputs", "both an input and an output"),
        ({"outputs": ["gauge", "time"]}, "outputs", "time column"),
        ({"states": ["x", "x.sigma"]}, "states", "two result fields"),
        ({"states": [f"x{i}" for i in range(201)]}, "states", "limit of 200"),
        ({"R": None}, "R", "needs R"),
        ({"dynamics": "continuous", "sample_period": 1e6}, "A", "overflow"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause_and_the_place(change, field, words):
    with pytest.raises(ModelError) as refusal:
        load_model(TANK | change)
    assert words in str(refusal.value)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT + "Q: 2", "'Q' is given twice"),
        (TEXT + "alarms:\n\tn_sigma: 3", "line 9, column 1"),
        ('{"A": [1, 2}', "not valid JSON: line 1, column 12"),
        ("A: " + "[" * 5000, "nest"),
        ('{"A": ' + "[" * 5000, "nested more than"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
            "limit",
        ),
        ("", "must be a table"),
        (f"```yaml\n{TEXT}```", "Markdown fence"),
    ],
    ids=range(8),
)
def test_bad_text_is_refused(text, words):
    with pytest.raises(ModelError, match=words):
        parse_model(text.encode())


def test_a_files_name_leads_its_errors(tmp_path):
    (tmp_path / "tank.yaml").write_text(TEXT + "B: [1, 2]")
    with pytest.raises(ModelError, match=r"tank\.yaml: B has"):
        load_model(tmp_path / "tank.yaml")


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=6,
)


@given(st.sampled_from([*TANK, "x0", "P0", "faults", "alarms", "units", "estimator"]), ANYTHING)
def test_any_value_gives_a_report_or_a_model_error(key, value):
    try:
        report = faultlens.check(load_model(TANK | {key: value}))
    except ModelError as error:
        message = str(error)
    else:
        message = report.estimator or report.problems[0]
    assert message


@pytest.mark.parametrize("period", [1e-3, 1.0, 40.0])
def test_a_stiff_plant_is_discretised_exactly(period):
    A, B, Q = np.array([[-500.0, 30], [0.2, -0.1]]), np.array([[1.0], [2]]), np.diag([3.0, 1])
    change = {"dynamics": "continuous", "sample_period": period, "A": A, "B": B, "Q": Q}
    plant = load_model(TANK | change).sampled
    step = scipy.linalg.expm(A * period)
    settled = scipy.linalg.solve_continuous_lyapunov(A, -Q)
    np.testing.assert_allclose(plant.A, step, rtol=1e-10)
    np.testing.assert_allclose(plant.B, np.linalg.solve(A, (step - np.eye(2)) @ B), rtol=1e-9)
    np.testing.assert_allclose(plant.Q, settled - step @ settled @ step.T, rtol=1e-9)
