"""feed.py ADDRESS TOKEN_FILE: streams simulated flights with faults, in real time, until stopped.

It exits at any failure, and carries on from the plant's last sample when started again.
"""

import itertools
import math
import sys
import time
from pathlib import Path

import httpx
import numpy as np

import faultlens
from faultlens.simulation import Injection, simulate

MODEL = faultlens.load_model(Path(faultlens.__file__).with_name("examples") / "flight.yaml")
PLANT = "/v1/plants/demo-flight"
SAMPLES = 3000
DURATION = SAMPLES * MODEL.sample_period
BATCH = 20
KEEP = 2 * 24 * 3600  # seconds, so that a forgotten demo does not fill the disk
FAULTS = (
    Injection("pitch_angle", 4.0, 300, 301),
    Injection("elevator_bias", 5.0, 800, 1200),
    Injection("pitch_bias", 3.0, 2000, 2400),
)


def fly(client: httpx.Client, began: float, seed: int) -> None:
    gust = {"aerodynamics": 2 * np.sin(np.arange(SAMPLES) / 70)}
    columns = simulate(MODEL, SAMPLES, faults=FAULTS, disturbances=gust, seed=seed).columns
    columns["time"] += began
    # Each flight starts from rest, which the last one's estimate knows nothing of.
    client.post(f"{PLANT}/reset").raise_for_status()
    for start in range(0, SAMPLES, BATCH):
        batch = {name: values[start : start + BATCH].tolist() for name, values in columns.items()}
        time.sleep(max(0, batch["time"][-1] - time.time()))
        receipt = client.post(f"{PLANT}/samples", json=batch).raise_for_status().json()
        for alarm in receipt["alarms"]:
            if alarm["cleared"] is None:
                print(alarm["message"], flush=True)


def main(address: str, token_file: str) -> None:
    headers = {"authorization": f"Bearer {Path(token_file).read_text().strip()}"}
    with httpx.Client(base_url=address, headers=headers, trust_env=False, timeout=60) as client:
        client.put(PLANT, json=MODEL.document).raise_for_status()
        client.put(f"{PLANT}/retention", json={"seconds": KEEP}).raise_for_status()
        latest = client.get(PLANT).raise_for_status().json()["latest"]
        # The first flight lies in the past, so that the dashboards open with something to show.
        first = math.ceil(max(time.time() - DURATION, latest["time"] + 1 if latest else 0))
        for number in itertools.count():
            fly(client, first + number * DURATION, seed=number)


if __name__ == "__main__":
    main(*sys.argv[1:])
