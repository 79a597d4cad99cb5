"""A long gap raises nothing by itself, and an alarm outlasts it only if its fault does."""

import numpy as np
import pandas as pd
import pytest

import faultlens
from faultlens.simulation import Injection
from faultlens.simulation import simulate as simulate_example
from tests.library.plants import columns, lasting, random_plant, run, simulate, workable_plant

DAY, ROWS, ONSET = 86_400, 500, 200


def two_runs(seed, gap, **shape):
    """A slow plant, which the second run finds somewhere else."""
    rng = np.random.default_rng(seed)
    document = workable_plant(rng, outputs=4, inputs=2, **shape)
    parts = [simulate(rng, document, ROWS, jumps={0: k * 30 * rng.normal(size=3)}) for k in (0, 1)]
    inputs, outputs, states = map(np.vstack, zip(*parts, strict=True))
    times = np.arange(2 * ROWS) + gap * (np.arange(2 * ROWS) >= ROWS)
    return document, columns(document, inputs, outputs, times), states


@pytest.mark.parametrize("faults", ["", "s", "o"])
@pytest.mark.parametrize("gap", [12, DAY])
@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_moved_in_a_gap_raises_nothing(seed, gap, faults):
    document, data, states = two_runs(seed, gap, faults=faults)
    results = run(document, data)
    assert lasting(results) == []
    assert not results["rejected"][ROWS : ROWS + 5].any()
    errors = (results["state.x0"] - states[:, 0]) / results["state.x0.sigma"]
    assert np.nanmax(np.abs(errors[ROWS : ROWS + 20])) < 4


def test_blank_rows_are_a_gap_too():
    document, data, _ = two_runs(0, 0)
    for name in data.keys() - {"time"}:
        data[name][ROWS - 40 : ROWS] = np.nan
    assert lasting(run(document, data)) == []


def test_samples_that_always_come_seldom_are_still_checked():
    rng = np.random.default_rng(0)
    document = random_plant(rng, states=1, outputs=1) | {"A": [[0.0]], "B": [[0.0]]}
    inputs, outputs, _ = simulate(rng, document, ROWS)
    outputs[ONSET:] += 5
    [alarm] = lasting(run(document, columns(document, inputs, outputs, 60 * np.arange(ROWS))))
    assert (alarm.source, alarm.start) == ("y0", 60 * ONSET)


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("after", [0, 4, -4])
@pytest.mark.parametrize("seed", range(3))
def test_an_alarm_keeps_its_diagnosis_and_goes_on_only_with_its_fault(seed, after, declared):
    document, data, _ = two_runs(seed, DAY)
    document |= {"faults": [{"name": "f", "sensor": "y1"}]} if declared else {}
    data["y1"][ONSET:ROWS] += 4
    data["y1"][ROWS:] += after
    first, *others = lasting(run(document, data))
    assert (first.source, first.failure, first.start) == ("f" if declared else "y1", "bias", ONSET)
    assert first.size == pytest.approx(4, abs=0.2)
    assert first.ended_by == (None if after == 4 else "gap")
    assert [a.size for a in others] == pytest.approx([-4] if after == -4 else [], abs=0.2)


@pytest.mark.parametrize("failure", ["drift", "stuck", "noise"])
def test_any_failure_that_was_repaired_in_a_gap_ends_by_it(failure):
    document, data, _ = two_runs(1, DAY)
    values, ages = data["y1"][ONSET:ROWS], np.arange(ROWS - ONSET)
    noise = np.random.default_rng(0).normal(0, 3, len(ages))
    values[:] = {"drift": values + ages / 50, "stuck": values[0], "noise": values + noise}[failure]
    [before] = lasting(run(document, {name: column[:ROWS] for name, column in data.items()}))
    [alarm] = lasting(run(document, data))
    assert (alarm.failure, alarm.ended_by) == (failure, "gap")
    assert alarm.size == pytest.approx(before.size, rel=0.15)


def test_restarts_around_a_gap_change_nothing():
    document, data, _ = two_runs(0, DAY)
    data["y1"][ONSET:ROWS] += 4
    model, tables = faultlens.load_model(document), []
    monitor = faultlens.Monitor(model)
    for rows in np.split(np.arange(2 * ROWS), ROWS + np.array([-1, 0, 1, 2, 6])):
        tables.append(monitor.run({name: column[rows] for name, column in data.items()}).table)
        monitor = faultlens.Monitor(model, monitor.checkpoint())
    np.testing.assert_array_equal(np.vstack(tables), run(document, data).table)


