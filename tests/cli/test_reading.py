import json

import numpy as np
import pandas as pd
import pytest

import faultlens

MODEL = {"sample_period": 60, "states": "x", "outputs": "y", "A": 0.5, "C": 1, "Q": 1, "R": 1}
FLAGS = ("--timezone", "Asia/Tokyo", "--date-order", "dmy", "--sheet", "Run")


@pytest.fixture
def book(tmp_path):
    times = pd.date_range("2025-02-01 09:00", periods=300, freq="min").strftime("%d/%m/%Y %H:%M")
    values = ["Bad", "I/O Timeout", *np.random.default_rng(0).normal(size=298)]
    with pd.ExcelWriter(tmp_path / "log.xlsx") as writer:
        pd.DataFrame({"y": [1]}).to_excel(writer, sheet_name="Test", index=False)
        pd.DataFrame({"time": times, "y": values}).to_excel(writer, sheet_name="Run", index=False)
    return tmp_path / "log.xlsx"


def test_replay_and_the_library_take_the_options_and_report(cli, book, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(MODEL))
    report = cli("replay", "model.json", book, *FLAGS).out
    assert "from 2025-02-01 00:00:00Z" in report
    assert "Read the sheet 'Run'." in report
    assert "Missing values: y (1 Bad, 1 I/O Timeout)." in report
    results = faultlens.Monitor(MODEL).run(book, timezone="+09:00", date_order="dmy", sheet="Run")
    assert results["time"][0] == pd.Timestamp("2025-02-01", tz="UTC").timestamp()
    assert (results.sheet, results.missing) == ("Run", {"y": {"Bad": 1, "I/O Timeout": 1}})


def test_fit_takes_the_options_and_reports(cli, book):
    report = json.loads(cli("fit", book, "--out", "model.yaml", "--json", *FLAGS).out)
    assert report["missing"] == {"y": {"Bad": 1, "I/O Timeout": 1}}
    assert report["sheets"] == {"log.xlsx": "Run"}
    assert faultlens.load_model("model.yaml").sample_period == 60
