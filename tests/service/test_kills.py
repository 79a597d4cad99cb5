"""A client streams and retries while the server is killed at random moments.

FAULTLENS_TEST_KILLS raises the count, and FAULTLENS_TEST_SEED chooses other moments.
"""

import os
import random
import threading
import time
from collections import defaultdict

import httpx
import numpy as np

import faultlens
from faultlens.simulation import Injection, simulate
from tests.service.receivers import SECRET, Hook, is_silence, monitored
from tests.service.servers import ok
from tests.service.streams import FLIGHT, FLIGHT_FILE, by_the_library

KILLS = int(os.environ.get("FAULTLENS_TEST_KILLS", 20))
SEED = int(os.environ.get("FAULTLENS_TEST_SEED", 0))
SAMPLES_A_LIFE = 400
KINDS = ["outlier", "sensor_fault", "actuator_fault", "process_fault", "model_mismatch"]


def troubled_flight(samples):
    faults = []
    for start in range(0, samples - 199, 200):
        name = "pitch_bias" if start % 400 else "elevator_bias"
        faults.append(Injection("pitch_angle", 5, start + 30, start + 31))
        faults.append(Injection(name, 6, start + 70, start + 150))
    columns = simulate(faultlens.load_model(str(FLIGHT_FILE)), samples, faults=faults).columns
    table = np.array([*columns.values()]).T.tolist()
    return [dict(zip(columns, row, strict=True)) for row in table]


def test_nothing_is_lost_or_doubled_and_every_webhook_arrives(kind, new_database, start, cleanup):
    chance, database = random.Random(SEED), new_database(kind)
    rows = troubled_flight(SAMPLES_A_LIFE * (KILLS + 1))
    server = start(database).ready()
    plant = server.plant(FLIGHT)
    deadly = threading.Event()

    def answer(post):
        if deadly.is_set():  # the receiver has the message, and the service never learns of it
            deadly.clear()
            server.process.kill()
        return 200

    hook = Hook(plant, cleanup, answer, secret=SECRET, kinds=KINDS)
    acknowledged, batch = 0, []
    for life in range(1, KILLS + 1):
        if chance.random() < 0.5:
            deadly.set()
        # Timed from a random batch, so that it strikes in mid-stream however fast the machine is.
        fatal = acknowledged + chance.randrange(SAMPLES_A_LIFE)
        killer = threading.Timer(chance.uniform(0, 0.03), server.process.kill)
        try:
            while acknowledged < SAMPLES_A_LIFE * life + SAMPLES_A_LIFE // 2:
                batch = batch or rows[acknowledged : acknowledged + chance.randint(1, 30)]
                if acknowledged >= fatal and killer.ident is None:
                    killer.start()
                receipt = ok(plant.post(batch))
                counts = sorted((receipt["accepted"], receipt["duplicates"]))
                assert (counts, receipt["late"]) == ([0, len(batch)], 0)
                acknowledged, batch = acknowledged + len(batch), []
                time.sleep(0.005)  # lets the sender have turns at the database
        except httpx.TransportError:
            pass
        killer.cancel()
        deadly.clear()
        server.process.kill()
        server.process.wait()

        server = hook.server = start(database).ready()
        plant = server.plant(plant_id=plant.id)
        assert plant.status()["samples"] in (acknowledged, acknowledged + len(batch))

    plant.send(rows[acknowledged:])
    assert plant.samples() == rows
    assert monitored(plant) == by_the_library(rows)

    told = defaultdict(list)
    for message in hook.settled().messages():
        if message["type"] != "alarm.revised":
            told[message["data"]["id"]].append(message["type"])
    alarms = [alarm for alarm in plant.alarms() if not is_silence(alarm)]
    assert len(alarms) > 3 * KILLS
    assert told == {
        alarm["id"]: ["alarm.raised"] + ["alarm.cleared"] * (alarm["cleared"] is not None)
        for alarm in alarms
    }
