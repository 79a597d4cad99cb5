"""Readings that are missing, rare or rounded, and the virtual sensors that stand in for them."""

import numpy as np
import pytest

import faultlens
from tests.library.diagnosis.learned.plants import (
    DURING,
    NOISE,
    ONSET,
    REPAIR,
    alarms,
    heater,
    rows_of,
    run,
    standing,
)
from tests.library.diagnosis.learned.shortfalls import shortfall
from tests.library.plants import lasting


def with_holes(record, share, names=NOISE):
    random = np.random.default_rng(5)
    for name in names:
        record[name][random.random(len(record[name])) < share] = np.nan
    return record


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_missing_readings_raise_nothing_and_hide_nothing(model, record, share):
    assert alarms(model, with_holes(record, share)) == []
    record["back"][ONSET:] += 1.5
    [alarm] = alarms(model, record)
    assert (alarm.source, alarm.cleared) == ("back", None)
    assert alarm.size == pytest.approx(1.5, rel=0.15)


def test_missing_inputs_raise_nothing(model):
    assert alarms(model, with_holes(heater(1, 5000), 0.05, ["valve", "pump"])) == []


def test_a_fit_on_records_with_holes_still_names_a_valve():
    model = faultlens.fit(with_holes(heater(0, 5000), 0.05), ["valve", "pump"])
    [alarm] = standing(model, with_holes(heater(1, delivers=lambda command: command + 0.15), 0.05))
    assert alarm.source == "valve"
    assert alarm.size == pytest.approx(0.15, rel=0.15)


def sampled(record):
    record["back"][record["time"] % 10 > 0] = np.nan
    return record


@pytest.fixture(scope="module")
def analyser_model():
    return faultlens.fit(sampled(heater(0, 3000)), ["valve", "pump"])


def test_a_slow_analyser_raises_nothing_and_hides_no_other_sensor(analyser_model, record):
    assert alarms(analyser_model, sampled(record)) == []
    record["flow"][ONSET:] += 1
    assert [alarm.source for alarm in alarms(analyser_model, record)] == ["flow"]


def test_a_slow_analysers_bias_is_named(analyser_model, record):
    sampled(record)["back"][ONSET:] += 4
    [alarm] = alarms(analyser_model, record)
    assert (alarm.source, alarm.cleared) == ("back", None)
    assert alarm.size == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("sensor", ["supply", "flow"])
def test_a_sensor_that_is_long_away_blames_no_other(model, record, sensor):
    truth = record[sensor].copy()
    record[sensor][DURING] = np.nan
    results = run(model, record)
    assert [alarm for alarm in lasting(results) if alarm.kind != "no_data"] == []
    assert np.std((results[f"output.{sensor}"] - truth)[DURING]) < 3 * NOISE[sensor]


def test_a_fault_is_named_while_another_sensor_is_away(model, record):
    record["supply"][200:] = np.nan
    record["flow"][ONSET:] += 1
    [alarm] = [alarm for alarm in alarms(model, record) if alarm.kind != "no_data"]
    assert (alarm.source, alarm.start) == ("flow", ONSET)


def with_gap(record, length):
    return rows_of(record, np.r_[:600, 600 + length : len(record["time"])])


GAPS = pytest.mark.parametrize("length", [2, 10, 40, 250])


@GAPS
def test_a_gap_raises_nothing(model, record, length):
    assert [a for a in alarms(model, with_gap(record, length)) if a.kind != "no_data"] == []


@GAPS
def test_a_fault_stands_through_a_gap(model, record, length):
    record["back"][ONSET:] += 1.5
    [alarm] = [a for a in alarms(model, with_gap(record, length)) if a.kind != "no_data"]
    assert (alarm.source, alarm.start, alarm.cleared) == ("back", ONSET, None)
    assert alarm.size == pytest.approx(1.5, rel=0.1)


def test_a_fault_that_is_repaired_in_a_gap_ends_with_it(model, record):
    record["back"][ONSET:700] += 1.5
    [alarm] = [a for a in alarms(model, with_gap(record, 250)) if a.kind != "no_data"]
    assert (alarm.source, alarm.ended_by) == ("back", "gap")
    assert alarm.size == pytest.approx(1.5, rel=0.1)


def in_large_units(record):
    """A hundredth is then 5 to 25 times the noise."""
    return record | {name: record[name] / 50 for name in NOISE}


@pytest.fixture(scope="module")
def fine_model():
    return faultlens.fit(in_large_units(heater(0, 5000)), ["valve", "pump"])


@pytest.fixture
def rounded(record):
    record = in_large_units(record)
    for name in NOISE:
        record[name][200:] = record[name][200:].round(2)
    return record


def test_a_change_to_two_decimals_holds_no_alarm_on_and_hides_no_fault(fine_model, rounded):
    assert not run(fine_model, rounded)["alarm"][ONSET:].any()
    rounded["supply"][REPAIR:] += 0.1
    assert [a.source for a in alarms(fine_model, rounded) if a.cleared is None] == ["supply"]


@shortfall("A sensor seems frozen until enough readings have shown the new step.")
def test_the_moment_of_a_change_to_two_decimals_raises_nothing(fine_model, rounded):
    assert alarms(fine_model, rounded) == []


def coverage(results, truth, sensor, rows):
    errors = (results[f"output.{sensor}"] - truth[sensor]) / results[f"output.{sensor}.sigma"]
    return np.mean(np.abs(errors[rows]) < 2)


@pytest.mark.parametrize("sensor", NOISE)
def test_two_sigmas_of_a_virtual_sensor_cover_95_in_100_readings(model, sensor):
    record = heater(2, 4000)
    assert 0.92 < coverage(run(model, record), record, sensor, slice(100, None)) < 0.995


@pytest.mark.parametrize("failure", ["bias", "frozen", "missing"])
def test_virtual_sensors_say_what_a_failed_sensor_and_its_neighbour_should_read(
    model, record, failure
):
    truth, own = heater(1), record["supply"]
    own[DURING] = {"bias": own[DURING] + 5, "frozen": own[ONSET], "missing": np.nan}[failure]
    results = run(model, record)
    for sensor in ("supply", "back"):
        assert coverage(results, truth, sensor, slice(ONSET + 20, REPAIR)) > 0.88
