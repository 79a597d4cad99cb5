"""A learned plant's `evidence` holds the linear filter's tests too."""

import numpy as np
import pytest

from faultlens import Monitor, fit, load_model
from faultlens.simulation import simulate

GAUGES = {"outputs": ["a", "b", "c"], "C": [[1]] * 3, "R": np.eye(3).tolist()}
TANK = load_model({"sample_period": 1, "states": "level", "A": 0.9, "Q": 1, **GAUGES})


@pytest.fixture(scope="module")
def document():
    return fit(simulate(TANK, 1500).columns).document


@pytest.mark.parametrize("chart", ["scatter", "shift", "signals"])
def test_it_is_past_1_when_a_control_chart_alone_raises_an_alarm(document, chart):
    """The plant is healthy, and only this chart's limit is too low for it."""
    low = {"b": 0.01} if chart == "signals" else {"clear": 0.001, "raise": 0.002}
    alarms = document["alarms"] | {"limits": document["alarms"]["limits"] | {chart: low}}
    samples = simulate(TANK, 200, seed=1).columns
    assert np.nanmax(Monitor(load_model(document)).run(samples)["evidence"]) < 1
    results = Monitor(load_model(document | {"alarms": alarms})).run(samples)
    assert {alarm.kind for alarm in results.alarms} == {"model_mismatch"}
    assert all(results["evidence"][int(alarm.raised)] > 1 for alarm in results.alarms)


def test_it_is_past_1_at_an_outlier(document):
    samples = simulate(TANK, 200, seed=1).columns
    samples["b"][100] += 12
    results = Monitor(load_model(document)).run(samples)
    assert [(alarm.kind, alarm.start) for alarm in results.alarms] == [("outlier", 100)]
    assert results["evidence"][100] > 1


def test_charts_that_only_see_coarser_rounding_are_no_evidence():
    precise = load_model(TANK.document | {"R": (1e-4 * np.eye(3)).tolist()})
    model = fit(simulate(precise, 1500).columns)
    samples = simulate(precise, 600, seed=1).columns
    for name, step in zip("abc", (1, 0, 0), strict=True):
        samples[name] = samples[name].round(step)
    whole, monitor = Monitor(model).run(samples), Monitor(model)
    assert np.nanmedian(np.abs(whole["residual.a"])) > model.alarms.n_sigma
    assert np.median(whole["evidence"][300:]) < 1
    first = monitor.run({name: values[:333] for name, values in samples.items()})
    restored = Monitor(model, monitor.checkpoint())
    rest = restored.run({name: values[333:] for name, values in samples.items()})
    np.testing.assert_array_equal([*first["evidence"], *rest["evidence"]], whole["evidence"])
