import json

import control
import numpy as np
import pytest
from scipy import signal

from faultlens import ModelError, load_model

A, B, C, D = [[0, 1], [-2, -3]], [[0], [1]], [[1, 0]], [[0.5]]
NOISE = {"Q": 0.1, "R": 0.01}


def test_a_continuous_system_is_sampled_as_scipy_samples_it():
    system = signal.StateSpace(A, B, C, D)
    continuous = load_model(system, sample_period=0.1, **NOISE)
    discrete = load_model(system.to_discrete(0.1), outputs=["gauge"], **NOISE)
    assert (continuous.continuous, discrete.continuous) == (True, False)
    assert discrete.sample_period == 0.1
    assert (discrete.states, discrete.signals) == (("x1", "x2"), ("u1", "gauge"))
    for ours, theirs in zip(continuous.sampled[:4], discrete.sampled[:4], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_python_control_gives_its_labels():
    system = control.ss(A, B, C, D, 0.2, states=["p", "v"], inputs="force", outputs="gauge")
    model = load_model(system, faults=[{"name": "slip", "actuator": "force"}], **NOISE)
    assert (model.states, model.signals) == (("p", "v"), ("force", "gauge"))
    assert (model.sample_period, model.matrices.J.item()) == (0.2, 0.5)
    assert load_model(json.loads(json.dumps(model.document))).fingerprint == model.fingerprint
    assert load_model(control.ss(A, B, C, D), sample_period=1, **NOISE).continuous


def test_a_system_may_lack_a_period_or_inputs():
    system = signal.dlti(A, np.zeros((2, 0)), C, np.zeros((1, 0)))
    model = load_model(system, sample_period=3, **NOISE)
    assert (model.continuous, model.sample_period, model.inputs) == (False, 3, ())


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        (signal.TransferFunction([1], [1, 2]), {}, "system.to_ss()"),
        (signal.ZerosPolesGain([], [-1], 2), {}, "system.to_ss()"),
        (control.tf([1], [1, 2]), {}, "system.to_ss()"),
        (control.nlsys(lambda *_: 0, states=1, inputs=1), {}, "write it with f and h"),
        (control.ss(A, B, C, D, True), {}, "dt=True"),
        (control.ss(A, B, C, D, None), {"sample_period": 1}, "dynamics is needed"),
        (control.ss(A, B, C, D), {}, "sample_period is needed"),
        (control.ss(A, B, C, D, 1), {"sample_period": 2}, "differs from the system's dt"),
        (control.ss(A, B, C, D, 1), {"dynamics": "continuous"}, "which is discrete"),
        (control.ss(A, B, C, D, 1), {"A": A}, "has its own matrices"),
        (control.ss([], [], [], 2, 1), {}, "states needs at least one"),
        ({"A": 1}, {}, "Only a state-space object takes keys"),
    ],
    ids=range(12),
)
def test_a_system_that_cannot_be_used_is_refused(source, keys, words):
    with pytest.raises(ModelError) as refusal:
        load_model(source, **NOISE, **keys)
    assert words in str(refusal.value)
