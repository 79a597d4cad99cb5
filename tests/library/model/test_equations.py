import math

import numpy as np
import pytest

from faultlens.model.expressions.functions import FUNCTIONS

# Each function and operator, beside the same in Python.
CASES = {
    **{
        f"{name}(x * z + u)": lambda x, z, u, name=name: getattr(math, name)(x * z + u)
        for name in FUNCTIONS
        if FUNCTIONS[name].arguments == 1 and hasattr(math, name)
    },
    "abs(u - x) * sign(z - 1) + step(x) * u": lambda x, z, u: -abs(u - x) + u,
    "atan2(x, z - 1) * hypot(x, z, u)": lambda x, z, u: math.atan2(x, z - 1) * math.hypot(x, z, u),
    "min(x, z, 3) * max(u, z)": lambda x, z, u: min(x, z) * max(u, z),
    "clip(x, u, z) + clip(z, 0, u)": lambda x, z, u: np.clip(x, u, z) + np.clip(z, 0, u),
    "x^z / (u - z)^3 + 2^u + x^x": lambda x, z, u: x**z / (u - z) ** 3 + 2**u + x**x,
    "(7 * x) % z - x * x": lambda x, z, u: (7 * x) % z - x * x,
}


def test_the_cases_hold_every_function():
    assert [name for name in FUNCTIONS if not any(f"{name}(" in text for text in CASES)] == []


@pytest.mark.parametrize("text", CASES)
def test_jacobians_match_finite_differences_and_the_terms_give_the_value(pair, point, text):
    model = pair(f={"x": text, "z": "z"}, h={"y": "x", "w": text}, x0=[0.5, 0.4])
    A, B, C, D = model.written[:4]
    exact = CASES[text]
    for where in np.random.default_rng(5).uniform(0.1, 0.6, (4, 3)):
        at = point(model, [0, 0, where[2], *where[:2]])
        slopes = [(exact(*where + d) - exact(*where - d)) / 2e-7 for d in 1e-7 * np.eye(3)]
        for row, jacobian, terms in (
            (0, np.hstack([A, B]), model.program.state_terms),
            (1, np.hstack([C, D]), model.program.output_terms),
        ):
            np.testing.assert_allclose(at(jacobian)[row], slopes, rtol=1e-6, atol=1e-7)
            value = at(jacobian)[row] @ where + at(terms)[row, 0]
            assert value == pytest.approx(exact(*where), rel=1e-11, abs=1e-13)


def test_linear_equations_become_plain_matrices(pair):
    model = pair(f={"x": "(x + 2 * u) / 2 + 0.1 * z", "z": "0.8 * z"}, h={"y": "x", "w": "z"})
    assert model.program is None
    for ours, plain in zip(model.written, pair().written, strict=True):
        assert ours.dtype == float
        assert np.array_equal(ours, plain)


def test_a_constant_term_is_kept_and_is_not_nonlinear(pair, point):
    model = pair(f={"x": "2 * (x - 3)", "z": "z / p + t"}, parameters=["p"])
    assert not model.nonlinear
    at = point(model, [4, 2, 5, 9, 9, 9])
    assert at(model.written.A).tolist() == [[2, 0], [0, 0.2]]
    assert at(model.program.state_terms).tolist() == [[-6], [2]]
    assert (
        point(model, [0, 0, 0]).complaint == 'f.z: "z / p + t" has no value, since it divides by 0'
    )
    assert pair(h={"y": "x + 1", "w": 7}).program.output_terms.tolist() == [[1], [7]]


def test_a_jump_is_nonlinear_though_its_slope_is_constant(pair):
    model = pair(f={"x": "x - sign(x)", "z": "z"})
    assert model.written.A.tolist() == [[1, 0], [0, 1]]
    assert model.nonlinear


def test_a_value_outside_the_domain_is_named_but_an_infinite_slope_passes(pair, point):
    model = pair(f={"x": "sqrt(x - z)", "z": "acos(z)"})
    complaint = 'f.x: "sqrt(x - z)" has no value, since sqrt was given -0.3'
    assert point(model, [0, 0, 0, 0.2, 0.5]).complaint == complaint
    assert point(model, [0, 0, 0, 2, 1 + 2e-16]).complaint.endswith("given 1.0000000000000002")
    kink = point(model, [0, 0, 0, 0.5, 0.5])
    assert kink.complaint is None
    assert kink(model.written.A)[0].tolist() == [0, 0]


@pytest.mark.parametrize(
    "text", ["x * z * u", "sqrt(x - z) + u", "sqrt(z - x) + u", "cos(x + z + u)"]
)
def test_no_slope_is_zero_by_accident_at_the_typical_point(pair, text):
    model = pair(f={"x": text, "z": "z"})
    assert np.all(np.abs([*model.matrices.A[0], model.matrices.B[0, 0]]) > 1e-4)
    assert model.written.A[1].tolist() == [0, 1]
    assert model.x0.tolist() == [0, 0]


def test_the_typical_point_is_x0_where_that_will_do(pair, refusal):
    f = {"x": "log(x) + log(u)", "z": "z^3"}
    assert pair(f=f, x0=[4, 2]).matrices.A.tolist() == [[0.25, 0], [0, 12]]
    assert "log was given 0. No other start that was tried works either: give x0" in str(
        refusal(f=f)
    )


def test_faults_follow_the_states_and_the_inputs(pair, point):
    faults = [{"name": "leak", "state": ["-sqrt(x)", 0]}, {"name": "pump", "actuator": "u"}]
    model = pair(f={"x": "x + z * u^2", "z": "z"}, faults=faults)
    assert point(model, [0, 0, 3, 16, 5])(model.written.G).tolist() == [[-4, 30], [0, 0]]
    assert [fault.kind for fault in model.faults] == ["process_fault", "actuator_fault"]
    assert pair(f={"x": "x", "z": "z"}, faults=faults[:1]).nonlinear


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"f": {"x": "x"}}, "f", "lacks z"),
        ({"f": {"x": "x", "zz": "z"}}, "f", 'Did you mean "z"?'),
        ({"f": ["x", "z"]}, "f", "must be a table"),
        ({"f": {"x": "x", "z": "z"}, "B": [1, 0]}, "f", "Remove B"),
        ({"f": {"x": "y", "z": "z"}}, "f.x", "which is an output"),
        ({"h": {"y": "x", "w": "z"}, "B": None}, "B", "needs B"),
        ({"f": {"x": "x * 1e99 * 1e99", "z": "z"}}, "f.x", "larger than 1e+150"),
        ({"faults": [{"name": "a", "state": ["x", 0]}]}, "faults[0].state", "with f and h"),
        ({"parameters": ["u"]}, "parameters", "also an input"),
        ({"parameters": {"time": 1}}, "parameters", "time column"),
        ({"parameters": ["p", "p"]}, "parameters", "given twice"),
        ({"parameters": ["p"], "constants": {"p": 1}}, "constants", "also a parameter"),
    ],
)
def test_bad_equations_are_refused(refusal, change, field, words):
    error = refusal(**change)
    assert words in str(error)
    assert error.field.startswith(field)
