"""A later event gets an alarm of its own, and leaves an earlier one's diagnosis as it was."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tests.compatibility.runs import FITTED_PLANTS
from tests.library.fitting.plants import Plant
from tests.library.plants import columns, lasting, random_plant, run, simulate

FOUR_THERMOMETERS = {
    **{"sample_period": 1, "states": ["x"], "inputs": [], "outputs": ["T1", "T2", "T3", "T4"]},
    **{"A": [[0.95]], "B": np.zeros((1, 0)), "C": np.ones((4, 1)), "D": np.zeros((4, 0))},
    **{"Q": [[0.01]], "R": 0.01 * np.eye(4), "x0": [0], "P0": [[0.1]]},
    **{"faults": [], "disturbances": []},
}


def thermometers(seed, samples):
    inputs, outputs, _ = simulate(np.random.default_rng(seed), FOUR_THERMOMETERS, samples)
    document = {key: value for key, value in FOUR_THERMOMETERS.items() if key not in "BD"}
    return document, columns(document, inputs, outputs)


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize(("later", "second"), [(0, 3), (20, 3), (100, 3), (100, 0.3), (300, -1)])
def test_the_sigmas_of_simultaneous_faults_cover_their_sizes(later, second, declared):
    errors = []
    for seed in range(6):
        document, data = thermometers(seed, 160 + later)
        document |= {"faults": [{"name": "f", "sensor": "T2"}]} if declared else {}
        data["T2"][100:] -= 2
        data["T4"][100 + later :] += second
        truth = {"f" if declared else "T2": -2, "T4": second}
        alarms = lasting(run(document, data))
        assert {alarm.suspects[0] for alarm in alarms} == truth.keys()
        errors += [(alarm.size - truth[alarm.suspects[0]]) / alarm.sigma for alarm in alarms]
    assert np.abs(errors).max() < 4


@pytest.mark.parametrize("then", ["stuck", "noise", "reversed"])
def test_a_sensor_that_fails_again_in_another_way_gets_a_second_alarm(then):
    document, data = thermometers(0, 700)
    data["T2"][100:] += 2
    values, noise = data["T2"][400:], np.random.default_rng(1).normal(size=300)
    values[:] = {"stuck": values[0], "noise": values + noise, "reversed": values - 5}[then]
    first, second = lasting(run(document, data))
    assert (first.source, first.failure, first.start) == ("T2", "bias", 100)
    assert first.size == pytest.approx(2, abs=0.15)
    assert (second.source, second.failure) == ("T2", then.replace("reversed", "bias"))
    assert second.start == pytest.approx(400, abs=2)
    assert (first.cleared is not None) == (then == "reversed")


@pytest.mark.parametrize("seed", range(4))
def test_a_settled_bias_outlasts_a_plant_that_leaves_its_model(seed):
    rng = np.random.default_rng(seed)
    document = random_plant(rng, outputs=4, inputs=2)
    inputs, outputs, _ = simulate(rng, document, 500)
    outputs[200:, 1] += 5
    outputs[300:] += 3 * np.sin(np.arange(200)[:, None] / [5, 7, 9, 11])
    first, *others = lasting(run(document, columns(document, inputs, outputs)))
    assert (first.kind, first.source, first.start) == ("sensor_fault", "y1", 200)
    assert first.size == pytest.approx(5, abs=0.3)
    assert "model_mismatch" in [alarm.kind for alarm in others]


@pytest.fixture
def charted():
    """A model with control charts, and a healthy record of its plant."""
    path = Path(__file__).parents[2] / "compatibility" / "release-1-runs.json.gz"
    plant = Plant(**FITTED_PLANTS["a"])
    return json.loads(gzip.decompress(path.read_bytes()))["fitted"]["a"], plant.record(900)


def test_control_charts_do_not_overwrite_a_settled_bias(charted):
    document, data = charted
    data["y2"][100:] += 6
    data["y2"][500:] += np.random.default_rng(0).normal(0, 2, 400)
    first, *others = lasting(run(document, data))
    assert (first.kind, first.source, first.start) == ("sensor_fault", "y2", 100)
    assert first.size == pytest.approx(6, abs=0.4)
    assert others


def test_a_second_event_under_the_control_charts_has_its_own_suspects(charted):
    document, data = charted
    data["y3"][100:] += np.random.default_rng(0).normal(0, 2, 800)
    data["y0"][400:] += np.random.default_rng(1).normal(0, 20, 500)
    first, second = lasting(run(document, data))
    assert (first.suspects, second.suspects[0]) == (["y3"], "y0")
    assert second.start == pytest.approx(400, abs=40)
