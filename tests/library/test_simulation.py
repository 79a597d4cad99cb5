import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from faultlens.errors import DataError, ModelError
from faultlens.model import load_model
from faultlens.simulation import Injection, simulate

TANK = {
    **{"sample_period": 0.1, "states": ["x"], "inputs": ["u"], "outputs": ["y", "z"]},
    **{"A": 0.5, "B": 2, "C": [[1], [3]], "D": [[0], [1]], "Q": 0, "R": 0},
    "faults": [{"name": "stuck", "actuator": "u"}],
    "disturbances": [{"name": "wind", "state": [1]}],
}


def test_a_long_noiseless_run_matches_scipy_about_its_operating_point():
    model = load_model(TANK | {"x0": [4], "offsets": {"u": 10, "y": 100}})
    run = simulate(model, 120_000)  # more than one block
    u = run.columns["u"] - 10
    assert 0.3 < u.std() < abs(u).max() <= 1
    x, _ = signal.lfilter([0, 2], [1, -0.5], u, zi=[4])
    assert_allclose(run.truth["state.x"], x, atol=1e-12)
    assert_allclose(run.columns["y"], x + 100)
    assert_allclose(run.columns["z"], 3 * x + u, atol=1e-12)
    assert run.columns["time"][[3, -1]].tolist() == [0.3, 11_999.9]


@pytest.mark.parametrize(
    ("name", "field", "y", "z"),
    [
        ("stuck", "fault.stuck", [0, 0, 2, 3, 1.5], [0, 1, 7, 9, 4.5]),
        ("u", "fault.u", [0, 0, 2, 3, 1.5], [0, 1, 7, 9, 4.5]),
        ("y", "fault.y", [0, 1, 1, 0, 0], [0, 0, 0, 0, 0]),
        ("wind", "disturbance.wind", [0, 0, 1, 1.5, 0.75], [0, 0, 3, 4.5, 2.25]),
    ],
)
def test_an_injection_acts_from_its_start_up_to_its_end(name, field, y, z):
    run = simulate(load_model(TANK), 5, faults=[Injection(name, 1, 1, 3)], inputs={"u": 0})
    assert run.truth[field].tolist() == [0, 1, 1, 0, 0]
    assert (run.columns["y"].tolist(), run.columns["z"].tolist()) == (y, z)
    assert not run.columns["u"].any()


def test_injections_add_to_a_given_disturbance():
    faults = [Injection("wind", 1, 1, None), Injection("wind", 10, 2, 99)]
    run = simulate(load_model(TANK), 3, faults=faults, disturbances={"wind": [0.5, 0, 0]})
    assert run.truth["disturbance.wind"].tolist() == [0.5, 1, 11]


def test_noise_has_the_stated_covariance_even_when_singular():
    process, sensors = [[4, 2], [2, 1]], [[1e-12, 0.5], [0.5, 1e12]]
    document = {"sample_period": 1, "states": ["a", "b"], "outputs": ["y", "z"]}
    zero = [[0, 0], [0, 0]]
    run = simulate(
        load_model(document | {"A": zero, "C": zero, "Q": process, "R": sensors}), 50_000
    )
    assert_allclose(np.cov(run.truth["state.a"], run.truth["state.b"]), process, rtol=0.03)
    assert_allclose(run.truth["state.a"], 2 * run.truth["state.b"], atol=1e-12)
    assert_allclose(np.cov(run.columns["y"], run.columns["z"]), sensors, rtol=0.04)


def test_a_seed_fixes_the_noise_whatever_the_length():
    model = load_model(TANK | {"Q": 1, "R": 1, "P0": 1})
    short = simulate(model, 10, seed=3).columns["y"]
    assert_array_equal(simulate(model, 20, seed=3).columns["y"][:10], short)
    assert (simulate(model, 10, seed=4).columns["y"] != short).all()


def test_an_unstable_plant_is_refused_where_it_overflows():
    with pytest.raises(ModelError, match="sample 1023: the plant is unstable"):  # 3 · 2^1023
        simulate(load_model(TANK | {"A": 2, "x0": [1]}), 2000, inputs={"u": 0})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"faults": [Injection("leak", 1)]}, "no fault 'leak'. Choose from stuck, wind, u, y, z"),
        ({"faults": [Injection("y", 1, 5)]}, "numbered 0 to 4"),
        ({"faults": [Injection("y", 1, 3, 3)]}, "must end after"),
        ({"faults": [Injection("y", np.inf)]}, "finite"),
        ({"inputs": {"u": [1, 2]}}, "5 of them"),
        ({"disturbances": {"rain": 1}}, "no disturbance 'rain'"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(options, cause):
    with pytest.raises(DataError, match=cause):
        simulate(load_model(TANK), 5, **options)
