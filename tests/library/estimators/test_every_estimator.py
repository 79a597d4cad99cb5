"""What a user relies on, whichever estimator is named."""

from itertools import pairwise

import numpy as np
import pytest

import faultlens
from faultlens.model.plant import ESTIMATORS
from tests.library.estimators.scenarios import CONSTANT_GAIN, SHAPES, scenario, suited
from tests.library.plants import lasting


def faulty_table(case):
    """A step in the first declared fault from sample 30, or in the first sensor if none is."""
    _, unknowns, _ = case.sizes
    step = 1.0 * (np.arange(len(case.times)) >= 30)
    if not unknowns:
        return case.table(case.outputs + np.outer(30 * step, np.eye(4)[0]))
    return case.table(case.simulate(1, np.outer(30 * step, np.eye(unknowns)[0]))[0][0])


def healthy(name, traits, steps=40):
    """No fault acts unless one is injected. Estimators that model faults use default dynamics."""
    return scenario(SHAPES[name], traits + " continuous" * (name == "kalman-bucy"), steps=steps)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_fault_raises_an_alarm_and_health_none(name):
    case = healthy(name, "")
    model = case.model(name, alarms={})
    assert not lasting(faultlens.Monitor(model).run(case.table(case.simulate(1, 0.0)[0][0])))
    alarms = lasting(faultlens.Monitor(model).run(faulty_table(case)))
    assert {alarm.source for alarm in alarms} == {"f0" if case.document["faults"] else "y0"}
    assert case.times[30] <= alarms[0].raised <= case.times[36]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_batch_cuts_and_restarts_change_nothing(name):
    varies = name in ("kalman", "orfsf", "oef", "pi-thskf")
    # Missing values hide the fault from many samples, so its alarm needs longer.
    case = healthy(name, "missing gap" + " load" * varies, steps=48)
    model, table = case.model(name, alarms={}), faulty_table(case)
    table["y1"] = table["y1"] + 50 * (np.arange(len(table["y1"])) == 15)
    whole = faultlens.Monitor(model).run(table)
    monitor, parts = faultlens.Monitor(model), []
    for start, end in pairwise([0, 1, 4, 16, 29, 35, None]):
        parts.append(monitor.run({key: column[start:end] for key, column in table.items()}))
        if end in (4, 29):
            monitor = faultlens.Monitor(model, monitor.checkpoint())
    np.testing.assert_array_equal(np.vstack([part.table for part in parts]), whole.table)
    latest = {alarm.number: alarm for part in parts for alarm in part.alarms}
    assert lasting(whole)
    assert latest == {alarm.number: alarm for alarm in whole.alarms}


NO_UNKNOWNS = ["kalman", *CONSTANT_GAIN]
BROKEN = [
    *[(name, ("s", ""), "", 'no fault or disturbance.*"f0"') for name in NO_UNKNOWNS],
    *[
        (name, ("so", ""), "", 'output.*"f1"')
        for name in ("kitanidis", "oumv", "rtskf", "rumvf", "rthskf")
    ],
    *[(name, ("o", "b"), "", 'disturbance.*output.*"d0"') for name in ("orfsf", "umvf", "eumvf")],
    *[(name, ("os", ""), "", 'rank.*"f1"') for name in ("rtsf", "umvf")],
    ("rtsf", ("o", "s"), "", 'rank.*"d0"'),
    ("oef", ("bbb", ""), "", "rank"),
    *[(name, ("", ""), "k", "constant") for name in CONSTANT_GAIN],
    ("pi-observer", ("s", ""), "k", "constant"),
]


def assert_refused(model, reason):
    assert not faultlens.check(model).ok
    with pytest.raises(faultlens.ModelError, match=reason):
        faultlens.Monitor(model)


@pytest.mark.parametrize(("name", "shape", "traits", "reason"), BROKEN, ids=str)
def test_a_broken_assumption_is_named(name, shape, traits, reason):
    case = scenario(shape, traits + " continuous" * (name == "kalman-bucy"))
    assert faultlens.check(case.model("auto")).ok
    assert_refused(case.model(name), reason)


def test_kalman_bucy_needs_a_continuous_plant():
    assert_refused(scenario(("", "")).model("kalman-bucy"), "continuous")


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if SHAPES[name][0]])
def test_faults_that_look_alike_are_refused(name):
    case = suited(name)
    fault = case.document["faults"][0]
    twins = {"faults": [fault, fault | {"name": "twin"}], "disturbances": [], "estimator": name}
    assert_refused(faultlens.load_model(case.document | twins), r'f0" and ".*twin"')


@pytest.mark.parametrize("name", ["kalman", "orfsf", "olmve", "askf", "pi-thskf", "steady"])
def test_only_the_ekf_takes_a_nonlinear_plant(name):
    plant = {"sample_period": 1, "states": ["x"], "outputs": ["y"], "C": 1, "Q": 1, "R": 1}
    model = faultlens.load_model(plant | {"f": {"x": "0.5 * sin(x)"}})
    assert faultlens.check(model).estimator == "ekf"
    assert_refused(model.with_estimator(name), "linear")
