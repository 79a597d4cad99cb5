import subprocess
import sys
import tomllib
from pathlib import Path

import pytest


def test_help_lists_the_commands_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "faultlens_service", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert {"demo", "serve", "replay", "check", "simulate", "compare"} <= set(done.stdout.split())
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "pyarrow", "matplotlib", "fastapi", "sqlalchemy"}


def test_the_version_is_the_project_s(cli):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert cli("--version") == (0, f"faultlens {project['version']}\n", "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("check absent.yaml", "absent.yaml"),
        ("replay MODEL absent.csv", "Cannot read absent.csv"),
        ("replay MODEL .", "Cannot read ."),
        ("replay MODEL header.csv", "has no samples"),
        ("replay MODEL data.csv --estimator best", "best"),
        ("replay MODEL data.csv --out absent/out.csv", "there is no folder absent"),
        ("replay MODEL data.csv --out .", "Cannot write ."),
        ("replay MODEL data.csv --out ./data.csv", "is also the data"),
        ("replay MODEL data.csv --out a --alarms a", "is also --out"),
        ("replay MODEL data.csv --plot plot.doc", "must end in .png"),
        ("simulate MODEL --samples 5 --fault [/red]=1@0:2", "no fault '[/red]'"),
        ("simulate MODEL --samples 5 --fault pitch_bias=big", "NAME=SIZE@START:END"),
        ("simulate MODEL --samples 5 --post plant", "takes a plant's URL"),
        ("simulate MODEL --samples 5 --post plant --out a", "not both"),
        ("compare MODEL --plot plot.doc", "must end in .png"),
        ("compare MODEL --samples 10", "takes 60 to"),
        ("compare MODEL --runs 5000", "1 to 1,000 runs"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(cli, flight, line, cause):
    files = {"data.csv": "time,pitch_rate\n0,1\n", "header.csv": "time,pitch_rate\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    code, out, err = cli(*(flight if word == "MODEL" else word for word in line.split()))
    assert (code, out, err.count("Error: ")) == (2, "", 1)
    assert cause in err
    assert {path.name: path.read_text() for path in Path().iterdir()} == files
