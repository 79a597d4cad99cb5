"""One stream gives the same results and alarms, whichever way it comes."""

import csv
import json

from tests.brokers.daemons import arrived
from tests.service.forks import run_forked
from tests.service.servers import Inbox
from tests.service.streams import FLIGHT, by_the_library, cut, episodes, flight, stored

PATIENT = FLIGHT + "\nalarms: {no_data_after: 3600}\n"


def line(plant, row):
    fields = ",".join(f"{k}={v!r}" for k, v in row.items() if k != "time" and v is not None)
    return f"{plant.id} {fields} {round(row['time'] * 1e6)}"


def replayed(rows, folder):
    model, data, out, alarms = (folder / n for n in ("m.yaml", "in.csv", "out.csv", "alarms.json"))
    model.write_text(PATIENT)
    with data.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    done = run_forked("replay", model, data, "--out", out, "--alarms", alarms)
    assert done.returncode == 0, done.stderr
    with out.open(newline="") as file:
        results = [{k: float(v) if v else None for k, v in r.items()} for r in csv.DictReader(file)]
    return results, episodes(json.loads(alarms.read_text()))


def test_file_http_websocket_line_protocol_mqtt_and_jetstream_agree(shared, tmp_path):
    server, brokers = shared
    rows = flight()
    plants = {way: server.plant(PATIENT) for way in ("http", "websocket", "lines", *brokers)}
    for seed, (name, broker) in enumerate(brokers.items()):
        broker.publish((broker.topic(plants[name].id), part) for part in cut(rows, 40, seed))
    for part in cut(rows, 5, seed=2):
        plants["http"].send(part)
    with plants["websocket"].stream() as socket:
        for part in cut(rows, 7, seed=3):
            socket.send(json.dumps(part))
        Inbox(socket).read_until(answers=7)
    for part in cut(rows, 6, seed=4):
        body = "\n".join(line(plants["lines"], row) for row in part)
        reply = server.http.post("/api/v2/write", params={"precision": "us"}, content=body)
        assert reply.status_code == 204, reply.text

    found = {way: stored(arrived(plant, len(rows))) for way, plant in plants.items()}
    found["file"] = replayed(rows, tmp_path)
    expected = by_the_library(rows)
    assert len(expected[1]) >= 3
    for way, outcome in found.items():
        assert outcome == expected, way
