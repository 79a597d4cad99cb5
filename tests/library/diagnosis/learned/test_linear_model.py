"""What works on a written model works on a learned one, through its linear matrices."""

import numpy as np
import pytest

import faultlens
from faultlens.comparison import compare
from faultlens.simulation import Injection, simulate
from tests.library.diagnosis.learned.plants import (
    DURING,
    NOISE,
    ONSET,
    REPAIR,
    alarms,
    changed,
    heater,
    rows_of,
    run,
)
from tests.library.plants import lasting


@pytest.mark.parametrize("estimator", ["auto", "askf"])
def test_a_declared_fault_is_estimated_and_named(model, record, estimator):
    declared = changed(model, faults=[{"name": "offset", "sensor": "back"}], estimator=estimator)
    record["back"][DURING] += 3
    results = run(declared, record)
    assert [alarm.source for alarm in lasting(results)] == ["offset"]
    assert results["fault.offset"][ONSET + 100 : REPAIR].mean() == pytest.approx(3, rel=0.1)
    assert results["watched"].all()


def test_an_undeclared_fault_is_named_beside_a_declared_one(model, record):
    declared = changed(model, faults=[{"name": "offset", "sensor": "back"}])
    record["flow"][ONSET:] += 3
    assert [alarm.source for alarm in alarms(declared, record)] == ["flow"]


@pytest.mark.parametrize("bias", [0, 3])
def test_a_forecast_follows_the_planned_inputs_and_not_a_faulty_sensor(model, record, bias):
    monitor, future = faultlens.Monitor(model), rows_of(heater(1), slice(REPAIR, REPAIR + 40))
    record["supply"][ONSET:] += bias
    monitor.run(rows_of(record, slice(REPAIR)))
    forecast = monitor.forecast(40, {name: future[name] for name in model.inputs})
    for name in NOISE:
        errors = (forecast[f"output.{name}"] - future[name]) / forecast[f"output.{name}.sigma"]
        assert 0.4 < np.sqrt(np.mean(errors**2)) < 2


def states(results, model):
    return np.column_stack([results[f"state.{name}"] for name in model.states])


def sigmas(results, model):
    return np.column_stack([results[f"state.{name}.sigma"] for name in model.states])


def test_smoothing_keeps_the_alarms_and_leaves_a_faulty_sensor_out(model, record):
    healthy = faultlens.smooth(model, record)
    record["supply"][DURING] += 5
    filtered, smoothed = run(model, record), faultlens.smooth(model, record)
    assert smoothed.alarms == filtered.alarms
    np.testing.assert_array_equal(smoothed["output.supply"], filtered["output.supply"])
    assert (sigmas(healthy, model) <= sigmas(run(model, heater(1)), model) * 1.001)[20:].all()
    errors = (states(smoothed, model) - states(healthy, model)) / sigmas(smoothed, model)
    assert np.abs(errors[ONSET + 20 : REPAIR - 20]).mean() < 1


@pytest.mark.parametrize("keys", [{"estimator": "kalman"}, {"estimator": "ekf"}, {"gate": False}])
def test_another_estimator_or_no_gate_leaves_the_diagnosis_as_it_is(model, record, keys):
    keys = keys if "estimator" in keys else {"alarms": model.document["alarms"] | keys}
    record["back"][DURING] += 2
    usual, other = run(model, record), run(changed(model, **keys), record)
    assert [(a.source, a.start, a.cleared) for a in other.alarms] == [
        (a.source, a.start, a.cleared) for a in usual.alarms
    ]
    for field in ("alarm", "watched", "evidence", "output.back", "output.back.sigma"):
        np.testing.assert_allclose(other[field], usual[field])


def test_without_the_gate_a_spike_reaches_the_estimates(model, record):
    ungated = changed(model, alarms=model.document["alarms"] | {"gate": False})
    before = states(run(model, record), model)[ONSET]
    record["supply"][ONSET] += 100
    moved = [np.abs(states(run(m, record), m)[ONSET] - before).max() for m in (model, ungated)]
    assert moved[1] > 20 * moved[0]


def test_tuning_keeps_what_was_learned(model, record):
    tuned = faultlens.fit(heater(4, 600), model=model)
    assert tuned.document["learned"] == model.document["learned"]
    record["back"][ONSET:] += 2
    assert [alarm.source for alarm in alarms(tuned, record)] == ["back"]


def test_check_passes_it(model):
    report = faultlens.check(model)
    assert (report.ok, report.estimator, list(report.parts)) == (True, "kalman", list(model.parts))


def test_a_simulation_of_it_is_quiet_until_a_fault_is_added(model):
    assert alarms(model, simulate(model, 1500).columns) == []
    faulty = simulate(model, 1500, faults=[Injection("back", 3, ONSET, REPAIR)])
    [alarm] = alarms(model, faulty.columns)
    assert (alarm.source, alarm.start) == ("back", ONSET)


def test_compare_finds_its_faults(model):
    comparison = compare(model)
    best = comparison.groups[0]
    assert best.false_alarms == 0
    assert best.found == len(comparison.faults) > 0
