import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

from faultlens import Monitor, load_model, smooth
from faultlens.simulation import Injection, simulate


@pytest.fixture
def telemetry(flight):
    faults = [Injection("pitch_bias", 4, 100, 200), Injection("elevator_bias", 9, 300, None)]
    return pd.DataFrame(simulate(load_model(flight), 400, faults=faults).columns)


ARRANGEMENTS = {
    "in order": lambda frame: frame,
    "newest first": lambda frame: frame[::-1],
    "shuffled, with repeats": lambda frame: pd.concat([frame, frame[::7]]).sample(
        frac=1, random_state=0
    ),
    "no times": lambda frame: frame.drop(columns="time"),
    "some times": lambda frame: frame.assign(time=frame["time"].where(frame.index % 3 == 1)),
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_results_and_alarms_equal_one_run_of_the_monitor(
    cli, flight, telemetry, arrangement, monkeypatch
):
    monkeypatch.setattr("faultlens.telemetry.text_blocks.BLOCK_BYTES", 3000)
    monkeypatch.setattr("faultlens_service.cli.replay._BATCH_CELLS", 700)
    frame = ARRANGEMENTS[arrangement](telemetry)
    frame.to_csv("data.csv", index=False)
    code, out, _ = cli("replay", flight, "data.csv", "--out", "out.csv", "--alarms", "alarms.json")
    expected = Monitor(load_model(flight)).run(frame)
    written = pd.read_csv("out.csv")
    assert (code, tuple(written)) == (0, expected.fields)
    assert_array_equal(written, expected.table)
    alarms = json.loads(Path("alarms.json").read_text())
    assert alarms == [alarm.to_dict() for alarm in sorted(expected.alarms, key=lambda a: a.number)]
    episodes = [alarm for alarm in alarms if alarm["kind"] != "outlier"]
    assert [(alarm["source"], alarm["cleared"] is None) for alarm in episodes] == [
        ("pitch_bias", False),
        ("elevator_bias", True),
    ]
    assert [alarm["ended_by"] for alarm in episodes] == ["recovery", None]
    assert all(alarm["message"] in out for alarm in episodes)


@pytest.mark.parametrize(
    ("example", "estimator", "fault"),
    [
        ("three-tank", "auto", Injection("leak", 20, 100, 200)),
        ("flight", "askf", Injection("pitch_bias", 4, 100, 200)),
        ("time-varying", "askf", Injection("f1", 9, 100, 200)),
        ("tclab", "auto", Injection("T1", 3, 100, 200)),
    ],
    ids=["lagged fault", "modelled faults", "time-varying", "undeclared fault"],
)
@pytest.mark.parametrize("blocks", ["one block", "many blocks"])
def test_smoothed_results_equal_the_librarys(
    cli, examples, example, estimator, fault, blocks, monkeypatch
):
    path = examples / f"{example}.yaml"
    model = load_model(path).with_estimator(estimator)
    frame = pd.DataFrame(simulate(model, 300, faults=[fault]).columns).drop(range(240, 245))
    frame.loc[[30, 31, 160], model.outputs[1]] = np.nan
    frame[::-1].to_csv("data.csv", index=False)
    filtered, expected = Monitor(model).run(frame), smooth(model, frame)
    if blocks == "many blocks":  # The smoother's blocks end both within and with the batches.
        monkeypatch.setattr("faultlens.telemetry.text_blocks.BLOCK_BYTES", 3000)
        monkeypatch.setattr("faultlens_service.cli.replay._BATCH_CELLS", 700)
        monkeypatch.setattr("faultlens.estimators.plain._TRACE_CELLS", 5000)

    options = ("--estimator", estimator, "--out", "out.csv", "--alarms", "alarms.json")
    assert cli("replay", path, "data.csv", "--smooth", *options).code == 0
    written = pd.read_csv("out.csv")
    assert tuple(written) == expected.fields
    assert_allclose(written, expected.table, rtol=1e-8, atol=1e-8)
    sigmas = [field for field in expected.fields if field.endswith(".sigma")]
    assert min(written[field][50] / filtered[field][50] for field in sigmas) < 0.9
    alarms = json.loads(Path("alarms.json").read_text())
    assert alarms == [alarm.to_dict() for alarm in sorted(filtered.alarms, key=lambda a: a.number)]
    assert fault.name in [alarm["source"] for alarm in alarms]


def test_a_single_sample_is_smoothed_to_itself_and_plotted(cli, flight, telemetry):
    telemetry[:1].to_csv("data.csv", index=False)
    options = ("--smooth", "--out", "out.csv", "--plot", "plot.svg")
    assert cli("replay", flight, "data.csv", *options).code == 0
    assert_allclose(pd.read_csv("out.csv"), Monitor(load_model(flight)).run(telemetry[:1]).table)
    assert "Fault pitch_bias" in Path("plot.svg").read_text()


def test_dates_stay_dates_and_the_summary_says_what_was_not_used(cli, flight):
    Path("data.csv").write_text("time,pitch_rate,note\n" + "2025-12-21 13:00+01:00,0,a\n" * 2)
    code, out, err = cli("replay", flight, "data.csv", "--out", "-", "--plot", "one.pdf")
    assert code == 0
    assert [line.split(",")[0] for line in out.splitlines()] == [
        "time",
        "2025-12-21T12:00:00.000000Z",
    ]
    for note in (
        "Skipped 1 sample",
        "Ignored columns: note",
        "No values for: elevator",
        "No alarms",
    ):
        assert note in err


def test_the_summary_warns_of_a_fault_that_could_not_be_watched(cli, flight, telemetry):
    telemetry.drop(columns="pitch_angle").to_csv("data.csv", index=False)
    assert "cannot tell pitch_bias at 100% of the samples" in cli("replay", flight, "data.csv").out


def test_a_bad_last_row_leaves_earlier_outputs_as_they_were(cli, flight, telemetry):
    Path("data.csv").write_text(telemetry.to_csv(index=False) + "40,0,0,inf,0\n")
    Path("out.csv").write_text("earlier")
    code, _, err = cli("replay", flight, "data.csv", "--out", "out.csv", "--plot", "plot.png")
    assert code == 2
    assert "data.csv: Line 402, column 'pitch_rate'" in err
    assert sorted(path.name for path in Path().iterdir()) == ["data.csv", "out.csv"]
    assert Path("out.csv").read_text() == "earlier"


def test_the_plot_shows_names_as_written_and_survives_an_absurd_value(cli, flight, telemetry):
    document = yaml.safe_load(flight.read_text())
    document["faults"][1]["name"] = name = r"$\bad{$ [/b]"
    Path("model.json").write_text(json.dumps(document))
    telemetry.loc[390, "normal_velocity"] = 1e300
    telemetry.to_csv("data.csv", index=False)
    code, out, _ = cli("replay", "model.json", "data.csv", "--plot", "plot.svg")
    picture = Path("plot.svg").read_text()
    assert (code, name in out) == (0, True)
    for label in (
        f"Fault {name}",
        "Fault elevator_bias",
        "sensor fault",
        "actuator fault",
        "4σ limit",
    ):
        assert label in picture


def test_an_offset_on_a_real_sensor_is_one_sensor_fault(cli, examples, public_data):
    frame = pd.read_csv(public_data / "tclab" / "step_50.csv")
    frame.loc[500:, "T1"] += 3
    frame.to_csv("data.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert cli("replay", examples / "tclab.yaml", "data.csv", "--alarms", "alarms.json").code == 0
    (alarm,) = (a for a in json.loads(Path("alarms.json").read_text()) if a["kind"] != "outlier")
    assert (alarm["kind"], alarm["source"]) == ("sensor_fault", "T1")
    assert_allclose(alarm["start"], frame["Time"][500], atol=2)
