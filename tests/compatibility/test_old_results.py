"""Release 1's model files still give release 1's results and alarms."""

import gzip
import json
from pathlib import Path

import pytest

import faultlens
from tests.compatibility.runs import RUNS, outcome

# Release 1 sized these runs' simultaneous faults one at a time, or told two events as one.
CORRECTED = [f"troubled {seed}" for seed in (9, 18, 20, 26)]


@pytest.fixture(scope="module")
def recorded():
    path = Path(__file__).with_name("release-1-runs.json.gz")
    return json.loads(gzip.decompress(path.read_bytes()))


def then_and_now(recorded, name):
    document, table = RUNS[name](recorded["fitted"])
    was = recorded["outcomes"][name]
    return was, outcome(faultlens.Monitor(faultlens.load_model(document)).run(table), was["fields"])


@pytest.mark.parametrize("name", CORRECTED)
def test_a_corrected_run_keeps_release_1s_faults(recorded, name):
    was, now = (
        {(a["kind"], *a["suspects"], a["start"], a["raised"]) for a in each["alarms"]}
        for each in then_and_now(recorded, name)
    )
    assert was <= now


@pytest.mark.parametrize("name", [name for name in RUNS if name not in CORRECTED])
def test_a_run_gives_what_release_1_gave(recorded, name):
    was, now = then_and_now(recorded, name)
    assert len(now["alarms"]) == len(was["alarms"])
    for new, old in zip(now["alarms"], was["alarms"], strict=True):
        for key in old.keys() - {"message"}:
            rounded = key in ("size", "sigma") and old[key] is not None
            assert new[key] == (pytest.approx(old[key], rel=1e-5) if rounded else old[key]), old
    assert now["nulls"] == was["nulls"]
    assert now["means"] == pytest.approx(was["means"], rel=1e-5, abs=1e-6)
