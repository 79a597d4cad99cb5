import math
import unicodedata

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from faultlens import ModelError, load_model
from faultlens.model import parse_model
from faultlens.model.expressions.functions import FUNCTIONS

TEXT = "sample_period: 1\nstates: [x, z]\noutputs: [y]\nC: [1, 0]\nQ: 1\nR: 1\n"


def corner(text):
    return [[0.5, text], [0, 0.5]]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/3", 1 / 3),
        ("-2^2", -4),
        ("2**3^2", 512),
        ("2^-1 * 6", 3),
        ("8 / 4 / 2 - 3 - 1", -3),
        ("-7 % 3", 2),
        ("2 × 3 − 1e−1 ÷ .5", 5.8),
        ("degrees(pi) + radians(90) / pi", 180.5),
        ("log10(1000) + ceil(1.2) + floor(-1.2)", 3),
        ("step(0) + 2 * step(-1e-9) + 4 * sign(0)", 1),
        ("clip(5, 0, 2) + min(3, 4, 1) + max(1, 2, 7) + hypot(1, 2, 2)", 13),
    ],
)
def test_a_constant_expression_is_a_plain_number(pair, text, value):
    model = pair(A=corner(text))
    assert model.program is None
    assert model.written.A.dtype == float
    assert model.written.A[0, 1] == pytest.approx(value, rel=1e-15)


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "b", "k", "t", "0.0", "1.0", "2.0", "0.5", "3.25"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join)
        | inner.map("({})".format)
        | inner.map("-{}".format)
        | inner.map("abs({})".format)
    ),
    max_leaves=10,
)


@settings(max_examples=200)
@given(ARITHMETIC)
def test_arithmetic_agrees_with_pythons(pair, point, text):
    variables = {"k": 3.0, "t": 1.5, "a": 0.7, "b": 1.9}
    try:
        expected = eval(text, {"abs": math.fabs}, variables)
    except (ArithmeticError, TypeError):
        expected = math.nan
    assume(isinstance(expected, float) and abs(expected) < 1e30)
    model = pair(A=corner(text), C=corner("k"), parameters={"a": 0.7, "b": 1.9})
    at = point(model, list(variables.values()))
    assert at(model.written.A)[0, 1] == pytest.approx(expected, rel=1e-12)


PIECES = [*"+-*/^%(),`.− e1x0zupkt", "**", "1e99", "9e999", *(f"{name}(" for name in FUNCTIONS)]


@settings(max_examples=300)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_gives_a_model_or_a_model_error(pair, text):
    for change in ({"f": {"x": text, "z": "z"}}, {"Q": [text, 1]}):
        try:
            outcome = pair(parameters=["p"], **change)
        except ModelError as error:
            outcome = error
        if isinstance(outcome, ModelError):
            assert outcome.field in ("f", "f.x", "Q")
            assert str(outcome).encode().startswith(outcome.field.encode())
        else:
            assert all(np.isfinite(matrix).all() for matrix in outcome.matrices)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 * sped", "unknown name 'sped' at character 5. Did you mean \"speed\"?"),
        ("sine(k)", "unknown function 'sine' at character 1. Did you mean \"sin\"?"),
        ("2 k", "unexpected 'k' at character 3. Write * to multiply"),
        ("0,5", "The decimal sign is a point"),
        ("k +", "lacks a number or a name at character 4"),
        ("k > 3", "no comparisons"),
        ("(k", "never closes"),
        ("k)", "unexpected ')' at character 2"),
        ("atan2(k)", "gives atan2 too few values at character 1. It takes 2."),
        ("1 + x", 'uses "x", which is a state, at character 5'),
        ("u", 'uses "u", which is an input'),
        ("k / (1 - 1)", "has no value, since it divides by 0"),
        ("log(-2)", "log was given -2"),
        ("(-8)^0.5", "-8 was raised to the power 0.5"),
        ("9^9^9", "was raised to the power"),
        ("1e99 * 1e9", "past the limit of 1e+100"),
        ("sqrt(-1 - speed^2)", "sqrt was given -2. No other start"),
        ("k.real", "unexpected '.'"),
        ("open('file')", "unknown function 'open'"),
        pytest.param("(" * 4000 + "k" + ")" * 4000, "limit of 40 levels", id="parentheses"),
        pytest.param("-" * 9000 + "k", "limit of 40 levels", id="signs"),
        pytest.param("k^" * 4000 + "k", "limit of 40 levels", id="powers"),
        pytest.param("k+" * 5000 + "k", "limit of 10,000 characters", id="length"),
    ],
)
def test_a_bad_expression_is_refused_with_the_cause_and_the_place(refusal, text, words):
    error = refusal(A=corner(text), parameters=["speed"])
    assert str(error).startswith("A row 1, column 2")
    assert words in str(error)
    assert len(str(error)) < 300
    assert error.field == "A"


