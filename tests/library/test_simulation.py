import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.integrate import solve_ivp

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


QUIET = {"sample_period": 0.5, "states": ["x"], "outputs": ["y"], "Q": 0, "R": 0}
# Three noises cannot each have a correlation below −1/2 with both of the others.
OPPOSED = [[1 if i == j else "-k / 7" for j in range(3)] for i in range(3)]


def test_a_time_varying_plant_follows_its_steps_times_and_parameters(monkeypatch):
    monkeypatch.setattr("faultlens.simulation.run._BLOCK_CELLS", 40)
    document = QUIET | {"inputs": ["u"], "parameters": {"load": 3, "gain": 2}, "x0": 1}
    document |= {"A": "0.5 * cos(k)", "B": "load", "C": "gain + t", "D": "k"}
    document |= {"faults": [{"name": "leak", "state": ["-t"], "output": ["load"]}]}
    load = np.linspace(1, 2, 30)
    run = simulate(
        load_model(document), 30, inputs={"load": load}, faults=[Injection("leak", 4, 9)]
    )
    x, expected = 1, []
    for k, u in enumerate(run.columns["u"]):
        leak = 4 * (k >= 9)
        expected.append((2 + k / 2) * x + k * u + load[k] * leak)
        x = 0.5 * np.cos(k) * x + load[k] * u - k / 2 * leak
    assert_allclose(run.columns["y"], expected, atol=1e-12)
    assert list(run.columns) == ["time", "u", "y", "load", "gain"]
    assert_array_equal(run.columns["load"], load)
    assert set(run.columns["gain"]) == {2}


def test_a_continuous_nonlinear_plant_matches_scipy_with_time_held_over_each_period():
    document = QUIET | {"dynamics": "continuous", "states": ["a", "b"], "inputs": ["u"]}
    document |= {"f": {"a": "b", "b": "8 * (1 - a * a) * b - a + u * u + sin(t)"}, "x0": [2, 0]}
    document |= {"h": {"y": "a * b + exp(u)"}, "offsets": {"u": 5, "y": 100}}
    document |= {
        "faults": [{"name": "drag", "state": [0, "-b"]}, {"name": "push", "actuator": "u"}]
    }
    faults = [Injection("drag", 0.5, 10), Injection("push", 0.7, 20)]
    run = simulate(load_model(document), 40, faults=faults)

    def van_der_pol(_, x, u, t, drag):
        return [x[1], 8 * (1 - x[0] ** 2) * x[1] - x[0] + u**2 + np.sin(t) - drag * x[1]]

    x, expected = [2, 0], []
    for k, u in enumerate(run.columns["u"] - 5):
        u += 0.7 * (k >= 20)
        expected.append([*x, x[0] * x[1] + np.exp(u) + 100])
        held = (u, k / 2, 0.5 * (k >= 10))
        x = solve_ivp(van_der_pol, (0, 0.5), x, "DOP853", args=held, rtol=1e-12, atol=1e-12).y[
            :, -1
        ]
    found = np.column_stack([run.truth["state.a"], run.truth["state.b"], run.columns["y"]])
    assert np.ptp(found[:, 0]) > 3  # through the oscillator's fast jump
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("motion", "rate"),
    [({"A": "-rate"}, 3), ({"A": "-rate"}, 1e6), ({"f": {"x": "-rate * sin(x)"}}, 3)],
)
def test_continuous_noise_is_a_density_however_fast_the_plant(motion, rate):
    document = QUIET | {"dynamics": "continuous", "parameters": {"rate": rate}, "C": 1, "Q": 1e-4}
    x = simulate(load_model(document | motion), 20_000).truth["state.x"]
    assert_allclose(x.var(), 1e-4 / (2 * rate), rtol=0.04)
    assert_allclose(np.corrcoef(x[1:], x[:-1])[0, 1], np.exp(-rate / 2), atol=0.03)


def test_varying_noise_has_each_steps_own_covariance():
    document = QUIET | {"outputs": ["y", "z"], "parameters": {"p": 1}, "A": 0, "C": [0, 0]}
    document |= {"Q": "p", "R": [["p", "0.5 * p"], ["0.5 * p", 4]]}
    run = simulate(load_model(document), 40_000, inputs={"p": np.tile([1, 9], 20_000)})
    x, readings = run.truth["state.x"], np.array([run.columns["y"], run.columns["z"]])
    assert_allclose([x[1::2].var(), x[2::2].var()], [1, 9], rtol=0.04)
    assert_allclose(np.cov(readings[:, 1::2]), [[9, 4.5], [4.5, 4]], rtol=0.04)
    assert_allclose(np.cov(readings[:, ::2]), [[1, 0.5], [0.5, 4]], rtol=0.08)


