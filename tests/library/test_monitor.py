import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faultlens import CheckpointError, Monitor, load_model
from tests.library.plants import columns, random_plant, run, simulate, workable_plant

SAMPLES = 1500
WALK = {"sample_period": 1, "states": "x", "outputs": "y", "A": 1, "C": 1, "Q": 1, "R": 1}


def eventful(gate):
    """Every kind of episode, with missing values and a gap."""
    rng, k = np.random.default_rng(5), np.arange(SAMPLES)
    document = workable_plant(rng, outputs=5, inputs=2, faults="s", alarms={"gate": gate})
    fault = 4.0 * ((k >= 100) & (k < 160))
    lost = np.outer((k >= 1150) & (k < 1300), [0.8, 0])
    inputs, outputs, _ = simulate(
        rng, document, SAMPLES, fault[:, None], lambda u: -u * lost, jumps={1000: 40.0}
    )
    outputs[50, 1] += 30
    outputs[250:400, 2] += 6
    outputs[330:520, 0] = outputs[330, 0]
    outputs[600:750, 3] += 4 * rng.normal(size=150)
    outputs[800:950, 4] = outputs[rng.random(outputs.shape) < 0.01] = np.nan
    inputs[1400, 0] = 1e200
    data = columns(document, inputs, outputs, k + 500 * (k > 1450))
    return load_model(document), data


@pytest.fixture(scope="module", params=[True, False], ids=["gated", "ungated"])
def stream(request):
    model, data = eventful(request.param)
    return model, data, Monitor(model).run(data)


def test_the_stream_has_every_kind_of_episode(stream):
    alarms = stream[2].alarms
    assert {alarm.failure for alarm in alarms} >= {"bias", "stuck", "noise", "gain"}
    assert len({alarm.kind for alarm in alarms}) == 6


@settings(max_examples=3)
@given(st.sets(st.integers(1, SAMPLES - 1), min_size=30))
def test_cuts_and_restarts_change_nothing(stream, cuts):
    model, data, whole = stream
    monitor, tables, alarms = Monitor(model), [], {}
    for rows in np.split(np.arange(SAMPLES), sorted(cuts)):
        monitor = Monitor(model, monitor.checkpoint()) if rows[0] % 2 else monitor
        results = monitor.run({name: values[rows] for name, values in data.items()})
        tables.append(results.table)
        alarms |= {alarm.number: alarm for alarm in results.alarms}
    assert np.array_equal(np.vstack(tables), whole.table, equal_nan=True)
    assert sorted(alarms.values(), key=lambda alarm: alarm.number) == whole.alarms


def test_single_steps_with_a_restart_at_every_event_change_nothing(stream):
    model, data, whole = stream
    monitor = Monitor(model)
    eventful_rows = np.flatnonzero(
        (whole["rejected"] > 0) | (np.diff(whole["alarm"], prepend=0) != 0)
    )
    for row, sample in enumerate(pd.DataFrame(data).to_dict("records")):
        assert monitor.step(sample) == pytest.approx(whole.record(row), rel=0, abs=0, nan_ok=True)
        if row in eventful_rows:
            monitor = Monitor(model, monitor.checkpoint())


def test_repeated_and_late_samples_are_not_filtered():
    monitor = Monitor(load_model(WALK))
    runs = [monitor.run({"time": [time], "y": [1.0]}) for time in (10, 11, 11, 9, 0, 12)]
    assert [len(results.table) for results in runs] == [1, 1, 0, 0, 0, 1]
    assert [results.duplicates for results in runs] == [0, 0, 1, 0, 0, 0]
    assert [results.late for results in runs] == [0, 0, 0, 1, 1, 0]
    assert monitor.step({"time": 12, "y": 2}) is None


def test_a_batch_is_sorted_and_a_sample_with_no_time_is_the_next_step():
    samples = [{"time": 5, "y": 1}, {"time": 3, "y": 2}, {"y": 3}, {"time": 3, "y": 9}]
    results = run(WALK | {"sample_period": 0.5}, samples)
    assert results["time"].tolist() == [3, 5, 5.5]
    assert (results["state.x"][0], results.late) == (pytest.approx(2), 1)


def test_reset_ends_the_alarms_and_keeps_the_clock():
    monitor = Monitor(load_model(WALK | {"A": 0}))
    [raised] = monitor.run({"y": [0, 50, 51, 52]}).alarms
    [ended] = monitor.reset()
    assert (ended.number, ended.cleared, monitor.active_alarms) == (raised.number, 3, [])
    results = monitor.run({"y": [70, 0, 50, 0]})
    assert (results["time"][0], results["state.x"][0]) == (4, pytest.approx(70))
    assert results.alarms[0].number == raised.number + 1


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: b"", "not a faultlens checkpoint"),
        (lambda data: data[:4] + b"\x63" + data[5:], "has format 99"),
        (lambda data: Monitor(load_model(WALK | {"R": 2})).checkpoint(), "another model"),
    ],
)
def test_a_bad_checkpoint_is_refused(spoil, words):
    model = load_model(WALK)
    with pytest.raises(CheckpointError, match=words):
        Monitor(model, spoil(Monitor(model).checkpoint()))


@pytest.mark.parametrize(
    ("key", "factor", "advice"),
    [
        ("R", 1, None),
        ("R", 1 / 9, "R looks too small"),
        ("R", 25, "R looks too large"),
        ("Q", 1 / 30, "Q looks too small"),
        ("Q", 1000, "Q looks too large"),
    ],
)
def test_health_says_which_noise_is_wrong(key, factor, advice):
    rng, true = np.random.default_rng(0), WALK | {"A": 0.95, "Q": 0.1}
    state = np.convolve(0.1**0.5 * rng.normal(size=3000), 0.95 ** np.arange(300))[:3000]
    monitor = Monitor(load_model(true | {key: true[key] * factor}))
    monitor.run({"y": state + rng.normal(size=3000)})
    health = monitor.health()
    assert [line[: len(advice)] for line in health.advice] == ([advice] if advice else [])
    if advice is None:
        assert health.outputs["y"].size == pytest.approx(1, abs=0.05)


def test_residuals_are_standard_normal_whatever_the_unknown_inputs_do():
    rng = np.random.default_rng(0)
    document = random_plant(rng, outputs=4, faults="o", disturbances="s")
    inputs, outputs, _ = simulate(rng, document, 5000, 100 * rng.normal(size=(5000, 2)))
    results = run(document, columns(document, inputs, outputs))
    for name in document["outputs"]:
        assert np.std(results[f"residual.{name}"]) == pytest.approx(1, abs=0.04)


def test_checking_a_model_loads_no_compiler_or_web_package(examples):
    program = (
        "import sys, faultlens; faultlens.check(faultlens.load_model(sys.argv[1]));"
        "print({'numba', 'fastapi', 'sqlalchemy', 'pyarrow', 'pandas'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", program, examples / "flight.yaml"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"
