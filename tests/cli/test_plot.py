"""The picture of a replay."""

import html
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from faultlens import Monitor, fit, load_model
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.simulation import Injection, simulate
from faultlens_service.cli.plot import choice, panels
from faultlens_service.cli.plot.actuators import delivered, moved_by
from faultlens_service.cli.plot.envelope import Envelope
from faultlens_service.cli.plot.evidence import Evidence
from faultlens_service.cli.plot.recording import Recording
from faultlens_service.cli.plot.timeline import Timeline
from faultlens_service.cli.plot.view import View

LONG = "Supply air duct static pressure, second floor, east wing"
GAUGES = [*(f"gauge {n}" for n in range(9)), LONG]
# The valve moves the last gauge, and the first a little.
VAT = {
    "sample_period": 1,
    "states": "level",
    "inputs": "valve",
    "outputs": GAUGES,
    "A": 0.5,
    "B": 0,
    "C": [[1]] * 10,
    "D": [[1], *[[0]] * 8, [3]],
    "Q": 1,
    "R": np.eye(10).tolist(),
}


def record(samples, *faults, seed=0):
    valve = 5 + np.random.default_rng(seed).standard_normal(samples)
    run = simulate(load_model(VAT), samples, inputs={"valve": valve}, faults=faults, seed=seed)
    return pd.DataFrame(run.columns)


def view_of(model, frame, alarms=None):
    results, recording = Monitor(model).run(frame), Recording(model, io.BytesIO())
    recording.add(results.filtered.values, results.table)
    return View(recording, range(len(frame)), alarms or results.alarms, dated=False)


def texts(path):
    """Matplotlib writes each line of text as a comment."""
    return [html.unescape(text) for text in re.findall("<!-- (.*?) -->", Path(path).read_text())]


@pytest.fixture(scope="module")
def learned():
    return fit(record(1500), inputs="valve")


def test_the_suspect_comes_first_beside_what_it_should_read():
    healthy, faulty = record(400), record(400, Injection(LONG, 8, 200))
    view = view_of(load_model(VAT), faulty)
    assert [panel[:2] for panel in choice.overview(view)[:3]] == [
        (panels.sensor, LONG),
        (panels.error, LONG),
        (panels.evidence, ""),
    ]
    expected = view.envelope[f"output.{LONG}"][0]
    assert abs((expected - healthy[LONG])[250:].mean()) < 0.3
    assert view.envelope[f"error.{LONG}"][0][250:].mean() == pytest.approx(8, abs=0.3)


def test_a_small_fault_passes_the_drawn_limit_though_no_residual_does():
    model = load_model(VAT | {"alarms": {"n_sigma": 5}})
    results = Monitor(model).run(record(600, Injection("gauge 3", 1, 300)))
    [alarm] = results.alarms
    shares = Evidence(model)(results.table)
    assert np.abs(results["residual.gauge 3"]).max() < 5
    assert shares[:300].max() < 1 < shares[300 : int(alarm.raised) + 1].max()


def test_control_charts_are_redrawn_past_their_limit_whatever_the_blocks(learned):
    model = load_model({key: value for key, value in learned.document.items() if key != "learned"})
    frame = record(400, seed=1)
    frame.loc[200:, GAUGES] += np.random.default_rng(2).normal(0, 2, (200, 10))
    results, in_blocks = Monitor(model).run(frame), Evidence(model)
    shares = Evidence(model)(results.table)
    raised = next(alarm.raised for alarm in results.alarms if alarm.kind == "model_mismatch")
    assert shares[20:200].max() < 1 < shares[int(raised)]
    assert_allclose(np.hstack([*map(in_blocks, np.array_split(results.table, 7))]), shares)


@pytest.mark.parametrize(
    ("failure", "size", "truth"),
    [
        ("bias", 2, [22, 32, 42]),
        ("drift", 6, [20, 33, 46]),
        ("gain", -20, [10, 15, 20]),
        ("stuck", -25, [15, 15, 15]),
    ],
)
def test_what_an_actuator_delivered_follows_its_failure(failure, size, truth):
    frame = record(6).assign(valve=[0, 10, 20, 30, 40, 50])
    alarm = Alarm(1, "actuator_fault", "valve", ["valve"], 2, 3, 5, size, 1, "", failure)
    low, high = delivered(view_of(load_model(VAT), frame, [alarm]), "valve")
    assert_allclose([low, high], [[np.nan, np.nan, *truth, np.nan]] * 2)


def test_an_actuator_is_shown_with_the_outputs_that_it_moves_most():
    assert moved_by(load_model(VAT), "valve") == [LONG, "gauge 0"]
    told = load_model(VAT | {"acts_on": {"valve": {"gauge 5": "-"}}})
    assert moved_by(told, "valve") == ["gauge 5", LONG, "gauge 0"]


def test_a_long_replay_of_a_learned_plant_has_whole_names_close_ups_and_its_stops(cli, learned):
    frame = record(2500, Injection(LONG, 12, 2000, 2100), seed=3).assign(power=1)
    frame.loc[500:999, "power"] = 0
    frame.to_csv("data.csv", index=False)
    Path("model.json").write_text(json.dumps(learned.document | {"running": "power > 0"}))
    code, out, err = cli("replay", "model.json", "data.csv", "--plot", "plot.svg")
    assert (code, err) == (0, "")
    assert 20 <= float(re.search(r"Not watched: \d+ samples \(([\d.]+)%", out)[1]) < 22
    drawn = texts("plot.svg")
    assert f"{LONG}: read, and expected" in drawn
    assert LONG in " ".join(drawn[: drawn.index("Alarms")])  # its lane, in two lines
    assert {"not watched", "Close-ups of the longest alarms", "estimate ± 2σ"} <= set(drawn)


def test_days_that_lie_far_apart_fill_the_axis():
    day = np.arange(0.0, 86400, 60)
    times = np.hstack([day, day + 300 * 86400])
    timeline = Timeline(times, times[-1], dated=True)
    assert_allclose(timeline.place(times[[0, 1439, 1440, -1]]), [0, 1, 1.02, 2.02], atol=0.01)
    assert np.isnan(timeline.broken(times)).nonzero()[0].tolist() == [1440]
    assert not Timeline(day, day[-1], dated=True).is_cut


def test_gaps_between_records_are_not_taken_for_a_wrong_unit_of_time(cli):
    Path("model.json").write_text(json.dumps(VAT))
    frame = record(40)
    frame.assign(time=frame["time"] + 1e6 * (frame.index > 20)).to_csv("gap.csv", index=False)
    frame.assign(time=frame["time"] * 1000).to_csv("unit.csv", index=False)
    assert "Check the unit" not in cli("replay", "model.json", "gap.csv", "--plot", "gap.png").out
    assert "Check the unit" in cli("replay", "model.json", "unit.csv").out


def test_thinning_keeps_a_single_spike_either_way():
    table = np.zeros((100_003, 1))
    table[[777, 50_000, 100_002], 0] = 9, np.nan, -5
    envelope = Envelope(("value",), len(table))
    for part in np.array_split(table, 37):
        envelope.add(part)
    low, high = envelope["value"]
    assert len(low) <= 2000
    assert (high.sum(), low.sum(), low[-1]) == (9, -5, -5)
