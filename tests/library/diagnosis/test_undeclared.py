"""Faults that the model does not declare are named, told apart, carried and cleared."""

import numpy as np
import pytest

from tests.library.plants import columns, lasting, random_plant, run, simulate

SAMPLES, ONSET, END = 900, 300, 600
DURING = (np.arange(SAMPLES) >= ONSET) & (np.arange(SAMPLES) < END)
SEEDS = range(3)


def plant(seed, **more):
    rng = np.random.default_rng(seed)
    return rng, random_plant(rng, states=3, outputs=4, inputs=2, **more)


def only(results):
    [alarm] = lasting(results)
    return alarm


def assert_state_is_right(document, results, states, rows):
    for i, name in enumerate(document["states"]):
        errors = (results[f"state.{name}"] - states[:, i]) / results[f"state.{name}.sigma"]
        assert np.sqrt(np.mean(errors[rows] ** 2)) < 1.5


@pytest.mark.parametrize("seed", SEEDS)
def test_an_aberrant_value_is_an_outlier_and_leaves_the_state_alone(seed):
    rng, document = plant(seed)
    inputs, outputs, _ = simulate(rng, document, 100)
    spiked, missing = outputs.copy(), outputs.copy()
    spiked[50:52, 2] += 10
    missing[50:52, 2] = np.nan
    results = run(document, columns(document, inputs, spiked))
    [alarm] = results.alarms
    assert (alarm.kind, alarm.source, alarm.start, alarm.cleared) == ("outlier", "y2", 50, 52)
    assert alarm.size == pytest.approx(10, abs=4 * alarm.sigma)
    expected = run(document, columns(document, inputs, missing))
    assert np.array_equal(results["state.x0"], expected["state.x0"])
    assert not results["alarm"].any()


def test_sensors_that_tie_are_all_dropped_and_all_suspects():
    rng = np.random.default_rng(0)
    document = random_plant(rng, outputs=2, disturbances="s")
    inputs, outputs, _ = simulate(rng, document, 100)
    outputs[50, 1] += 1e6
    results = run(document, columns(document, inputs, outputs))
    [alarm] = results.alarms
    assert (alarm.kind, alarm.source, alarm.suspects) == ("outlier", None, ["y1", "y0"])
    assert alarm.size == pytest.approx(1e6, abs=4 * alarm.sigma)  # y0 would need a far larger one
    assert results["rejected"][50] == 2
    assert np.nanmax(np.abs(results["state.x0"])) < 100


@pytest.mark.parametrize("size", [0.4, 1.0, 5.0, 1e6])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_sensor_bias_is_one_episode(seed, size):
    rng, document = plant(seed)
    inputs, outputs, states = simulate(rng, document, SAMPLES)
    outputs[DURING, 1] += size
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", "y1", "bias")
    assert alarm.size == pytest.approx(size, abs=4 * alarm.sigma + 0.05)
    assert alarm.start == pytest.approx(ONSET, abs=0 if size >= 5 else 15)
    assert END <= alarm.cleared <= END + (5 if size >= 5 else 80)
    active = (results["time"] >= alarm.raised) & (results["time"] < alarm.cleared)
    assert np.array_equal(results["alarm"], active)
    assert_state_is_right(document, results, states, slice(ONSET + 40, END))


@pytest.mark.parametrize("samples", [3, 4, 6])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_short_bias_keeps_its_size_and_its_end(seed, samples):
    rng, document = plant(seed)
    inputs, outputs, _ = simulate(rng, document, END)
    outputs[ONSET : ONSET + samples, 1] += 3
    alarm = only(run(document, columns(document, inputs, outputs)))
    assert (alarm.failure, alarm.cleared) == ("bias", ONSET + samples + 4)
    assert alarm.size == pytest.approx(3, rel=0.3)


def test_the_delays_set_when_a_large_fault_is_raised_and_cleared():
    rng, document = plant(0, alarms={"on_delay": 6, "off_delay": 20})
    inputs, outputs, _ = simulate(rng, document, SAMPLES)
    outputs[100:105, 0] += 8
    outputs[DURING, 0] += 8
    outlier, fault, *_ = run(document, columns(document, inputs, outputs)).alarms
    assert (outlier.kind, outlier.start) == ("outlier", 100)
    assert (fault.start, fault.raised, fault.cleared) == (ONSET, ONSET + 5, END + 19)


@pytest.mark.parametrize("size", [-0.3, 20.0])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_actuator_bias_is_one_episode(seed, size):
    rng, document = plant(seed)
    errors = np.outer(DURING, [0, size])
    inputs, outputs, states = simulate(rng, document, SAMPLES, actuator_errors=errors)
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.kind, alarm.suspects[0], alarm.failure) == ("actuator_fault", "u1", "bias")
    assert alarm.size == pytest.approx(size, abs=4 * alarm.sigma + 0.03)
    assert END <= alarm.cleared <= END + 80
    assert_state_is_right(document, results, states, slice(ONSET + 40, END))


