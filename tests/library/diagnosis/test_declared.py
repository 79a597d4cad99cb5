"""Declared faults, on the flight model, where nothing checks the sensors."""

import numpy as np
import pytest

import faultlens
from faultlens.simulation import Injection, simulate
from tests.library.plants import lasting

SIGMAS = {"elevator_bias": 0.15912**0.5, "pitch_bias": 0.02287**0.5}
KINDS = {"elevator_bias": "actuator_fault", "pitch_bias": "sensor_fault"}


@pytest.fixture
def flight(examples):
    return faultlens.load_model(examples / "flight.yaml")


def fly(model, *faults, seed=0, gusts=5.0, samples=700):
    wind = gusts * np.random.default_rng(seed).normal(size=samples)
    return simulate(model, samples, faults=faults, disturbances={"aerodynamics": wind}, seed=seed)


def run(model, columns):
    return faultlens.Monitor(model).run(columns)


@pytest.mark.parametrize("name", SIGMAS)
def test_a_large_fault_follows_the_delays(flight, name):
    results = run(flight, fly(flight, Injection(name, -5, 200, 400)).columns)
    [alarm] = lasting(results)
    lag = name == "elevator_bias"
    assert (alarm.kind, alarm.source, alarm.failure) == (KINDS[name], name, "bias")
    assert [round(10 * t) for t in (alarm.start, alarm.raised, alarm.cleared)] == [
        200,
        202 + lag,
        404 + lag,
    ]
    assert alarm.size == pytest.approx(-5, abs=4 * alarm.sigma)
    assert alarm.sigma < SIGMAS[name] / 8


@pytest.mark.parametrize("sigmas", [1, 2, 4])
@pytest.mark.parametrize("name", SIGMAS)
@pytest.mark.parametrize("seed", range(3))
def test_a_small_or_hovering_fault_is_one_episode(flight, seed, name, sigmas):
    fault = Injection(name, sigmas * SIGMAS[name], 200, 550)
    [alarm] = lasting(run(flight, fly(flight, fault, seed=seed).columns))
    assert alarm.source == name
    assert 20 < alarm.raised < 30
    assert 55 < alarm.cleared < 65


def test_two_faults_overlap(flight):
    faults = Injection("elevator_bias", 4, 20, 60), Injection("pitch_bias", -2, 30, 70)
    results = run(flight, fly(flight, *faults).columns)
    assert [alarm.source for alarm in lasting(results)] == ["elevator_bias", "pitch_bias"]
    assert results["alarm"][[10, 28, 50, 68, 90]].tolist() == [0, 1, 2, 1, 0]


@pytest.mark.parametrize("size", [3.0, 1e3, 1e9, 1e300])
@pytest.mark.parametrize("sensor", ["normal_velocity", "pitch_rate", "pitch_angle"])
def test_an_aberrant_value_of_any_size_is_one_outlier(flight, sensor, size):
    columns = fly(flight).columns
    clean = run(flight, columns)
    columns[sensor][300] += size
    results = run(flight, columns)
    [alarm] = [alarm for alarm in results.alarms if alarm not in clean.alarms and alarm.start > 29]
    assert (alarm.kind, alarm.start) == ("outlier", 30.0)
    assert {sensor, "pitch_bias" if sensor == "pitch_angle" else sensor} & set(alarm.suspects)
    assert not np.isinf(results.table).any()
    np.testing.assert_allclose(results.table[330:], clean.table[330:], atol=1e-6)


@pytest.mark.parametrize("failure", ["drift", "gain", "noise", "stuck"])
def test_the_kind_of_failure_is_told(flight, failure):
    rng, after = np.random.default_rng(0), np.arange(500) >= 200
    asked = 5 * rng.normal(size=500)
    given = asked * (1 - 0.5 * after * (failure == "gain"))
    columns = simulate(flight, 500, inputs={"elevator": given}).columns | {"elevator": asked}
    angle = columns["pitch_angle"]
    columns["pitch_angle"] = {
        "drift": angle + 0.02 * np.cumsum(after),
        "noise": angle + after * rng.normal(size=500),
        "stuck": np.where(after, angle[200], angle),
    }.get(failure, angle)
    [alarm] = [alarm for alarm in lasting(run(flight, columns)) if alarm.cleared is None]
    assert alarm.source == ("elevator_bias" if failure == "gain" else "pitch_bias")
    assert (alarm.failure, round(alarm.start)) == (failure, 20)


def test_fault_estimates_ignore_a_disturbance_a_thousand_times_larger(flight):
    fault = Injection("elevator_bias", 4, 200, 400)
    small, large = (run(flight, fly(flight, fault, gusts=gusts).columns) for gusts in (1.0, 1e3))
    for name in SIGMAS:
        np.testing.assert_allclose(large[f"fault.{name}"], small[f"fault.{name}"], atol=1e-8)
    assert np.nanstd(large["disturbance.aerodynamics"]) > 500
    assert [(a.source, a.raised) for a in large.alarms] == [
        (a.source, a.raised) for a in small.alarms
    ]


def test_estimates_come_back_after_a_missing_value(flight):
    """The value leaves doubt along an invariant zero, which shrinks by 0.183 a step."""
    columns = fly(flight, Injection("pitch_bias", 3, 200)).columns
    clean = run(flight, columns)
    columns["pitch_rate"][100] = np.nan
    results = run(flight, columns)
    assert np.isnan(results["fault.pitch_bias"][101:108]).all()
    np.testing.assert_allclose(results.table[120:], clean.table[120:], atol=1e-8)


@pytest.mark.parametrize("every", [1, 10])
@pytest.mark.parametrize("seed", range(3))
def test_a_fault_far_below_the_noise_of_its_estimate_is_one_episode(seed, every):
    """On a slow plant the estimate is a difference of two readings. Between them it is null."""
    tank = {"sample_period": 1, "states": "level", "inputs": "pump", "outputs": "gauge", "P0": 1}
    tank |= {"A": 0.98, "B": 0.05, "C": 1, "Q": 1e-6, "R": 1e-2}
    model = faultlens.load_model(tank | {"faults": [{"name": "valve", "actuator": "pump"}]})
    size = 0.1 * faultlens.check(model).faults["valve"].sigma
    columns = simulate(model, 1500, faults=[Injection("valve", size, 300, 900)], seed=seed).columns
    columns["gauge"][np.arange(1500) % every > 0] = np.nan
    [alarm] = lasting(run(model, columns))
    assert (alarm.source, alarm.raised < 420, 900 < alarm.cleared < 1100) == ("valve", True, True)
