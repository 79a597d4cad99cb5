"""The same data give the same model and the same results, however they are cut or stored."""

import base64
from itertools import pairwise

import numpy as np
import pytest

import faultlens
from faultlens.model.learned import Learned
from tests.library.diagnosis.learned.plants import changed, heater, rows_of, run
from tests.library.plants import lasting


@pytest.fixture(scope="module")
def eventful():
    def pump(speeds):
        speeds[1150:1200] = 160
        return speeds

    record = heater(1, delivers=lambda command: command + 0.15, pump=pump)
    record["power"][60] += 50
    record["back"][100:200] = record["back"][100]
    record["supply"][250:290] = np.nan
    record["pump"][[296, 333, 334, 1110]] = np.nan  # just as it moves
    record["flow"][550:1050] += 2
    record["pressure"][1250:] += np.linspace(0, 0.5, 150)
    return rows_of(record, np.r_[:700, 703:760, 820:1400])


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("size", [7, 100])
def test_batch_cuts_and_restarts_change_nothing(model, eventful, size, restarts):
    whole, monitor, parts = run(model, eventful), faultlens.Monitor(model), []
    cuts = {*range(0, len(whole.table), size), 61, 62, 105, 401, 402, 403, 700, 757, 758}
    for rows in pairwise([*sorted(cuts), None]):
        parts.append(monitor.run(rows_of(eventful, slice(*rows))))
        if restarts:
            monitor = faultlens.Monitor(model, monitor.checkpoint())
    np.testing.assert_array_equal(np.vstack([part.table for part in parts]), whole.table)
    told = {alarm.number: alarm for part in parts for alarm in part.alarms}
    assert told == {alarm.number: alarm for alarm in whole.alarms}
    assert {"back", "valve", "flow", "pressure"} <= {alarm.source for alarm in lasting(whole)}


def test_one_step_at_a_time_changes_nothing(model, eventful):
    batched, stepped = faultlens.Monitor(model), faultlens.Monitor(model)
    whole = batched.run(eventful)
    rows = [stepped.step(rows_of(eventful, row)) for row in range(len(whole.table))]
    for field in model.result_fields:
        np.testing.assert_array_equal(np.array([row[field] for row in rows], float), whole[field])
    assert stepped.active_alarms == batched.active_alarms != []


def test_the_same_data_give_the_same_model(model):
    assert faultlens.fit(heater(0, 5000), ["valve", "pump"]).document == model.document


@pytest.mark.parametrize("name", ["model.yaml", "model.json"])
def test_a_saved_model_gives_the_same_results(model, eventful, tmp_path, name):
    faultlens.save_model(model, tmp_path / name)
    loaded = faultlens.load_model(tmp_path / name)
    assert loaded.fingerprint == model.fingerprint
    np.testing.assert_array_equal(run(loaded, eventful).table, run(model, eventful).table)


def test_a_checkpoint_is_refused_by_a_model_that_learned_something_else(model):
    other = changed(model, learned=model.document["learned"] | {"margin": encoded(3.0)})
    with pytest.raises(faultlens.CheckpointError, match="another model"):
        faultlens.Monitor(other, faultlens.Monitor(model).checkpoint())


def encoded(*numbers):
    return base64.b64encode(np.array(numbers, "<f8").tobytes()).decode()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"version": 99, "novelty": 1}, "learned.version is 99.*Upgrade faultlens"),
        ({"version": "one"}, "learned.version"),
        ({"modes": 0}, "learned.modes"),
        ({"modes": 9}, "learned.splits .* is damaged. Fit again"),
        ({"novelty": 1}, "unknown key 'novelty'"),
        ({"whitening": "not base64!"}, "learned.whitening .* is damaged"),
        ({"centre": [1, 2]}, "learned.centre .* is damaged"),
        ({"centre": encoded(*[np.nan] * 7)}, "learned.centre .* is damaged"),
        ({"scale": encoded(*[0.0] * 7)}, "learned.scale .* is damaged"),
        ({"turn": encoded(*[-1.0] * 7)}, "learned.turn .* is damaged"),
        ({"high": encoded(*[-99.0] * 7)}, "learned.high .* is damaged"),
    ],
)
def test_a_damaged_or_newer_key_is_refused(model, change, complaint):
    with pytest.raises(faultlens.ModelError, match=complaint):
        changed(model, learned=model.document["learned"] | change)


def test_each_array_is_refused_when_it_is_cut_short(model):
    learned = model.document["learned"]
    for name in learned.keys() & Learned._fields:
        with pytest.raises(faultlens.ModelError, match=f"learned.{name} "):
            changed(model, learned=learned | {name: learned[name][:-12]})


@pytest.mark.parametrize("learned", ["text", [], 3, {}])
def test_a_key_of_another_kind_is_refused(model, learned):
    with pytest.raises(faultlens.ModelError, match="learned"):
        changed(model, learned=learned)
