"""The control charts and sensor steps of a fitted model without the key `learned`."""

from itertools import pairwise

import numpy as np
import pytest

import faultlens
from tests.library.diagnosis.learned.shortfalls import shortfall
from tests.library.fitting.plants import Plant
from tests.library.plants import lasting

DURING = slice(300, 600)


def linear(model):
    return faultlens.load_model({k: v for k, v in model.document.items() if k != "learned"})


@pytest.fixture(scope="module")
def model():
    return linear(faultlens.fit(Plant(14, outputs=5).record(5000), "u0"))


@pytest.fixture
def record():
    plant = Plant(14, outputs=5)
    plant.random = np.random.default_rng(1)
    return plant.record(1000)


def alarms(model, record):
    return lasting(faultlens.Monitor(model).run(record))


@pytest.mark.parametrize("size", [6, -40, 1e4])
def test_a_large_offset_is_named_and_sized_until_it_ends(model, record, size):
    record["y2"][DURING] += size
    [alarm] = alarms(model, record)
    assert (alarm.kind, alarm.source, alarm.start, alarm.raised) == ("sensor_fault", "y2", 300, 302)
    assert alarm.size == pytest.approx(size, abs=0.3)
    assert 600 <= alarm.cleared < 620


def test_noise_wider_than_the_plants_is_doubted_only_in_a_written_model(model, record):
    def advice(document):
        monitor = faultlens.Monitor(faultlens.load_model(document))
        monitor.run(record)
        return monitor.health().advice

    def scaled(factor):
        keys = model.document.keys() & {"Q", "R", "S"}
        return model.document | {k: (factor * np.array(model.document[k])).tolist() for k in keys}

    assert advice(scaled(4)) == []
    assert "too large" in advice(scaled(4) | {"alarms": {}})[0]
    assert "too small" in advice(scaled(0.4))[0]


def test_an_offset_that_fades_is_cleared(model, record):
    record["y2"][300:600] += np.linspace(6, 0, 300)
    found = alarms(model, record)
    assert "y2" in found[0].suspects
    assert all(alarm.cleared and alarm.cleared < 800 for alarm in found)


@pytest.mark.parametrize("failure", ["offset", "noise"])
def test_a_small_fault_lists_its_signal_first(model, record, failure):
    record["y3"][DURING] += (
        1 if failure == "offset" else np.random.default_rng(2).normal(0, 1.3, 300)
    )
    results = faultlens.Monitor(model).run(record)
    assert {alarm.suspects[0] for alarm in lasting(results)} == {"y3"}
    assert results["alarm"][DURING].mean() > 0.85
    assert not results["alarm"][:300].any()
    assert not results["alarm"][640:].any()


def test_two_signals_that_go_wrong_together_are_both_listed(model, record):
    for name in ("y0", "y4"):
        record[name][DURING] += np.random.default_rng(ord(name[1])).normal(0, 5, 300)
    [alarm] = alarms(model, record)
    assert (alarm.kind, alarm.source, set(alarm.suspects)) == ("model_mismatch", None, {"y0", "y4"})
    assert alarm.message.endswith(f"most of all in {' and '.join(alarm.suspects)}.")


def test_a_wild_value_is_one_outlier(model, record):
    record["y1"][300] = 1e4
    [alarm] = faultlens.Monitor(model).run(record).alarms
    assert (alarm.kind, alarm.source) == ("outlier", "y1")


def test_a_frozen_sensor_is_named(model, record):
    record["y1"][DURING] = record["y1"][299]
    assert {alarm.suspects[0] for alarm in alarms(model, record)} == {"y1"}


def test_missing_values_raise_nothing(model, record):
    for name in model.outputs:
        record[name][np.random.default_rng(ord(name[1])).random(1000) < 0.3] = np.nan
    assert alarms(model, record) == []


def test_a_fault_can_be_declared_on_a_fitted_model(model, record):
    declared = faultlens.load_model(model.document | {"faults": [{"name": "f", "sensor": "y2"}]})
    record["y2"][DURING] += 6
    results = faultlens.Monitor(declared).run(record)
    assert [alarm.source for alarm in lasting(results)] == ["f"]
    assert results["fault.f"][DURING].mean() == pytest.approx(6, abs=0.1)


def test_batch_cuts_and_restarts_change_nothing(model, record):
    record["y2"][100:200] += 6
    record["y3"][DURING] += 1
    whole, monitor, parts = faultlens.Monitor(model).run(record), faultlens.Monitor(model), []
    for start, end in pairwise([0, 101, 102, 150, 305, 311, 400, 604, None]):
        parts.append(monitor.run({key: column[start:end] for key, column in record.items()}))
        monitor = faultlens.Monitor(model, monitor.checkpoint())
    np.testing.assert_array_equal(np.vstack([part.table for part in parts]), whole.table)
    assert list({a.number: a for part in parts for a in part.alarms}.values()) == whole.alarms
    assert len(lasting(whole)) == 2


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"shift": {"raise": 2, "clear": 3}}, "limits.shift needs raise, and a clear"),
        ({"scatter": None}, "limits.scatter needs raise"),
        ({"signals": {"y9": 1}}, "limits.signals has an unknown key 'y9'"),
        ({"signals": {"y0": 0}}, "limits.signals.y0 must be from"),
        ({"drifting": ["u0"]}, "not an output"),
    ],
)
def test_wrong_limits_are_refused(model, change, complaint):
    limits = model.document["alarms"]["limits"] | change
    with pytest.raises(faultlens.ModelError, match=complaint):
        faultlens.load_model(model.document | {"alarms": {"limits": limits}})


@pytest.mark.parametrize("held_out", range(4))
@pytest.mark.parametrize("form", [linear, faultlens.load_model], ids=["linear", "learned"])
def test_a_real_heater_board_from_its_other_runs(request, public_data, held_out, form):
    runs = sorted((public_data / "tclab").glob("*.csv"))
    run = runs.pop(held_out)
    model = form(faultlens.fit(runs, ["Q1", "Q2"]))
    table = np.genfromtxt(run, delimiter=",", names=True)
    assert np.mean(faultlens.Monitor(model).run(table)["alarm"] > 0) < 0.01
    if held_out == 1 and form is not linear:
        request.applymarker(shortfall("Inputs that move faster than in the records hide a step."))
    table["T1"][400:] += 3
    [alarm] = alarms(model, table)
    assert (alarm.kind, alarm.source, alarm.cleared) == ("sensor_fault", "T1", None)
    assert alarm.size == pytest.approx(3, abs=0.4)
