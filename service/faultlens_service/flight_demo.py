"""Streams simulated flights to a service over HTTP, and tells each alarm beside the truth."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import httpx
import numpy as np

from faultlens.model import Model, parse_model
from faultlens.simulation import Injection, simulate

PLANT = "/v1/plants/flight"
SAMPLES = 600
BATCH = 5
ELEVATOR = 10.0
SLACK = 3  # samples by which an alarm's estimated onset may miss the true one

# What happens in each flight, and the kind of alarm that it should raise.
SCRIPT = (
    (Injection("normal_velocity", 4.0, 60, 61), "outlier"),
    (Injection("elevator_bias", 5.0, 150, 250), "actuator_fault"),
    (Injection("pitch_bias", 3.0, 380, 480), "sensor_fault"),
)


@dataclass(frozen=True, slots=True)
class Flight:
    began: float  # Unix seconds
    period: float

    def truth(self, alarm: dict[str, Any]) -> str:
        onset = (alarm["start"] - self.began) / self.period
        for fault, kind in SCRIPT:
            end = fault.end or SAMPLES
            if fault.start - SLACK <= onset < end + SLACK:
                what = "a wild value" if kind == "outlier" else "a fault"
                span = f"{fault.start * self.period:.1f} to {end * self.period:.1f} s"
                return f"{what} of {fault.size:+g} in {fault.name}, {span}"
        return "no fault (noise passes 4 sigma now and then)"

    def line(self, alarm: dict[str, Any]) -> str:
        over = alarm["cleared"] is not None and alarm["kind"] != "outlier"
        when = alarm["cleared" if over else "raised"] - self.began
        what = f"{alarm['kind']} {alarm['source'] or ' or '.join(alarm['suspects'])}"
        size = "" if alarm["size"] is None else f" {alarm['size']:+.2f} ± {alarm['sigma']:.2f}"
        found = f"cleared {what}" if over else f"raised  {what}{size}"
        return f"{when:5.1f} s  {found:<52}  truth: {self.truth(alarm)}"


def fly(address: str, *, once: bool) -> None:
    document = files("faultlens").joinpath("examples/flight.yaml").read_bytes()
    model = parse_model(document)
    # A proxy in the environment cannot reach this machine's loopback address.
    with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
        client.put(PLANT, content=document).raise_for_status()
        print(f"Its API is described at {address}/docs, and the plant is {address}{PLANT}")
        print("A strong gust blows throughout. It is a declared disturbance, and raises nothing.")
        if not once:
            print("Streaming in real time. Press Ctrl-C to stop.")
        duration = SAMPLES * model.sample_period
        first = round(time.time() - (duration if once else 0))
        for number in range(1) if once else itertools.count():
            print(f"\nFlight {number + 1}", flush=True)
            flight = Flight(first + number * duration, model.sample_period)
            for batch in _batches(model, flight, seed=number):
                time.sleep(0 if once else max(0, batch["time"][-1] - time.time()))
                receipt = client.post(f"{PLANT}/samples", json=batch).raise_for_status().json()
                for alarm in receipt["alarms"]:
                    print(flight.line(alarm), flush=True)
            # The next flight starts from rest, which this one's estimate knows nothing of.
            client.post(f"{PLANT}/reset").raise_for_status()


def _batches(model: Model, flight: Flight, seed: int) -> Iterator[dict[str, list[float]]]:
    steps = np.arange(SAMPLES)
    columns = simulate(
        model,
        SAMPLES,
        faults=[fault for fault, _ in SCRIPT],
        inputs={"elevator": ELEVATOR},
        disturbances={"aerodynamics": 2 * np.sin(steps / 7)},
        seed=seed,
    ).columns
    columns["time"] += flight.began
    for start in range(0, SAMPLES, BATCH):
        yield {name: values[start : start + BATCH].tolist() for name, values in columns.items()}