@pytest.mark.parametrize(
    ("kind", "today", "tomorrow"),
    [
        *(("written", *pair) for pair in [(0, 0), (3, 0), (3, 3)]),
        ("fitted", 0, 0),
        ("fitted", 3, 0),
    ],
)
def test_the_heater_board_a_day_later(public_data, examples, kind, today, tomorrow):
    runs = sorted((public_data / "tclab").glob("*.csv"))
    written = kind == "written"
    model = examples / "tclab.yaml" if written else faultlens.fit(runs[:3], ["Q1", "Q2"])
    record = pd.read_csv(runs[3])
    first = record.assign(T1=record["T1"] + today * (record.index >= 400))
    second = record.assign(Time=record["Time"] + DAY, T1=record["T1"] + tomorrow)
    alarms = lasting(faultlens.Monitor(model).run(pd.concat([first, second])))
    ending = None if tomorrow else "gap"
    assert [(a.source, a.ended_by) for a in alarms] == [("T1", ending)] * bool(today)
    assert [alarm.size for alarm in alarms] == pytest.approx([3] * bool(today), abs=0.4)


def example_runs(model, fault, before, after, **inputs):
    """With a day between them. The second has been going for a while when its record begins."""
    first = simulate_example(model, 300, faults=[Injection(fault, before, 150)], inputs=inputs)
    second = simulate_example(model, 400, faults=[Injection(fault, after)], inputs=inputs, seed=1)
    later = pd.DataFrame(second.columns)[200:]
    return pd.concat([pd.DataFrame(first.columns), later.assign(time=later["time"] + DAY)])


@pytest.mark.parametrize("goes_on", [False, True])
@pytest.mark.parametrize(
    ("name", "fault", "size"),
    [
        # It has no spare sensor, so its estimates are vague for a dozen samples after a gap.
        ("flight", "pitch_bias", 3),
        ("flight", "elevator_bias", -2),
        ("three-tank", "leak", 15),
        ("three-tank", "pump_2", -0.5),
    ],
)
def test_the_examples_alarms_go_on_only_with_their_faults(examples, name, fault, size, goes_on):
    model = faultlens.load_model(examples / f"{name}.yaml")
    data = example_runs(model, fault, size, size * goes_on)
    [alarm] = lasting(faultlens.Monitor(model).run(data))
    assert (alarm.source, alarm.ended_by) == (fault, None if goes_on else "gap")
    assert alarm.size == pytest.approx(size, rel=0.05)


@pytest.mark.parametrize("bias", [0, 4])
@pytest.mark.parametrize(("estimator", "faults"), [("steady", ""), ("askf", "s")])
def test_a_second_filter_forgets_the_state_too(estimator, faults, bias):
    document, data, states = two_runs(0, DAY, faults=faults)
    document["faults"] = [item | {"Q": 0.01, "P0": 1} for item in document["faults"]]
    data["y1"][ONSET:] += bias
    results = run(document | {"estimator": estimator}, data)
    errors = (results["state.x0"] - states[:, 0]) / results["state.x0.sigma"]
    assert np.abs(errors[ROWS : ROWS + 20]).max() < 4


@pytest.mark.parametrize("between", [1, 4, 20])
@pytest.mark.parametrize("after", [0, 4])
def test_a_second_gap_may_come_before_the_first_is_settled(between, after):
    document, data, _ = two_runs(0, DAY)
    data["time"][ROWS + between :] += DAY
    data["y1"][ONSET : ROWS + between] += 4
    data["y1"][ROWS + between :] += after
    [alarm] = lasting(run(document, data))
    assert (alarm.start, alarm.size) == (ONSET, pytest.approx(4, abs=0.3))
    assert (alarm.cleared is None) == bool(after)


@pytest.mark.parametrize("after", [0, 4])
def test_a_gap_may_come_straight_after_an_alarm_is_raised(after):
    document, data, _ = two_runs(0, DAY)
    data["y1"][ROWS - 3 : ROWS] += 4
    data["y1"][ROWS:] += after
    [alarm] = lasting(run(document, data))
    assert (alarm.source, alarm.raised, alarm.ended_by) == (
        "y1",
        ROWS - 1,
        None if after else "gap",
    )


def test_a_sensor_that_is_still_stuck_after_a_gap_ends_by_its_recovery():
    document, data, _ = two_runs(1, DAY)
    data["y1"][ONSET : ROWS + 20] = data["y1"][ONSET]
    [alarm] = lasting(run(document, data))
    assert (alarm.failure, alarm.ended_by) == ("stuck", "recovery")


@pytest.mark.parametrize(
    ("name", "after"),
    [("sin_2_50", 0), ("sin_2_50", 3), ("sin_5_50", 0), ("sin_5_50", 3), ("step_50", 3)],
)
def test_the_heater_board_with_a_stretch_cut_out(public_data, examples, name, after):
    """The board is slow, so it takes minutes to tell a sensor's bias from its temperature.

    The step run ends before a repair is sure.
    """
    record = pd.read_csv(public_data / "tclab" / f"{name}.csv")
    record.loc[200:299, "T1"] += 3
    record.loc[300:, "T1"] += after
    [alarm] = lasting(faultlens.Monitor(examples / "tclab.yaml").run(record.drop(range(300, 340))))
    assert (alarm.source, alarm.ended_by) == ("T1", None if after else "gap")
    assert alarm.size == pytest.approx(3, abs=0.3)
