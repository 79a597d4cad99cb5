"""Limits come from the filter and the charts that a monitor runs."""

import re

import numpy as np
import pytest
from scipy import signal

import faultlens
from faultlens.fitting import calibration, fit_with_report
from faultlens.fitting.identification import identify
from faultlens.fitting.live import LiveFilter
from faultlens.fitting.realisation import alarm_keys, plant_keys
from faultlens.fitting.records import read_records
from faultlens.fitting.series import prepare
from tests.library.fitting.plants import Plant


def patchy(plant, rows, share):
    record = plant.record(rows)
    for name in plant.outputs:
        record[name][plant.random.random(rows) < share] = np.nan
    return record


def test_the_charts_follow_a_monitors_residuals_where_values_are_missing():
    plant = Plant(3)
    record = plant.record(600)
    record["y1"][20:100:7] = np.nan
    series = prepare(read_records([record], plant.inputs))
    found = identify(series, [np.zeros(3, bool)], np.zeros(3), lambda *_: None)
    live = LiveFilter(series, found, 2, found.noise)
    trace = live.charts(live.widest, slice(0, 600))

    keys = plant_keys(series, found, found.noise, 2) | {"alarms": alarm_keys(live.widest)}
    results = faultlens.Monitor(faultlens.load_model(keys | {"sample_period": 1})).run(record)
    residuals = np.column_stack([results[f"residual.{name}"] for name in plant.outputs])
    assert trace.peaks == pytest.approx(np.nanmax(np.abs(residuals), axis=1), abs=1e-5)
    steps = signal.lfilter([10, -9], [1], trace.means, axis=0)  # undoes an EWMA of weight 0.1
    assert steps[200:] == pytest.approx(residuals[200:], abs=1e-4)


def test_limits_learned_with_missing_values_hold_with_missing_values():
    plant = Plant(14, outputs=5)
    model = faultlens.fit(patchy(plant, 4000, 0.2), plant.inputs)
    assert faultlens.Monitor(model).run(patchy(plant, 4000, 0.2))["alarm"].mean() < 0.005


def test_one_violent_upset_does_not_blind_the_charts():
    record = Plant(12, inputs=0).record(4000)
    usual = faultlens.fit(record).alarms.limits
    record["y1"][2700:2720] += np.random.default_rng(0).normal(0, 6, 20)
    limits = faultlens.fit(record).alarms.limits
    assert limits.scatter[1] < 1.5 * usual.scatter[1]
    assert limits.shift[1] < 1.5 * usual.shift[1]


def test_rows_that_were_too_slow_to_run_are_reported(monkeypatch):
    monkeypatch.setattr(calibration, "_MOST_WORK", 0)
    plant = Plant(3)
    [warning] = fit_with_report(patchy(plant, 3200, 0.1), plant.inputs).warnings
    share = int(re.search(r"(\d+)% of the rows", warning)[1])
    assert share == pytest.approx(50, abs=3)  # 200 of each block's 400
