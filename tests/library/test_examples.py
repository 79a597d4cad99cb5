"""The shipped nonlinear examples, against physics that is written here apart from them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import faultlens
from faultlens.simulation import Injection, simulate

LEVELS = ("h1", "h2", "h3")


@pytest.fixture(scope="module")
def tanks(examples):
    return faultlens.load_model(examples / "three-tank.yaml")


@pytest.fixture(scope="module")
def car(examples):
    return faultlens.load_model(examples / "sensor-fusion.yaml")


def episodes(results):
    return [alarm for alarm in results.alarms if alarm.kind != "outlier"]


def drive(car, samples, **options):
    """With one GPS fix a second."""
    run = simulate(car, samples, **options)
    for name in ("gps_east", "gps_north"):
        run.columns[name][np.arange(samples) % 10 > 0] = np.nan
    return run, faultlens.Monitor(car).run(run.columns)


def assert_honest(results, run, states):
    for name in states:
        field = f"state.{name}"
        error = (results[field] - run.truth[field]) / results[f"{field}.sigma"]
        assert np.isnan(error).sum() <= 2  # where the gate drops a reading by chance
        assert 0.75 < np.sqrt(np.nanmean(error**2)) < 1.25, name


def test_the_tanks_follow_torricelli_s_law_in_si_units(tanks):
    def rates(_, h):
        def flow(coefficient, head, section=0.5e-4):
            return coefficient * section * np.sign(head) * np.sqrt(2 * 9.81 * abs(head))

        into_3, into_2 = flow(0.5, h[0] - h[2]), flow(0.5, h[2] - h[1])
        net = [2.5e-3 / 60 - into_3, 1e-3 / 60 + into_2 - flow(0.6, h[1]), into_3 - into_2]
        return (np.array(net) - [flow(1, h[0], 5e-6), 0, 0]) / 0.0154

    still = faultlens.load_model(tanks.document | {"Q": 0, "P0": 0})
    run = simulate(still, 600, inputs={"pump_1": 2.5, "pump_2": 1}, faults=[Injection("leak", 5)])
    exact = solve_ivp(rates, (0, 599), [0.439, 0.239, 0.339], t_eval=range(600), rtol=1e-9).y
    assert_allclose([run.truth[f"state.{name}"] for name in LEVELS], 100 * exact, atol=0.02)


def test_healthy_tanks_stay_in_range_and_raise_nothing(tanks):
    run = simulate(tanks, 5000, seed=1)
    levels = np.array([run.truth[f"state.{name}"] for name in LEVELS])
    assert 15 < levels.min() < levels.max() < 55
    results = faultlens.Monitor(tanks).run(run.columns)
    assert episodes(results) == []
    assert_honest(results, run, LEVELS)


def test_tanks_that_drain_and_fill_the_other_way_raise_nothing(tanks):
    pumps = {"pump_1": 0, "pump_2": np.repeat([0, 3], 1500)}
    run = simulate(tanks, 3000, inputs=pumps)
    levels = np.array([run.truth[f"state.{name}"] for name in LEVELS])
    assert np.abs(levels[:, 1499]).max() < 0.2
    assert levels[1, 1600] > levels[2, 1600] > levels[0, 1600]
    assert episodes(faultlens.Monitor(tanks).run(run.columns)) == []


@pytest.mark.parametrize(
    ("name", "kind", "size"), [("leak", "process_fault", 10), ("level_2_bias", "sensor_fault", -2)]
)
def test_a_tank_s_fault_is_named_and_sized(tanks, name, kind, size):
    run = simulate(tanks, 400, faults=[Injection(name, size, 100, 300)])
    [alarm] = episodes(faultlens.Monitor(tanks).run(run.columns))
    assert (alarm.kind, alarm.source) == (kind, name)
    assert alarm.size == pytest.approx(size, rel=0.1)
    assert 100 <= alarm.raised < 120
    assert 300 <= alarm.cleared < 350


@pytest.mark.parametrize("size", [25, 40])
def test_a_large_steady_leak_is_not_called_erratic(tanks, size):
    run = simulate(tanks, 500, faults=[Injection("leak", size, 100, 400)])
    [alarm] = episodes(faultlens.Monitor(tanks).run(run.columns))
    assert (alarm.source, alarm.failure) == ("leak", "bias")
    assert alarm.size == pytest.approx(size, rel=0.03)
    assert 400 <= alarm.cleared < 420


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("leak", [0, 10])
def test_losing_the_sensor_that_shows_the_leak_raises_nothing_more(tanks, leak, seed):
    run = simulate(tanks, 400, seed=seed, faults=[Injection("leak", leak, 50)])
    run.columns["level_1"][150:240] = np.nan
    results = faultlens.Monitor(tanks).run(run.columns)
    assert [alarm.source for alarm in episodes(results)] == ["leak"] * (leak > 0)
    assert np.isnan(results["state.h1"][150:240]).all()
    assert_honest(results, run, ["h2", "h3"])


def test_tanks_with_a_fifth_of_their_values_missing_raise_nothing(tanks):
    run, random = simulate(tanks, 6000), np.random.default_rng(0)
    for name in tanks.outputs:
        run.columns[name][random.random(6000) < 0.2] = np.nan
    assert episodes(faultlens.Monitor(tanks).run(run.columns)) == []


def test_a_car_that_weaves_across_north_raises_nothing(car):
    steering = 20 * np.cos(np.arange(6000) / 50)
    run, results = drive(car, 6000, inputs={"gyro": steering})
    assert np.count_nonzero(np.abs(np.diff(run.columns["compass"])) > 300) > 20
    assert episodes(results) == []
    assert results["rejected"].sum() <= 3
    assert_honest(results, run, car.states)
    error = results["state.east"] - run.truth["state.east"]
    assert error.std() < 0.6 * 1.5  # well under that of a fix, and between fixes too


@pytest.mark.parametrize(("name", "size"), [("compass", 20), ("wheel_speed", 2)])
def test_a_car_s_failed_sensor_is_named_and_sized(car, name, size):
    _, results = drive(car, 1500, faults=[Injection(name, size, 500, 900)])
    [alarm] = episodes(results)
    assert (alarm.kind, alarm.source) == ("sensor_fault", name)
    assert alarm.size == pytest.approx(size, rel=0.1)
    assert 50 <= alarm.raised < 55
    assert 90 <= alarm.cleared < 105


def test_an_offset_in_the_gps_is_named_and_sized_as_it_comes_and_as_it_goes(car):
    _, results = drive(car, 700, faults=[Injection("gps_east", 25, 300, 500)])
    alarms = episodes(results)
    assert [alarm.source for alarm in alarms] == ["gps_east", "gps_east"]
    assert [alarm.start for alarm in alarms] == pytest.approx([30, 50], abs=1)
    assert [alarm.size for alarm in alarms] == pytest.approx([25, -25], rel=0.1)