@pytest.mark.parametrize("rate", [0.003, 0.05])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_drift_is_told_from_a_bias(seed, rate):
    rng, document = plant(seed)
    inputs, outputs, states = simulate(rng, document, SAMPLES)
    outputs[ONSET:, 3] += rate * np.arange(SAMPLES - ONSET)
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.source, alarm.failure, alarm.cleared) == ("y3", "drift", None)
    assert alarm.size == pytest.approx(rate * (SAMPLES - ONSET), rel=0.2)
    assert_state_is_right(document, results, states, slice(END, None))


@pytest.mark.parametrize("value", [None, 0.0, 1e300])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_stuck_sensor_is_left_out_until_it_moves(seed, value):
    rng, document = plant(seed)
    inputs, outputs, states = simulate(rng, document, SAMPLES)
    outputs[DURING, 0] = outputs[ONSET, 0] if value is None else value
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", "y0", "stuck")
    assert (alarm.start, alarm.cleared) == (ONSET, END + 4)
    assert results["rejected"][ONSET + 40 : END].all()
    assert_state_is_right(document, results, states, slice(ONSET + 30, None))


def test_a_noisy_sensor_that_freezes_on_a_steady_plant_is_stuck():
    rng, document = plant(0)
    inputs, outputs, _ = simulate(rng, document, SAMPLES, inputs=np.zeros((SAMPLES, 2)))
    outputs[ONSET:, 0] = 0.01
    alarm = only(run(document, columns(document, inputs, outputs)))
    assert (alarm.source, alarm.failure, alarm.start) == ("y0", "stuck", ONSET)


