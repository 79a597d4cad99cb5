"""The README's and the tutorial's commands, taken from their text."""

import re
import shutil

import pytest

from tests.docs.pages import README, ROOT, blocks

TUTORIAL = ROOT / "docs" / "tutorial.md"
NUMBER = re.compile(r"[-+]?\b\d+(?:\.\d+)?")


def follow(terminal, page, leaving_out=()):
    """Types each `sh` block. Returns each `text` block, with what the one before it printed."""
    shown, printed = [], ""
    for block in blocks(page):
        if block.language == "sh" and block.heading not in leaving_out:
            printed = terminal.type(block.text)
        elif block.language == "text":
            shown.append((block.text, printed))
    return shown


def alike(shown, printed):
    """The same words, and numbers that a new NumPy or a better filter may have moved a little."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    ours, theirs = ([float(n) for n in NUMBER.findall(line)] for line in (shown, printed))
    return ours == pytest.approx(theirs, rel=0.05, abs=0.02)


def assert_t1_read_3_high_from_400(plant):
    (alarm,) = plant.alarms(kind="sensor_fault")
    assert alarm["source"] == "T1"
    assert alarm["size"] == pytest.approx(3, abs=0.4)
    assert alarm["start"] == pytest.approx(400, abs=2)


def test_the_readme_goes_from_a_csv_file_to_an_alarm(terminal, tmp_path):
    terminal.type(
        """faultlens examples
        faultlens simulate examples/tclab.yaml --samples 2000 --seed 1 --out healthy.csv
        faultlens simulate examples/tclab.yaml --samples 900 --fault T1=3@400 --out today.csv"""
    )
    follow(terminal, README)
    assert_t1_read_3_high_from_400(terminal.server.plant(plant_id="board"))
    assert (tmp_path / "today.png").read_bytes().startswith(b"\x89PNG")


def test_the_tutorial_works_on_simulated_records(terminal):
    printed = "\n".join(out for _, out in follow(terminal, TUTORIAL, leaving_out=["Real"]))
    assert "No alarms." in printed
    assert re.search(r"actuator fault +Q1 has delivered [45]\d\b.* less", printed)
    assert_t1_read_3_high_from_400(terminal.server.plant(plant_id="board"))


def test_the_tutorial_prints_what_it_shows_on_the_real_records(terminal, public_data, tmp_path):
    cloned = tmp_path / "pyomo-doe" / "data"
    cloned.mkdir(parents=True)
    for run in (public_data / "tclab").glob("*.csv"):
        shutil.copy(run, cloned / f"validation_experiment_env_2_{run.stem}_run_1.csv")

    showing_nothing = ["4. Watch it live", "6. Tune its noise"]
    shown = follow(terminal, TUTORIAL, leaving_out=["Simulated", *showing_nothing])
    assert shown
    for text, printed in shown:
        for line in text.splitlines():
            assert any(alike(line, other) for other in printed.splitlines()), f"{line}\n{printed}"
