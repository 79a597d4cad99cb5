import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import faultlens
from faultlens.simulation import simulate

HEATER = """# Rates from the data sheet.
sample_period: 2
states: [core]
inputs: ["power, main"]
outputs: [top, $side$]
units: {top: °C}
A: 0.9
B: 0.5
C: [1, 0.5]
Q: 0.01   # a guess
R: [0.04, 0.04]
"""


@pytest.fixture
def healthy(cli):
    Path("heater.yaml").write_text(HEATER, encoding="utf-8")
    power = np.random.default_rng(0).choice([-1.0, 1.0], 800)
    run = simulate(faultlens.load_model("heater.yaml"), 800, inputs={"power, main": power})
    frame = pd.DataFrame(run.columns).assign(label=np.arange(800) % 5, shift="day")
    frame.to_csv("healthy.csv", index=False)
    return frame


def test_a_learnt_model_replays_its_file_and_the_report_says_what_was_dropped(cli, healthy):
    flags = ("--inputs", '"power, main"', "--ignore", "label", "--plot", "fit.svg")
    code, out, err = cli("fit", "healthy.csv", *flags, "--out", "model.yaml")
    assert (code, err) == (0, "")
    assert "Dropped shift: it holds text." in out
    assert "Expected false alarms" in out
    assert "$side$" in Path("fit.svg").read_text(encoding="utf-8")
    model = faultlens.load_model("model.yaml")
    assert (model.inputs, model.outputs) == (("power, main",), ("top", "$side$"))
    assert model.sample_period == 2
    assert cli("replay", "model.yaml", "healthy.csv", "--out", "results.csv").code == 0
    assert (pd.read_csv("results.csv")["alarm"] > 0).mean() < 0.02


def test_tuning_keeps_the_files_comments(cli, healthy):
    Path("guess.yaml").write_text(HEATER.replace("0.04", "9"), encoding="utf-8")
    code, out, _ = cli("fit", "healthy.csv", "--model", "guess.yaml", "--out", "m.yaml", "--json")
    assert code == 0
    lines = Path("m.yaml").read_text(encoding="utf-8").splitlines()
    assert lines[:-2] == HEATER.splitlines()[:-2]
    assert lines[-2].endswith("   # a guess")
    noise = faultlens.load_model("m.yaml").document["R"]
    assert noise == pytest.approx([0.04, 0.04], rel=0.2)
    assert [v["after"] for v in json.loads(out)["variances"][1:]] == pytest.approx(noise, rel=1e-3)


def test_a_model_on_standard_output_is_alone_there(cli, healthy):
    code, out, err = cli("fit", "healthy.csv", "--model", "heater.yaml", "--out", "-")
    Path("piped.yaml").write_text(out, encoding="utf-8")
    assert (code, faultlens.load_model("piped.yaml").outputs) == (0, ("top", "$side$"))
    assert "R of top" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--outputs", "tpo"), 'Did you mean "top"?'),
        (("absent.csv",), "Cannot read absent.csv"),
        (("--plot", "fit.bmp"), "must end in .png"),
        (("--model", "heater.yaml", "--ignore", "label"), "Leave out ignore"),
        (("--model", "model.yaml"), "is also the model"),
        (("--out", "healthy.csv"), "is also the data"),
    ],
)
def test_bad_input_leaves_the_files_as_they_were(cli, healthy, flags, message):
    Path("model.yaml").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = cli("fit", "healthy.csv", "--out", "model.yaml", *flags)
    assert (code, out) == (2, "")
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_what_the_engineer_knows_goes_into_the_model_and_the_report(cli, healthy):
    healthy.assign(fan=(np.arange(800) < 700) * 1, spare=0).to_csv("healthy.csv", index=False)
    flags = ("--inputs", '"power, main"', "--ignore", "label,fan", "--running", "fan > 0")
    flags += ("--acts-on", "power, main:+top", "--wraps", "top=2pi")
    code, out, _ = cli("fit", "healthy.csv", *flags, "--out", "model.yaml")
    assert code == 0
    assert "Left out 100 rows" in out
    assert "Taken as angles: top" in out
    assert "Steady: spare is always 0." in out
    model = faultlens.load_model("model.yaml")
    assert (model.acts_on, model.steady) == ({"power, main": {"top": 1}}, {"spare": 0})
    assert cli("check", "model.yaml").code == 0
    results = ("--out", "results.csv", "--plot", "results.svg")
    code, out, err = cli("replay", "model.yaml", "healthy.csv", *results)
    assert code == 0
    assert "Not watched: 100 samples (12.5%)." in out + err
    assert pd.read_csv("results.csv")["watched"].tolist() == [1] * 700 + [0] * 100