@pytest.mark.parametrize("how", ["quantised", "held for 10", "held for 60"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_coarse_or_slow_sensor_on_a_steady_plant_raises_nothing(seed, how):
    rng, document = plant(seed)
    document |= {"Q": 1e-4 * np.eye(3), "R": 0.04 * np.eye(4), "P0": 1e-4 * np.eye(3)}
    inputs, outputs, states = simulate(rng, document, 3000, inputs=np.zeros((3000, 2)))
    if how == "quantised":
        step = np.sqrt(12 * 0.04)
        outputs[:, 0] = step * np.round((states @ document["C"][0] + 0.3) / step) - 0.3
    else:
        hold = int(how.split()[-1])
        outputs[:, 0] = np.repeat(outputs[::hold, 0], hold)
    assert lasting(run(document, columns(document, inputs, outputs))) == []


@pytest.mark.parametrize("sigma", [0.8, 10.0])
@pytest.mark.parametrize("seed", SEEDS)
def test_grown_noise_is_one_episode(seed, sigma):
    rng, document = plant(seed)
    inputs, outputs, states = simulate(rng, document, SAMPLES)
    outputs[DURING, 2] += sigma * rng.normal(size=END - ONSET)
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", "y2", "noise")
    assert alarm.size == pytest.approx(sigma, rel=0.35)
    assert END <= alarm.cleared <= END + 120
    assert_state_is_right(document, results, states, slice(ONSET + 40, None))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lost_gain_is_one_episode(seed):
    rng, document = plant(seed)
    inputs, outputs, states = simulate(
        rng, document, SAMPLES, actuator_errors=lambda u: -0.4 * u * np.outer(DURING, [1, 0])
    )
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.kind, alarm.source, alarm.failure) == ("actuator_fault", "u0", "gain")
    assert any(f"delivered {share}%" in alarm.message for share in range(56, 65))
    assert END <= alarm.cleared <= END + 80
    assert_state_is_right(document, results, states, slice(ONSET + 40, END))


@pytest.mark.parametrize("later", [0, 20, 200])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_second_fault_gets_its_own_alarm(seed, later):
    rng, document = plant(seed)
    inputs, outputs, _ = simulate(rng, document, SAMPLES)
    outputs[ONSET:, 0] += 4
    outputs[ONSET + later : END, 3] -= 3
    alarms = {a.source: a for a in lasting(run(document, columns(document, inputs, outputs)))}
    assert set(alarms) == {"y0", "y3"}
    assert (alarms["y0"].cleared, alarms["y3"].cleared) == (None, END + 4)
    assert all(alarm.start <= alarm.raised <= alarm.start + 25 for alarm in alarms.values())
    assert alarms["y3"].size == pytest.approx(-3, abs=0.2)


@pytest.mark.parametrize("size", [30.0, 1e5])
@pytest.mark.parametrize("seed", SEEDS)
def test_after_a_jump_of_the_plant_it_reports_recovers_and_clears(seed, size):
    rng, document = plant(seed)
    jumps = {ONSET: size * rng.normal(size=3)}
    inputs, outputs, states = simulate(rng, document, SAMPLES, jumps=jumps)
    results = run(document, columns(document, inputs, outputs))
    alarm = only(results)
    assert (alarm.kind, alarm.source, alarm.start) == ("model_mismatch", None, ONSET)
    assert alarm.cleared < ONSET + 60
    assert_state_is_right(document, results, states, slice(ONSET + 3, ONSET + 100))


def test_a_jump_that_looks_just_like_a_bias_is_followed():
    rng = np.random.default_rng(0)
    walk = {"states": "x", "outputs": "y", "A": 1, "C": 1, "Q": 1e-4, "R": 0.01, "sample_period": 1}
    truth = np.cumsum(0.01 * rng.normal(size=SAMPLES)) + 50 * (np.arange(SAMPLES) >= ONSET)
    results = run(walk, {"y": truth + 0.1 * rng.normal(size=SAMPLES)})
    alarm = only(results)
    assert "would look the same" in alarm.message
    assert alarm.cleared < ONSET + 110
    assert np.abs(results["state.x"] - truth)[ONSET + 3 :].max() < 0.3


def test_parts_that_look_alike_are_all_suspects():
    rng, document = plant(0)
    document["B"][:, 1] = 2 * document["B"][:, 0]
    inputs, outputs, _ = simulate(
        rng, document, END, actuator_errors=np.outer(DURING[:END], [1, 0])
    )
    alarm = only(run(document, columns(document, inputs, outputs)))
    assert (alarm.source, sorted(alarm.suspects)) == (None, ["u0", "u1"])


@pytest.mark.parametrize("wrong", ["noise", "dynamics"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_wrong_model_is_one_mismatch(seed, wrong):
    rng, document = plant(seed)
    change = {"R": 25 * document["R"]} if wrong == "noise" else {"A": -document["A"]}
    inputs, outputs, _ = simulate(rng, document | change, 2000)
    alarms = lasting(run(document, columns(document, inputs, outputs)))
    assert [alarm.kind for alarm in alarms if alarm.cleared is None] == ["model_mismatch"]
    assert len(alarms) <= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_declared_faults_and_disturbances_are_projected_out(seed):
    rng, document = plant(seed, faults="s", disturbances="s")
    unknowns = np.outer(rng.normal(size=SAMPLES), [0, 1000])
    inputs, outputs, _ = simulate(rng, document, SAMPLES, unknowns)
    outputs[DURING, 1] += 30
    alarm = only(run(document, columns(document, inputs, outputs)))
    assert (alarm.suspects[0], alarm.cleared) == ("y1", END + 4)


def test_a_fault_is_raised_while_another_output_is_long_missing():
    rng, document = plant(0)
    inputs, outputs, _ = simulate(rng, document, SAMPLES)
    outputs[50:800, 0] = np.nan
    outputs[DURING, 2] += 5
    silence, fault = lasting(run(document, columns(document, inputs, outputs)))
    assert (silence.kind, silence.source, silence.start) == ("no_data", "y0", 50)
    assert (silence.raised, silence.cleared) == (149, 800)
    assert (fault.kind, fault.source, fault.raised) == ("sensor_fault", "y2", ONSET + 2)


def test_a_sensor_that_reports_rarely_is_silent_only_once():
    rng, document = plant(0)
    inputs, outputs, _ = simulate(rng, document, 2000)
    outputs[np.arange(2000) % 150 > 0, 0] = np.nan
    assert [a.kind for a in lasting(run(document, columns(document, inputs, outputs)))] == [
        "no_data"
    ]


def test_a_shorter_false_alarm_interval_raises_a_small_fault_sooner():
    rng, document = plant(0)
    inputs, outputs, _ = simulate(rng, document, END)
    outputs[ONSET:, 1] += 0.3
    data = columns(document, inputs, outputs)
    hasty, wary = (
        only(run(document | {"alarms": {"false_alarm_interval": seconds}}, data)).raised
        for seconds in (1e5, 1e14)
    )
    assert ONSET < hasty < wary


def test_missing_data_clears_nothing():
    rng, document = plant(0, alarms={"no_data_after": 1e6})
    inputs, outputs, _ = simulate(rng, document, SAMPLES)
    outputs[ONSET:, 1] += 5
    outputs[ONSET + 50 :, 1] = np.nan
    assert only(run(document, columns(document, inputs, outputs))).cleared is None
