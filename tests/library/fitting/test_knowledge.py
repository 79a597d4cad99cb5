"""Stops, steady signals, angles and `acts_on`, from the records to the alarms."""

import math

import numpy as np
import pytest
from scipy import signal

import faultlens
from faultlens.fitting import fit_with_report
from faultlens.fitting.angles import with_angles_unwrapped
from faultlens.fitting.knowledge import split_flags
from faultlens.fitting.records import read_records
from faultlens.fitting.report import SignalQuality, worse_than_the_mean
from tests.library.fitting.plants import Plant


def air_handler(seed, rows=2000):
    """It runs for 120 samples of each 200. Its duct has no pressure while it stands."""
    random = np.random.default_rng(seed)
    fan = (np.arange(rows) % 200 < 120).astype(float)
    valve = np.repeat(random.uniform(size=rows // 10), 10)
    supply = 22 - signal.lfilter([0, 0.4], [1, -0.6], 8 * valve * fan)
    return {
        "time": np.arange(rows, dtype=float),
        "supply fan": fan,
        "valve": valve,
        "spare": np.zeros(rows),
        "supply": supply + random.normal(0, 0.1, rows),
        "duct": fan * (250 + random.normal(0, 2, rows)),
    }


RUNNING = "`supply fan` > 0"


@pytest.mark.parametrize(
    "columns",
    [
        {"inputs": ["supply fan", "valve", "spare"]},
        {"inputs": ["valve"]},
        {"inputs": ["valve"], "ignore": ["supply fan"]},
    ],
)
def test_a_plant_is_learned_and_watched_only_while_it_runs(columns):
    acts_on = {"valve": {"supply": "-"}, "spare": {"duct": "+"}}
    fit = fit_with_report(air_handler(0), **columns, running=RUNNING, acts_on=acts_on)
    assert (fit.rows, fit.stopped_rows, fit.dropped) == (1200, 800, {})
    assert fit.model.acts_on == {"valve": {"supply": -1}, "spare": {"duct": 1}}
    later = air_handler(1, 1000)
    assert not faultlens.Monitor(fit.model).run(later)["alarm"].any()

    later["supply"][250:] += 2
    later["spare"][850:900] = 1
    alarms = [a for a in faultlens.Monitor(fit.model).run(later).alarms if a.kind != "outlier"]
    assert [(a.source, a.start, a.cleared) for a in alarms] == [
        ("supply", 250, None),
        ("spare", 850, 904),
    ]
    assert alarms[0].size == pytest.approx(2, abs=0.2)


def test_a_switch_that_stops_the_plant_is_proposed_and_not_set():
    fit = fit_with_report(air_handler(0), ["supply fan", "valve"])
    assert any(warning.endswith(f"--running '{RUNNING}'.") for warning in fit.warnings)
    assert fit.model.running is None


def test_a_switch_that_only_drives_the_plant_is_not_proposed():
    record = air_handler(0)
    record["duct"] = 100 + record["duct"] / 100 + np.random.default_rng(1).normal(size=2000)
    record["supply"] += record["valve"] * 3
    assert not any("--running" in w for w in fit_with_report(record, ["supply fan"]).warnings)


def test_tuning_leaves_the_stops_out():
    plant = {"sample_period": 1, "states": "x", "outputs": "duct", "offsets": {"duct": 250}}
    plant |= {"A": 0, "C": 1, "Q": 0, "R": 100, "running": RUNNING}
    assert faultlens.fit(air_handler(0), model=plant).document["R"] == pytest.approx(4, rel=0.15)


def wind(seed, turn, lowest, rows=2000):
    random = np.random.default_rng(seed)
    heading = signal.lfilter([1], [1, -0.97], random.normal(0, 0.01, rows))
    turns = {name: heading + random.normal(0, 0.003, rows) for name in ("yaw", "vane", "nacelle")}
    return {name: (values % 1 + lowest) * turn for name, values in turns.items()}


@pytest.mark.parametrize(("turn", "lowest"), [(360, 0), (360, -0.5), (math.tau, 0)])
def test_angles_are_recognised_and_cross_north_in_peace(turn, lowest):
    record = wind(0, turn, lowest)
    record["vane"][700] = -9999
    fit = fit_with_report(record, "yaw")
    assert fit.angles == {"yaw": turn, "vane": turn, "nacelle": turn}
    assert all(quality.error < 0.015 * turn for quality in fit.signals)
    later = wind(1, turn, lowest)
    assert not faultlens.Monitor(fit.model).run(later).alarms
    later["vane"][1000:] = (later["vane"][1000:] + (0.1 - lowest) * turn) % turn + lowest * turn
    (alarm,) = faultlens.Monitor(fit.model).run(later).alarms
    assert (alarm.source, alarm.size) == ("vane", pytest.approx(0.1 * turn, rel=0.1))


def test_what_only_jumps_is_no_angle_unless_declared():
    random = np.random.default_rng(0)
    on = np.arange(2000) % 100 < 50
    record = {
        "switched": on * (358 + random.normal(0, 0.5, 2000)),
        "two levels": 10 + 335 * on + random.normal(size=2000),
        "set point": np.repeat(random.uniform(0, 6.28, 200), 10),
        "vane": wind(0, 360, 0)["vane"],
    }

    def turns(**declared):
        return with_angles_unwrapped(read_records([record]), declared).turns

    assert turns() == {"vane": 360}
    assert turns(vane=0, switched=400) == {"switched": 400}


def test_flags_become_keywords():
    flags = split_flags(["a:b:-T-1", "a:b:+x y", "v: z"], ["x=y=360"])
    assert flags["acts_on"] == {"a:b": {"T-1": "-", "x y": "+"}, "v": {"z": "+"}}
    assert flags["wraps"] == {"x=y": "360"}
    for wrong in ((["valve"], None), (["v:+y", "v:-y"], None), (None, ["vane"])):
        with pytest.raises(faultlens.DataError):
            split_flags(*wrong)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"running": "valve >"}, "lacks a number"),
        ({"running": "valv > 0"}, 'Did you mean "valve"'),
        ({"running": "valve > 2"}, "none of the 2,000 rows"),
        ({"acts_on": {"duct": {"supply": "+"}}}, "is not an input"),
        ({"acts_on": {"valve": {"suply": "+"}}}, 'Did you mean "supply"'),
        ({"acts_on": {"valve": "supply"}}, "must be a table"),
        ({"wraps": {"vane": 360}}, "is not an input or an output"),
        ({"wraps": {"duct": -1}}, "must be a full turn"),
    ],
)
def test_wrong_knowledge_is_refused(keys, complaint):
    with pytest.raises(faultlens.DataError, match=complaint):
        faultlens.fit(air_handler(0), "valve", **keys)


def test_the_state_of_a_pump_that_seldom_runs_can_be_an_input():
    plant = Plant(1)
    record, on = plant.record(3000), (np.arange(3000) % 700 > 695).astype(float)
    record |= {"pump": on, "flow": on * (30 + plant.random.normal(size=3000))}
    assert min(s.explained for s in fit_with_report(record, ["u0", "pump"]).signals) > 0.5


def test_a_prediction_worse_than_the_mean_is_warned_of():
    signals = [SignalQuality("noise", 1.0, -0.004), SignalQuality("flow", 3.0, -8.0)]
    (warning,) = worse_than_the_mean(signals)
    assert "for flow (3 times the error)." in warning
    assert not worse_than_the_mean(signals[:1])
