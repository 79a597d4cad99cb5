"""Modes, stops, angles, and inputs that the records never showed."""

import numpy as np
import pytest

import faultlens
from faultlens.comparison import compare
from tests.library.diagnosis.learned.plants import (
    DAY,
    DURING,
    ONSET,
    REPAIR,
    air_handler,
    alarms,
    heater,
    run,
    solar,
    station,
    turbine,
)
from tests.library.plants import lasting


@pytest.fixture(scope="module")
def station_model():
    return faultlens.fit(station(0, 6000), ["speed", "command", "booster"])


def test_a_plant_with_modes_stays_quiet(station_model):
    results = run(station_model, station(1, 8000))
    assert station_model.document["learned"]["modes"] > 1
    assert lasting(results) == []
    assert results["watched"].mean() > 0.99


def test_the_noise_follows_the_mode(station_model):
    record = station(1)
    sigma, boosted = run(station_model, record)["output.flow.sigma"], record["booster"] > 0
    assert np.nanmedian(sigma[~boosted]) == pytest.approx(0.1, rel=0.5)
    assert np.nanmedian(sigma[boosted]) == pytest.approx(np.hypot(0.1, 0.4), rel=0.25)


def test_a_bias_far_smaller_than_a_change_of_mode_is_named(station_model):
    record = station(1)
    record["head"][ONSET:] += 0.3
    [alarm] = alarms(station_model, record)
    assert (alarm.source, alarm.cleared) == ("head", None)
    assert alarm.size == pytest.approx(0.3, rel=0.15)


def test_compare_does_not_hold_the_modes_against_a_linear_simulation(station_model):
    groups = compare(station_model, samples=400).groups
    assert {group.false_alarms for group in groups} == {0}


@pytest.fixture(scope="module", params=["fan > 0", None])
def air_model(request):
    return faultlens.fit(air_handler(0, 20), ["fan", "valve", "outside"], running=request.param)


def test_starts_and_stops_raise_nothing(air_model):
    record = air_handler(1, 10)
    results = run(air_model, record)
    assert lasting(results) == []
    assert results["watched"][record["fan"] > 0].mean() > 0.7
    if air_model.running:
        assert not results["watched"][record["fan"] == 0].any()


def test_a_bias_is_one_episode_through_the_nights(air_model):
    record, onset = air_handler(1, 6), 2 * DAY + DAY // 2
    record["supply"][onset:] += 2
    [alarm] = alarms(air_model, record)
    assert (alarm.source, alarm.start, alarm.cleared) == ("supply", onset, None)
    assert alarm.size == pytest.approx(2, rel=0.15)


def test_panels_that_rest_at_zero_are_quiet_until_one_loses_a_fifth():
    model, record, onset = faultlens.fit(solar(0, 14), "sun"), solar(1, 6), 2 * DAY + DAY // 2
    assert alarms(model, record) == []
    record["east"][onset:] *= 0.8
    [alarm] = alarms(model, record)
    assert (alarm.source, alarm.failure, alarm.cleared) == ("east", "gain", None)
    assert alarm.start == pytest.approx(onset, abs=2)


@pytest.mark.parametrize("wraps", [None, dict.fromkeys(["vane", "nacelle", "mast"], 360)])
def test_angles_cross_north_quietly_and_a_bias_is_sized_the_short_way(wraps):
    model, record = faultlens.fit(turbine(0, 5000), "speed", wraps=wraps), turbine(1)
    assert (np.abs(np.diff(record["vane"][ONSET:])) > 300).any()
    results = run(model, record)
    assert results.alarms == []
    assert np.nanmax(np.abs(results["output.vane"] - record["vane"])[20:]) < 10
    record["vane"][ONSET:] = (record["vane"][ONSET:] + 20) % 360
    [alarm] = alarms(model, record)
    assert (alarm.source, alarm.start, alarm.cleared) == ("vane", ONSET, None)
    assert alarm.size == pytest.approx(20, rel=0.1)


def overspeed(seed):
    """Past its records, the pump cavitates: the flow falls short of the line that they show."""

    def pump(speeds):
        speeds[DURING] = 160
        return speeds

    record = heater(seed, pump=pump)
    record["flow"] -= 0.3 * np.maximum(record["flow"] - 23, 0)
    return record


def test_inputs_outside_the_records_are_not_watched_and_raise_nothing(model):
    monitor = faultlens.Monitor(model)
    results = monitor.run(overspeed(1))
    assert lasting(results) == []
    assert not results["watched"][DURING].any()
    assert results["watched"][:ONSET].all()
    assert results["watched"][REPAIR + 100 :].all()
    assert np.isnan(results["output.flow"][DURING]).all()
    advice = monitor.health().advice[0]
    assert "were not watched" in advice
    assert int(advice.split()[0]) == pytest.approx(np.sum(results["watched"] == 0), abs=30)
    assert "pump left its range of 40" in advice


def test_a_fault_is_found_once_the_inputs_are_back(model):
    record = overspeed(1)
    record["back"][600:] += 2
    [alarm] = [alarm for alarm in alarms(model, record) if alarm.cleared is None]
    assert alarm.source == "back"
    assert REPAIR < alarm.raised < REPAIR + 100
    assert alarm.size == pytest.approx(2, rel=0.15)