@pytest.mark.parametrize("dynamics", ["discrete", "continuous"])
@pytest.mark.parametrize("gain", [1, "1 + 0 * k"])
def test_a_disturbance_follows_its_dynamics_and_a_fault_does_not(dynamics, gain):
    wander = {"sigma": 2, "time_constant": 1}
    document = QUIET | {"dynamics": dynamics, "A": 0, "C": 1}
    document |= {"disturbances": [{"name": "wind", "output": [gain], **wander}]}
    model = load_model(document | {"faults": [{"name": "bias", "sensor": "y", **wander}]})
    run = simulate(model, 20_000, faults=[Injection("wind", 50, 19_999)])
    wind = run.truth["disturbance.wind"]
    assert_allclose(run.columns["y"], wind, atol=1e-12)
    assert not run.truth["fault.bias"].any()
    assert_allclose(wind[:-1].std(), 2, rtol=0.03)
    assert abs(wind[-1] - 50) < 8
    assert_allclose(np.corrcoef(wind[1:-1], wind[:-2])[0, 1], np.exp(-0.5), atol=0.02)
    assert simulate(model, 3, disturbances={"wind": 7}).columns["y"].tolist() == [7, 7, 7]


def test_coloured_noise_is_in_the_readings_and_not_in_the_truth():
    hum = {"sensor": "y", "sigma": 3, "time_constant": 2}
    run = simulate(load_model(QUIET | {"A": 0, "C": 1, "coloured_noise": [hum]}), 40_000)
    y = run.columns["y"]
    assert list(run.truth) == ["state.x"]
    assert_allclose([y.std(), np.corrcoef(y[1:], y[:-1])[0, 1]], [3, np.exp(-0.25)], rtol=0.03)


def test_process_and_sensor_noise_have_their_stated_cross_covariance():
    run = simulate(load_model(QUIET | {"A": 0, "C": 0, "Q": 4, "R": 1, "S": 1.5}), 40_000)
    w, v = run.truth["state.x"][1:], run.columns["y"][:-1]
    assert_allclose(np.cov(w, v), [[4, 1.5], [1.5, 1]], rtol=0.04)


def test_a_wrapped_reading_stays_within_its_turn_and_the_state_goes_on():
    document = QUIET | {"inputs": ["u"], "A": 1, "B": 1, "C": 1, "wraps": {"y": 360}}
    run = simulate(load_model(document | {"x0": -1e-20}), 4, inputs={"u": [350, 20, -400, 0]})
    assert run.columns["y"].tolist() == [0, 350, 10, 330]
    assert_allclose(run.truth["state.x"], [0, 350, 370, -30], atol=1e-12)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"A": 0, "C": "sqrt(3.5 - k)"}, r"sample 4: .*sqrt"),
        ({"f": {"x": "log(x)"}, "C": 1, "x0": 10}, r"sample 3: .*log"),
        ({"A": 0, "C": 1, "R": "3.5 - k"}, "sample 4: R.* negative variance"),
        ({"A": 0, "C": 1, "Q": "3.5 - k"}, "sample 4: Q.* negative variance"),
        (
            {"A": 0, "outputs": ["a", "b", "c"], "C": [1, 1, 1], "R": OPPOSED},
            "sample 4: R is not positive semi-definite",
        ),
        ({"A": "1e90 + k", "C": 1, "x0": 1}, "overflows at sample 4"),
        # x = 2.2 − t, so it is empty between samples 4 and 5
        (
            {"f": {"x": "-sqrt(x) / sqrt(x)"}, "C": 1, "x0": 2.2, "dynamics": "continuous"},
            "sample 4",
        ),
        ({"f": {"x": "-1e6 * sin(x)"}, "C": 1, "dynamics": "continuous"}, "too stiff"),
    ],
)
def test_a_plant_that_leaves_its_domain_is_refused_with_the_place(part, cause):
    with pytest.raises(ModelError, match=cause):
        simulate(load_model(QUIET | part), 10)


def test_no_step_is_taken_after_the_last_sample():
    model = load_model(QUIET | {"A": "sqrt(2.5 - k)", "C": 1, "x0": 1})
    assert_allclose(simulate(model, 4).columns["y"] ** 2, [1, 2.5, 3.75, 1.875])
