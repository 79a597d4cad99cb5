import json
import os
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import faultlens
from faultlens.simulation import simulate
from faultlens_service import limits
from tests.service.servers import eventually, ok, problem, raw
from tests.service.streams import TANK, level

PUMPED = TANK | {"inputs": ["pump"], "A": 0.9, "B": 1}


@pytest.fixture(scope="module")
def healthy():
    pump = np.random.default_rng(0).standard_normal(600)
    return pd.DataFrame(simulate(faultlens.load_model(PUMPED), 600, inputs={"pump": pump}).columns)


def test_a_fitted_model_is_the_librarys_and_can_be_put(sqlite_server, healthy):
    table = healthy.assign(label=np.arange(600) % 3)
    body = table.to_csv(index=False)
    fitted = ok(sqlite_server.http.post("/v1/fit?inputs=pump&ignore=label", content=body))
    expected = faultlens.fit_with_report(table, "pump", ignore="label")
    assert [signal["error"] for signal in fitted["report"]["signals"]] == pytest.approx(
        [signal.error for signal in expected.signals]
    )
    predictions = fitted["predictions"]
    assert len(predictions["time"]) == len(predictions["predicted"]["b"]) > 0
    plant = sqlite_server.plant(fitted["yaml"])
    assert plant.status()["model"] == fitted["model"]
    assert plant.send(body)["accepted"] == 600


def test_tuning_several_records_with_progress(sqlite_server, healthy):
    guess = "# by hand\n" + "".join(f"{k}: {v}\n" for k, v in (PUMPED | {"R": 5}).items())
    later = healthy[300:].to_dict("list")
    later["a"][5] = float("nan")
    body = json.dumps({"model": guess, "records": [healthy[:300].to_csv(index=False), later]})
    reply = sqlite_server.http.post(
        "/v1/fit", content=body, headers={"accept": "application/x-ndjson"}
    )
    assert reply.headers["content-type"] == "application/x-ndjson"
    *progress, result = map(json.loads, reply.text.splitlines())
    assert {line["type"] for line in progress} == {"progress"}
    shares = [line["share"] for line in progress]
    assert shares == sorted(shares)
    assert (result["type"], result["report"]["rows"]) == ("result", 600)
    assert result["model"]["R"] == pytest.approx([0.04] * 3, rel=0.25)
    assert result["yaml"].startswith("# by hand\n")


def test_refusals_have_their_status_and_place(sqlite_server):
    def post(body):
        return sqlite_server.http.post("/v1/fit", content=body)

    assert "only 2 bytes" in problem(post("{}"), 422)["detail"]
    found = problem(post(json.dumps({"records": ["a\n1\n" * 20], "model": TANK | {"R": -1}})), 422)
    assert found["field"] == "R"
    # Each of these few bytes would become a row of 200 values.
    sparse = [dict.fromkeys(map(str, range(200)), 1)] + [{}] * 130_000
    assert "125,000 for 200 columns" in problem(post(json.dumps(sparse)), 413)["detail"]


def fit_processes(server):
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{server.process.pid}\n" in status.read_text():
                found += [int(status.parent.name)] * (
                    b"fits.process" in status.with_name("cmdline").read_bytes()
                )
    return found


@pytest.mark.skipif(sys.platform != "linux", reason="finds the server's children in /proc")
def test_fits_give_way_are_limited_and_end_with_their_clients(sqlite_server, healthy):
    server, body = sqlite_server, healthy.to_csv(index=False).encode()
    with ExitStack() as clients:
        held = []
        for _ in range(limits.FITS):
            clients.enter_context(raw(server, "POST /v1/fit", content_length=len(body))).sendall(
                body
            )
            (pid,) = eventually(lambda: set(fit_processes(server)) - set(held))
            eventually(lambda pid=pid: os.getpriority(os.PRIO_PROCESS, pid) == 19)
            os.kill(pid, signal.SIGSTOP)  # now it is a fit that takes for ever
            held.append(pid)
        refusal = server.http.post("/v1/fit", content=body)
        assert "fits in progress" in problem(refusal, 503)["detail"]
        assert server.plant(TANK).send(level(range(5)))["accepted"] == 5
    eventually(lambda: not fit_processes(server))


def test_a_plant_fitted_with_running_tells_what_it_watched(sqlite_server, healthy):
    body = healthy.assign(fan=(np.arange(600) < 500) * 1, spare=0).to_csv(index=False)
    query = "inputs=pump&running=fan%20>%200&acts_on=pump:+a&wraps=b=360"
    fitted = ok(sqlite_server.http.post(f"/v1/fit?{query}", content=body))
    report = fitted["report"]
    assert (report["stopped_rows"], report["angles"]) == (100, {"b": 360})
    assert report["steady"] == {"fan": 1, "spare": 0}
    assert fitted["model"]["acts_on"] == {"pump": {"a": "+"}}
    plant = sqlite_server.plant(fitted["yaml"])
    plant.send(body)
    assert [row["watched"] for row in plant.results(limit=600)] == [1] * 500 + [0] * 100
    refused = sqlite_server.http.post("/v1/fit?running=fan%20>", content=body)
    assert problem(refused, 422)["field"] == "running"
