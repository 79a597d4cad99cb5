import io
import socket

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from faultlens import load_model
from faultlens.simulation import simulate
from tests.service.servers import Server


def test_faults_add_to_the_same_noise_over_their_samples(cli, flight):
    faults = ("--fault", "pitch_bias=2@1:3", "--fault", "pitch_angle=-1e1@2")
    healthy, faulty = (
        pd.read_csv(io.StringIO(cli("simulate", flight, "--samples", 5, *extra).out))
        for extra in ((), faults)
    )
    assert_allclose(faulty["pitch_angle"] - healthy["pitch_angle"], [0, 2, -8, -10, -10])
    assert faulty["time"].tolist() == [0, 0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("a.csv", pd.read_csv),
        ("a.csv.gz", pd.read_csv),
        ("a.json", lambda path: pd.read_json(path, precise_float=True)),
        ("a.jsonl", lambda path: pd.read_json(path, precise_float=True, lines=True)),
    ],
)
def test_a_file_holds_what_the_library_simulates(cli, flight, name, read, monkeypatch):
    monkeypatch.setattr("faultlens.simulation.run._BLOCK_CELLS", 200)
    assert cli("simulate", flight, "--samples", 50, "--seed", 7, "--out", name).code == 0
    assert_array_equal(read(name), pd.DataFrame(simulate(load_model(flight), 50, seed=7).columns))


def test_an_unreachable_service_is_one_message_without_the_password(cli, flight):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))  # ours, and not listening
        url = f"http://me:secret@127.0.0.1:{unheard.getsockname()[1]}/v1/plants/a"
        code, _, err = cli("simulate", flight, "--samples", 5, "--post", url)
    assert (code, err.count("\n")) == (2, 1)
    assert "Cannot reach" in err
    assert "secret" not in err


def test_posting_twice_makes_the_plant_and_then_goes_on(cli, flight, tmp_path):
    server = Server(f"sqlite:///{tmp_path / 'plants.db'}", tmp_path)
    try:
        url = str(server.ready().http.base_url.join("/v1/plants/samples"))
        run = ("simulate", flight, "--samples", 300, "--fault", "pitch_bias=4@100:150", "--post")
        first, second = cli(*run, url), cli(*run, f"{url}/samples")
        refused = cli("simulate", flight.with_name("tclab.yaml"), "--samples", 5, "--post", url)
        results = server.pages("/v1/plants/samples/results")
        alarms = server.pages("/v1/alarms", kind="sensor_fault")
    finally:
        server.stop()
    assert (first.code, second.code, refused.code) == (0, 0, 2)
    assert "Created the plant" in first.out
    assert "accepted 300 samples" in second.out
    assert "none of the model's signals" in refused.err
    assert_allclose([result["time"] for result in results], [k / 10 for k in range(600)])
    assert_allclose([alarm["start"] for alarm in alarms], [10, 40], atol=0.11)


def test_every_example_simulates_into_a_file_that_replays(cli, examples):
    paths = sorted(examples.glob("*.yaml"))
    assert {"three-tank", "sensor-fusion"} < {path.stem for path in paths}
    for path in paths:
        assert cli("simulate", path, "--samples", 200, "--out", "run.csv").code == 0, path.name
        assert list(pd.read_csv("run.csv")) == ["time", *load_model(path).signals]
        code, out, _ = cli("replay", path, "run.csv")
        assert (code, "Filtered 200 samples" in out) == (0, True), path.name
