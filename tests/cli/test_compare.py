import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.linalg import solve_discrete_are

from faultlens.model.plant import ESTIMATORS

GAUGES = {"sample_period": 1, "states": ["level"], "outputs": ["a", "b", "c"]}
GAUGES |= {"A": 0.9, "C": [1, 1, 1], "Q": 0.01, "R": 0.04, "P0": 1}
# Only one estimator applies, which is quick. Near 0 it is the same plant.
CURVED = {k: v for k, v in GAUGES.items() if k != "A"} | {"f": {"level": "9 * sin(level / 10)"}}
LEAK = {"name": "[bold]$leak", "state": [1]}


def written(document):
    Path("model.json").write_text(json.dumps(document))
    return "model.json"


def group_of(report, name):
    return next(group for group in report["groups"] if name in group["estimators"])


def test_the_flight_s_errors_are_the_known_ones_with_the_lag_taken_out(cli, flight):
    code, out, _ = cli("compare", flight, "--json", "--runs", 2)
    report = json.loads(out)
    optimal = group_of(report, "orfsf")
    assert code == 0
    assert {"arthskf", "ertsf"} <= set(optimal["estimators"])
    assert list(optimal["state_error"].values()) == pytest.approx([0.101, 0.098, 0.111], rel=0.07)
    assert list(optimal["fault_error"].values()) == pytest.approx([0.403, 0.149], rel=0.07)
    assert (optimal["found"], optimal["named"], optimal["false_alarms"]) == (4, 4, 0)
    assert 2 <= optimal["delay"] <= 10  # no sooner than on_delay allows
    assert "no fault or disturbance" in report["refused"]["kalman"]
    listed = [name for group in report["groups"] for name in group["seconds_per_sample"]]
    assert sorted([*listed, *report["refused"], "auto"]) == sorted(ESTIMATORS)


def test_with_no_fault_declared_each_sensor_gets_one(cli):
    report = json.loads(cli("compare", written(CURVED), "--json").out)
    [kalman] = report["groups"]
    prior = solve_discrete_are([[0.9]], np.ones((1, 3)), [[0.01]], 0.04 * np.eye(3)).item()
    healthy = (1 / prior + 3 / 0.04) ** -0.5
    assert [fault["name"] for fault in report["faults"]] == ["a", "b", "c"]
    assert (kalman["found"], kalman["named"], kalman["fault_error"]) == (3, 3, {})
    assert healthy < kalman["state_error"]["level"] < 1.5 * healthy  # a sensor is out at times


def test_with_no_fault_declared_a_row_is_named_for_the_filter_that_the_others_reduce_to(cli):
    model = written(GAUGES | {"outputs": ["a"], "C": 1})
    report = json.loads(cli("compare", model, "--json", "--samples", 100).out)
    assert group_of(report, "pi-observer")["estimators"][0] == "steady"
    assert group_of(report, "askf")["estimators"][0] == "kalman"


def test_a_model_of_the_fault_wins_and_the_table_and_plot_say_so(cli):
    model = written(GAUGES | {"faults": [LEAK | {"Q": 1e-3}], "estimator": "orfsf"})
    code, out, _ = cli("compare", model, "--runs", 1, "--samples", 300, "--plot", "plot.png")
    lines = out.splitlines()
    first_row = lines[next(i for i, line in enumerate(lines) if line.startswith("estimator")) + 1]
    best = first_row.split()[0]
    assert code == 0
    assert best in ("askf", "pi-tskf", "pi-observer")
    assert lines[-1].startswith(f"Try `estimator: {best}`")
    assert "[bold]$leak" in out
    assert "Same numbers as orfsf: " in out
    assert imread("plot.png").std() > 0.05


def test_false_alarms_are_counted_where_the_limit_is_far_too_low(cli):
    alarms = {"n_sigma": 1, "on_delay": 1, "off_delay": 1}
    model = written(CURVED | {"outputs": ["a"], "C": 1, "faults": [LEAK], "alarms": alarms})
    report = json.loads(cli("compare", model, "--json", "--runs", 1, "--samples", 40).out)
    assert group_of(report, "ekf")["false_alarms"] > 0


def test_an_estimator_that_does_not_apply_is_advised_against(cli):
    model = written(CURVED | {"faults": [LEAK], "estimator": "kalman"})
    code, out, _ = cli("compare", model, "--runs", 1, "--samples", 40)
    assert (code, "own estimator does not apply" in out.splitlines()[-1]) == (0, True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"A": 1, "C": [0, 0, 0]}, "No estimator applies"), ({"A": 1.1}, "the plant is unstable")],
)
def test_a_plant_that_cannot_be_compared_is_one_message_and_no_plot(cli, change, cause):
    code, out, err = cli("compare", written(GAUGES | change), "--plot", "plot.png")
    assert (code, out, cause in err) == (2, "", True)
    assert [path.name for path in Path().iterdir()] == ["model.json"]
