"""Records what this version stores, for every later version to open.

Run it once for a new format version: `python -m tests.compatibility.record FOLDER`.
"""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import faultlens
from tests.library.plants import columns, simulate, workable_plant
from tests.service.databases import KINDS, empty_database
from tests.service.servers import Server, make_token, ok

STORED, SAMPLES = 160, 260
HOOK = {"plants": ["another"]}  # There is no such plant, so nothing is ever sent.


def story():
    """A stream that, where it is cut, has three kinds of fault on and a run past n·σ under way."""
    rng, k = np.random.default_rng(5), np.arange(SAMPLES)
    model = faultlens.load_model(workable_plant(rng, outputs=6, faults="s"))
    fault = 4.0 * ((k >= 20) & (k < 200))
    inputs, outputs, _ = simulate(rng, model.document, SAMPLES, fault[:, None])
    outputs[60:220, 2] += 6
    outputs[110:240, 0] = outputs[110, 0]
    outputs[STORED - 1, 4] += 30
    table = columns(model.document, inputs, outputs)
    return model, [{name: float(table[name][row]) for name in table} for row in k]


def dump(url):
    """The database as SQL text."""
    if url.startswith("sqlite"):
        return "\n".join(sqlite3.connect(url.removeprefix("sqlite:///")).iterdump()).encode()
    command = ["pg_dump", "--no-owner", "--no-privileges", "--inserts", url]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines(True)
    return b"".join(line for line in lines if not line.startswith((b"--", b"\\")))


def record_service(url, scratch, model, samples):
    token = make_token(url, "admin")
    server = Server(url, scratch, token=token)
    try:
        plant = server.ready().plant(model.document, "plant")
        ok(server.http.post("/v1/webhooks", json=HOOK | {"url": str(server.http.base_url)}), 201)
        plant.send(samples[:STORED])
        plant.send([samples[3] | {"time": 3.5}])
        first = plant.alarms()[0]["id"]
        ok(server.http.post(f"/v1/alarms/{first}/acknowledge", json={"note": "seen"}))
        stored = {"results": plant.results(), "samples": plant.samples(), "alarms": plant.alarms()}
        return {"token": token, **stored}
    finally:
        server.stop()


def main(folder):
    model, samples = story()
    monitor = faultlens.Monitor(model)
    monitor.run(samples[:STORED])
    files = {"checkpoint": monitor.checkpoint()}
    rest = monitor.run(samples[STORED:])
    facts = {
        "model": model.document,
        "next_samples": samples[STORED:],
        "next_states": rest["state.x0"].tolist(),
        "next_alarms": [alarm.to_dict() for alarm in rest.alarms],
    }
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as scratch, empty_database(kind, Path(scratch)) as url:
            facts[kind] = record_service(url, Path(scratch), model, samples)
            files[f"{kind}.sql"] = dump(url)
    folder.mkdir()
    for name, content in (files | {"facts.json": json.dumps(facts).encode()}).items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
