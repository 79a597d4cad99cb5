"""Release 1's model files still give release 1's results and alarms."""

import gzip
import json
from pathlib import Path

import pytest

import faultlens
from tests.compatibility.runs import RUNS, outcome


@pytest.fixture(scope="module")
def recorded():
    path = Path(__file__).with_name("release-1-runs.json.gz")
    return json.loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_what_release_1_gave(recorded, name):
    document, table = RUNS[name](recorded["fitted"])
    was = recorded["outcomes"][name]
    now = outcome(faultlens.Monitor(faultlens.load_model(document)).run(table), was["fields"])
    assert len(now["alarms"]) == len(was["alarms"])
    for new, old in zip(now["alarms"], was["alarms"], strict=True):
        for key in old.keys() - {"message"}:
            rounded = key in ("size", "sigma") and old[key] is not None
            assert new[key] == (pytest.approx(old[key], rel=1e-5) if rounded else old[key]), old
    assert now["nulls"] == was["nulls"]
    assert now["means"] == pytest.approx(was["means"], rel=1e-5, abs=1e-6)
