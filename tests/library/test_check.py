import numpy as np
import pytest

import faultlens
from faultlens import ModelError, check, load_model
from faultlens.simulation import Injection, simulate
from tests.library.plants import random_plant, run, workable_plant

PAIR = {
    "sample_period": 1,
    "states": ["level", "flow"],
    "inputs": ["pump"],
    "outputs": ["gauge", "meter"],
    "A": [[0.9, 0.5], [0, 0.5]],
    "B": [0, 1],
    "C": [[1, 0], [0, 1]],
    "Q": 0.01,
    "R": 0.01,
}
GAUGE_ONLY = {"outputs": ["gauge"], "C": [1, 0]}
VALVE, LEAK = {"name": "valve", "actuator": "pump"}, {"name": "leak", "state": [0, -2]}


@pytest.mark.parametrize(
    ("change", "estimator"),
    [
        ({}, "kalman"),
        ({"faults": [VALVE]}, "orfsf"),
        ({"disturbances": [{"name": "hum", "output": [1, 1]}]}, "arthskf"),
    ],
)
def test_auto_picks_an_estimator_that_applies(change, estimator):
    assert check(load_model(PAIR | change)).estimator == estimator


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"faults": [VALVE, LEAK]}, '"valve" and "leak" first show in the outputs in the same way'),
        ({"faults": [VALVE], "disturbances": [LEAK]}, '"valve" and "leak"'),
        (GAUGE_ONLY | {"faults": [VALVE]}, '"valve" reaches no output within one step'),
        # The transfer function from the pump is (z − 2) / ((z − 0.9) (z − 0.5)).
        (GAUGE_ONLY | {"B": [1, -3], "faults": [VALVE]}, "unstable invariant zero, of size 2"),
        (
            {"A": [[1, 0.5], [0, 0.5]], "faults": [{"name": "offset", "sensor": "gauge"}]},
            '"offset" can move "level"',
        ),
        (GAUGE_ONLY | {"A": [[0.9, 0], [0, 1.1]]}, 'The state "flow" is undetectable'),
        ({"C": [[1, 0], [1, 0]], "R": 0}, 'a mix of the outputs "gauge" and "meter"'),
        ({"faults": [VALVE], "estimator": "kalman"}, "assumes that no fault"),
        ({"disturbances": [{"name": "hum", "sensor": "meter"}], "estimator": "orfsf"}, '"hum"'),
    ],
)
def test_a_model_that_cannot_work_is_refused_in_the_users_names(change, words):
    model = load_model(PAIR | change)
    report = check(model)
    assert not report.ok
    assert words in " ".join(report.problems)
    with pytest.raises(ModelError) as refusal:
        faultlens.Monitor(model)
    assert words in str(refusal.value)


def test_the_flight_report_has_the_known_values(examples):
    report = check(load_model(examples / "flight.yaml")).to_dict()
    elevator, pitch = report["faults"].values()
    assert (elevator["lag"], pitch["lag"]) == (1, 0)
    assert elevator["sigma"] ** 2 == pytest.approx(0.15912, abs=1e-5)
    assert pitch["detectable_size"] == pytest.approx(4 * 0.02287**0.5, abs=1e-4)
    assert report["unchecked_sensors"] == ["normal_velocity", "pitch_rate", "pitch_angle"]
    assert report["parts"]["normal_velocity"] == {
        "seen_within": {"1": None, "10": None, "100": None},
        "looks_like": ["elevator_bias", "pitch_bias"],
    }


@pytest.mark.parametrize(("faults", "disturbances"), [("so", "s"), ("bm", ""), ("s", "bm")])
def test_the_sigmas_are_those_that_the_filter_settles_to(faults, disturbances):
    document = workable_plant(
        np.random.default_rng(0), outputs=4, faults=faults, disturbances=disturbances
    )
    results = run(document, {name: np.zeros(300) for name in document["outputs"]})
    for name, fault in check(load_model(document)).faults.items():
        assert fault.sigma == pytest.approx(results[f"fault.{name}.sigma"][-1], rel=1e-8)


def test_parts_that_act_alike_are_listed():
    document = random_plant(np.random.default_rng(0), outputs=4, inputs=2)
    document["B"][:, 1] = 3 * document["B"][:, 0]
    parts = check(load_model(document)).parts
    assert parts["u0"].looks_like == ["u1"]
    assert parts["u0"].seen_within["10"] == pytest.approx(3 * parts["u1"].seen_within["10"])
    assert "y1" not in parts["y0"].looks_like


@pytest.mark.parametrize("horizon", [10, 100])
@pytest.mark.parametrize("name", ["pitch_bias", "gauge"])
def test_simulation_confirms_the_smallest_sizes(examples, name, horizon):
    model = load_model(PAIR if name == "gauge" else examples / "flight.yaml")
    report = check(model)
    size = (report.faults | report.parts)[name].seen_within[str(horizon)]

    def raised(size):
        steps = [Injection(name, size, 150)]
        runs = (simulate(model, 150 + horizon, faults=steps, seed=seed) for seed in range(20))
        return sum(faultlens.Monitor(model).run(run.columns)["alarm"].any() for run in runs)

    assert raised(size) >= 16
    assert raised(size / 2) <= 5
