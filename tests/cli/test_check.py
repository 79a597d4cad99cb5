import json
from pathlib import Path

import yaml


def test_a_working_model_is_reported_with_its_faults(cli, flight):
    code, out, _ = cli("check", flight, "--json")
    report = json.loads(out)
    assert (code, report["ok"], report["problems"]) == (0, True, [])
    code, text, _ = cli("check", flight)
    assert code == 0
    assert f"can be monitored, with {report['estimator']}" in text
    for name in ("elevator_bias", "pitch_bias"):
        fault = report["faults"][name]
        row = next(line.split() for line in text.splitlines() if line.startswith(name))
        figures = [fault["lag"], fault["sigma"], fault["detectable_size"]]
        assert row[1:] == [f"{value:.3g}" for value in (*figures, *fault["seen_within"].values())]


def test_a_model_that_cannot_work_exits_with_2_and_keeps_its_names(cli, flight):
    faults = [{"name": name, "sensor": "pitch_angle"} for name in ("[bold]a", "[/b] :smile:")]
    Path("alike.json").write_text(
        json.dumps(yaml.safe_load(flight.read_text()) | {"faults": faults})
    )
    code, out, _ = cli("check", "alike.json")
    assert code == 2
    assert all(text in out for text in ("cannot be monitored", "[bold]a", "[/b] :smile:"))
    code, out, _ = cli("check", "alike.json", "--json")
    assert (code, json.loads(out)["ok"]) == (2, False)


def test_a_plant_that_is_not_the_same_everywhere_says_where_it_was_checked(cli, examples):
    code, out, _ = cli("check", examples / "three-tank.yaml")
    assert code == 0
    assert "with ekf" in out
    assert "is nonlinear. It was checked at h1 = 43.9, h2 = 23.9, h3 = 33.9." in out

    pump = {"sample_period": 1, "states": "x", "outputs": "y", "A": "1 / speed", "C": 1, "Q": 1}
    pump |= {"R": 1, "parameters": {"speed": 20}}
    pump |= {"coloured_noise": [{"sensor": "y", "sigma": 1, "time_constant": 5}]}
    Path("pump.json").write_text(json.dumps(pump))
    code, out, _ = cli("check", "pump.json")
    assert code == 0
    assert "1 output, 1 parameter, 1 hidden state;" in out
    assert "checked at speed = 20." in out
