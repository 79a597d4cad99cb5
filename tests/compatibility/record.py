"""Records what this version stores, for every later version to open.

Run it once for a new format version: `python -m tests.compatibility.record`. Until that version is
released, `--replace` records it again.
"""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import faultlens
from faultlens import checkpoint
from tests.compatibility import stories
from tests.service.databases import KINDS, empty_database, sql
from tests.service.servers import Server, make_token, ok

HOOK = {"plants": ["another"]}  # There is no such plant, so nothing is ever sent.
LONG_WAIT = ("--gather-wait", "3600")


def write_pieces(server, sample, signals):
    """Some of the fitted plant's signals, by their tags."""
    fields = ",".join(f"{stories.TAGS[name]}={sample[name]}" for name in signals)
    line = f"fitted {fields} {sample['time']:.0f}"
    assert server.http.post("/api/v2/write?precision=s", content=line).status_code == 204


def dump(url):
    """The database as SQL text."""
    if url.startswith("sqlite"):
        return "\n".join(sqlite3.connect(url.removeprefix("sqlite:///")).iterdump()).encode()
    command = ["pg_dump", "--no-owner", "--no-privileges", "--inserts", url]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines(True)
    return b"".join(line for line in lines if not line.startswith((b"--", b"\\")))


def record_written(server, story):
    plant = server.plant(story.model.document, "plant")
    ok(server.http.post("/v1/webhooks", json=HOOK | {"url": str(server.http.base_url)}), 201)
    plant.send(story.stored)
    plant.send([story.stored[3] | {"time": 3.5}])
    first = plant.alarms()[0]["id"]
    ok(server.http.post(f"/v1/alarms/{first}/acknowledge", json={"note": "seen"}))
    return {"results": plant.results(), "samples": plant.samples(), "alarms": plant.alarms()}


def record_fitted(server, story):
    """With summaries, samples after the checkpoint, one that waits, and a line set aside."""
    plant = server.plant(story.model.document, "fitted")
    plant.send(story.stored[:-3])
    plant.send(story.stored[-3:])
    write_pieces(server, story.rest[0], stories.EARLY)
    assert server.http.post("/api/v2/write", content="fitted broken").status_code == 422
    unfinished = "plants WHERE gathering IS NOT NULL AND replay_from IS NOT NULL"
    for table in ("summaries", "set_aside", unfinished):
        assert sql(server.database, f"SELECT count(*) FROM {table}") != [(0,)], table
    return {
        "results": plant.results()[::50],
        "alarms": plant.alarms(),
        "set_aside": server.pages("/v1/set-aside"),
    }


def record_service(url, scratch, told):
    token = make_token(url, "admin")
    server = Server(url, scratch, *LONG_WAIT, token=token)
    try:
        return {
            "token": token,
            "written": record_written(server.ready(), told["written"]),
            "fitted": record_fitted(server, told["fitted"]),
        }
    finally:
        server.stop()


def record_monitor(story):
    monitor = faultlens.Monitor(story.model)
    monitor.run(story.stored)
    saved, active = monitor.checkpoint(), monitor.active_alarms
    assert active, "Each story is cut in mid-alarm."
    rest, state = monitor.run(story.rest), f"state.{story.model.states[0]}"
    return saved, {
        "model": story.model.document,
        "active_alarms": [alarm.to_dict() for alarm in active],
        "next_samples": story.rest,
        "state": state,
        "next_states": rest[state].tolist(),
        "next_alarms": [alarm.to_dict() for alarm in rest.alarms],
    }


def main(*, replace):
    folder = Path(__file__).with_name(f"format-{checkpoint.VERSION}")
    if folder.exists() and not replace:
        sys.exit(f"{folder} exists. If that format was never released, use --replace.")
    told = {name: tell() for name, tell in stories.STORIES.items()}
    files, facts = {}, {"monitors": {}}
    for name, story in told.items():
        files[f"{name}.checkpoint"], facts["monitors"][name] = record_monitor(story)
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as scratch, empty_database(kind, Path(scratch)) as url:
            facts[kind] = record_service(url, Path(scratch), told)
            files[f"{kind}.sql"] = dump(url)
    folder.mkdir(exist_ok=True)
    for name, content in (files | {"facts.json": json.dumps(facts).encode()}).items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main(replace=sys.argv[1:] == ["--replace"])
