"""A heated pipe with three thermometers. Its model is wrong while the fan stands."""

import numpy as np
import pytest

import faultlens
from faultlens.simulation import simulate
from faultlens.supervision.steady import is_rounding

PLANT = {
    "sample_period": 1,
    "states": ["x"],
    "inputs": ["heat"],
    "outputs": ["a", "b", "c"],
    "A": 0.9,
    "B": 0.1,
    "C": [[1], [1], [1]],
    "Q": 1e-4,
    "R": 0.01,
}
STOP = slice(200, 300)


def samples(rows=700, stop=STOP):
    random = np.random.default_rng(1)
    fan, heat, x = np.ones(rows), 5 + np.sin(np.arange(rows) / 30), np.full(rows, 5.0)
    fan[stop] = 0
    for k in range(1, rows):
        x[k] = 0.9 * x[k - 1] + 0.1 * heat[k - 1] * fan[k - 1] + random.normal(0, 0.01)
    data = {name: x + random.normal(0, 0.1, rows) for name in "abc"}
    data["c"][stop] = 0.0
    steady = {"spare": np.zeros(rows), "leak": np.full(rows, 4.125)}
    return {"time": np.arange(rows, dtype=float), "heat": heat, "supply fan": fan} | data | steady


def model(**keys):
    keys = {"running": "`supply fan` > 0", "steady": {"spare": 0, "leak": 4.125}} | keys
    return faultlens.load_model(PLANT | keys)


def faults(results):
    return [alarm for alarm in results.alarms if alarm.kind != "outlier"]


VARIANTS = [
    {},
    {"alarms": {"gate": False}},
    {"estimator": "steady"},
    {"faults": [{"name": "bias", "sensor": "b"}]},
    {"parameters": {"loss": 0.9}, "A": "loss"},
]


@pytest.mark.parametrize("keys", VARIANTS)
def test_a_stop_and_the_start_after_it_raise_nothing(keys):
    results = faultlens.Monitor(model(**keys)).run(samples())
    assert not results.alarms
    watched = results["watched"]
    assert watched[:200].all()
    assert not watched[200:308].any()
    assert watched[332:].all()
    assert not results["rejected"][STOP].any()


def test_without_running_the_same_stop_is_an_alarm():
    results = faultlens.Monitor(faultlens.load_model(PLANT)).run(samples())
    assert faults(results)
    assert results.fields[-1] == "alarm"


def test_a_fault_that_came_during_the_stop_is_found():
    data = samples()
    data["a"][250:] += 1.0
    (alarm,) = faults(faultlens.Monitor(model()).run(data))
    assert (alarm.source, alarm.cleared) == ("a", None)
    assert 300 < alarm.raised < 345
    assert alarm.size == pytest.approx(1.0, abs=0.15)


@pytest.mark.parametrize("repaired", [False, True])
def test_a_standing_alarm_outlasts_the_stop(repaired):
    data = samples()
    data["a"][100 : 250 if repaired else None] += 1.0
    results = faultlens.Monitor(model()).run(data)
    (alarm,) = faults(results)
    assert alarm.source == "a"
    assert alarm.size == pytest.approx(1.0, abs=0.1)
    assert results["alarm"][110:308].all()
    assert results["alarm"][-300:].tolist() == [not repaired] * 300


def test_a_missing_switch_keeps_its_last_value():
    data = samples()
    whole = faultlens.Monitor(model()).run(data)
    data["supply fan"][1:][np.diff(data["supply fan"]) == 0] = np.nan
    np.testing.assert_array_equal(faultlens.Monitor(model()).run(data).table, whole.table)


def test_a_steady_signal_that_moves_is_the_only_alarm():
    data = samples(stop=slice(0))
    data["spare"][400:500] = 2.0
    data["a"][400:500] += 3.0
    results = faultlens.Monitor(model(units={"spare": "l/s"})).run(data)
    (alarm,) = results.alarms
    assert (alarm.kind, alarm.source, alarm.size) == ("process_fault", "spare", 2.0)
    assert (alarm.start, alarm.raised, alarm.cleared) == (400, 402, 504)
    assert alarm.message.startswith("spare was 2 l/s above its steady value of 0 l/s from t = 400")
    assert np.flatnonzero(results["alarm"]).tolist() == list(range(402, 504))
    assert not results["watched"][400:512].any()
    assert results["watched"][540:].all()


def test_steady_signals_share_an_episode_only_if_they_move_together():
    for later, expected in ((401, [["spare", "leak"]]), (450, [["spare"], ["leak"]])):
        data = samples()
        data["spare"][400:], data["leak"][later:] = 1.0, 9.0
        assert [a.suspects for a in faultlens.Monitor(model()).run(data).alarms] == expected


def test_rounding_absence_a_blip_and_a_move_in_a_stop_are_no_alarm():
    data = samples()
    data["leak"][50:100], data["leak"][100:] = 4.13, np.nan
    data["spare"][220:280], data["spare"][500:502] = 1.0, 1.0
    results = faultlens.Monitor(model()).run(data)
    assert not results.alarms
    assert results["watched"][:200].all()


@pytest.mark.parametrize(
    ("value", "same", "moved"),
    [
        (101.325, [101.33, 101.32, 101.3, 101.0, 101.3251], [101.4, 101.31, 100.0]),
        (0.4, [float(np.float32(0.4))], [0.0, 0.41]),
        (0.0, [1e-17], [0.001]),
        (1.0, [1.0000001], [1.3, 0.99]),
        (0.33, [1 / 3], [0.3, 0.34]),
    ],
)
def test_what_is_rounding(value, same, moved):
    assert is_rounding(np.array(same), value).all()
    assert not is_rounding(np.array(moved), value).any()


@pytest.mark.parametrize("keys", VARIANTS)
def test_batch_cuts_restarts_and_steps_change_nothing(keys):
    data, plant = samples(), model(**keys)
    data["a"][100:] += 1.0
    data["spare"][400:500], data["leak"][402:520] = np.arange(1, 101), 0.0
    whole = faultlens.Monitor(plant).run(data)
    monitor, tables, alarms = faultlens.Monitor(plant), [], {}
    for first in range(0, 700, 7):
        part = monitor.run({name: column[first : first + 7] for name, column in data.items()})
        tables.append(part.table)
        alarms |= {alarm.number: alarm for alarm in part.alarms}
        monitor = faultlens.Monitor(plant, monitor.checkpoint())
    np.testing.assert_array_equal(np.vstack(tables), whole.table)
    assert [alarms[number] for number in sorted(alarms)] == whole.alarms

    monitor = faultlens.Monitor(plant)
    records = [monitor.step({name: data[name][k] for name in data}) for k in range(700)]
    np.testing.assert_array_equal([list(record.values()) for record in records], whole.table)
    assert type(records[0]["watched"]) is int


def test_smoothing_forecasts_and_simulation_take_the_further_columns():
    plant = model()
    assert faultlens.smooth(plant, samples())["watched"][STOP].sum() == 0
    monitor = faultlens.Monitor(plant)
    assert monitor.run(simulate(plant, 100).columns)["watched"].all()
    assert np.isfinite(monitor.forecast(3)["state.x"]).all()


def test_an_input_angle_is_taken_within_half_a_turn_of_its_offset():
    data = samples(stop=slice(0))
    plain = faultlens.Monitor(faultlens.load_model(PLANT)).run(data)
    data["heat"][::2] += 360
    wrapped = faultlens.Monitor(faultlens.load_model(PLANT | {"wraps": {"heat": 360}})).run(data)
    np.testing.assert_allclose(wrapped.table, plain.table, atol=1e-9)