def test_a_long_sum_needs_no_recursion(pair, point):
    model = pair(f={"x": "+".join(["x*z"] * 2400), "z": "z"})
    assert point(model, [0, 0, 0, 2, 3])(model.written.A)[0].tolist() == [7200, 4800]


def test_the_cost_of_a_model_is_bounded_with_its_derivatives(pair, refusal):
    def product(name):
        return "*".join(f"sin({name}+{i})" for i in range(800))

    f = {"x": product("x"), "z": product("z")}
    assert len(pair(f=f).program.code) < 20_000
    assert "limit of 20,000 operations" in str(refusal(f=f, h={"y": f["x"], "w": f["z"]}))
    assert "200,000 characters in all" in str(refusal(A=[[" " * 9000 + "k"] * 30]))
    assert "row 21, column 1 takes the model past" in str(refusal(A=[["k"] * 1000] * 21))


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("lambda", "lambda"),
        ("温度", "温度"),
        ("गति", "गति"),
        ("débit", unicodedata.normalize("NFD", "débit")),
        ("sin", "sin"),
        ("inf", "inf"),
        ("tank 1.level", "`tank 1.level`"),
        ("a`b", "`a``b`"),
        ("k", "k"),
        ("t", "t"),
        ("pi", "pi"),
    ],
    ids=range(11),
)
def test_any_name_can_be_used(pair, name, written):
    assert pair(A=corner(written), parameters={name: 7}).matrices.A[0, 1] == 7
    assert pair(A=corner(f"2*{written}"), constants={name: 7}).matrices.A[0, 1] == 14


def test_an_accent_matches_however_it_is_typed(pair):
    apart = unicodedata.normalize("NFD", "débit")
    faults = [{"name": "a", "sensor": "débit"}]
    model = pair(outputs=[apart, "w"], h={"débit": "2 * x", "w": "z"}, faults=faults)
    assert (model.matrices.C[0, 0], model.faults[0].signal) == (2, apart)


def test_a_signal_called_t_breaks_nothing_and_is_never_taken_for_the_time(pair, refusal):
    assert pair(outputs=["t", "k"], states=["pi", "u"]).program is None
    assert "own name hides the time" in str(refusal(outputs=["t", "k"], A=corner("sin(t)")))
    assert "both a state and an input" in str(refusal(states=["x", "u"], f={"x": "u", "u": 0}))


def test_constants_may_use_each_other_in_any_order(pair, refusal):
    model = pair(constants={"area": "pi * r^2", "r": 2}, x0=["area", "-r"])
    assert model.x0.tolist() == [4 * math.pi, -2]
    assert "in a circle" in str(refusal(constants={"a": "b", "b": "2 * a"}))
    assert "only constants" in str(refusal(constants={"a": "k"}))
    assert "only constants" in str(refusal(x0=["t", 0]))


@pytest.mark.parametrize(
    "line",
    [
        "A: [[min(k, 1), 0], [0, 1]]",
        "f: {x: min(x, 1), z: z}",
        "A: [[1, 0], [0, 1]]\nconstants: {a: min(2, 1)}",
        "f: {x: `x` + 1, z: z}",
    ],
    ids=range(4),
)
def test_an_expression_that_yaml_spoils_gets_the_remedy(line):
    with pytest.raises(ModelError, match="quotes around an expression"):
        parse_model((TEXT + line).encode())


def test_the_time_varying_example_follows_its_formula(examples, point):
    model = load_model(examples / "time-varying.yaml")
    assert not model.nonlinear
    assert [matrix.dtype == object for matrix in model.written] == [True] + [False] * 7
    assert point(model, [11, 11])(model.written.A)[0, 0] == pytest.approx(0.3 + 0.2 * math.sin(2.2))


def test_each_half_runs_without_the_other(pair, point):
    model = pair(A=corner("cos(k) / 2"), C=corner("cos(k) / 2"))
    middle = model.program.outputs_from
    assert point(model, [2, 1], last=middle)(model.written.A)[0, 1] == np.cos(2) / 2
    assert point(model, [2, 1], first=middle)(model.written.C)[0, 1] == np.cos(2) / 2


@pytest.mark.parametrize(
    ("text", "parameters", "typical"),
    [
        ("a + t", {"a": 20}, 20),
        ("3 * a", ["a"], 3),
        ("log(a)", ["a"], math.log(0.5)),
        ("sin(t)", [], math.sin(0.5)),
        ("1 / k", [], 1),
        ("step(k - 50)", [], 1),
        ("sqrt(a - 6) + asin(b)", ["a", "b"], 2 + math.pi / 2),
        ("a - b", ["a", "b"], -0.5),
    ],
)
def test_the_typical_point_has_values_and_avoids_zeros(pair, text, parameters, typical):
    model = pair(A=corner(text), parameters=parameters)
    assert model.matrices.A[0, 1] == pytest.approx(typical)
