"""Streams one simulated flight at full speed, and tells each alarm beside the truth."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import httpx
import numpy as np

from faultlens.model import Model, parse_model
from faultlens.simulation import Injection, simulate
from faultlens_service.demo.telling import finding, is_over

PLANT = "/v1/plants/flight"
SAMPLES = 600
BATCH = 5
ELEVATOR = 10.0
SLACK = 3  # samples by which an alarm's estimated onset may miss the true one

# What happens in the flight, and the kind of alarm that it should raise.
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
                what = "an outlier" if kind == "outlier" else "a fault"
                span = f"{fault.start * self.period:.1f} to {end * self.period:.1f} s"
                return f"{what} of {fault.size:+g} in {fault.name}, {span}"
        return "no fault (noise passes 4 sigma now and then)"

    def line(self, alarm: dict[str, Any]) -> str:
        when = alarm["cleared" if is_over(alarm) else "raised"] - self.began
        return f"{when:5.1f} s  {finding(alarm):<52}  truth: {self.truth(alarm)}"


def fly(client: httpx.Client) -> None:
    document = files("faultlens").joinpath("examples/flight.yaml").read_bytes()
    model = parse_model(document)
    client.put(PLANT, content=document).raise_for_status()
    print("A strong gust blows throughout. It is a declared disturbance, and raises nothing.\n")
    flight = Flight(round(time.time() - SAMPLES * model.sample_period), model.sample_period)
    for batch in _batches(model, flight):
        receipt = client.post(f"{PLANT}/samples", json=batch).raise_for_status().json()
        for alarm in receipt["alarms"]:
            print(flight.line(alarm), flush=True)


def _batches(model: Model, flight: Flight) -> Iterator[dict[str, list[float]]]:
    steps = np.arange(SAMPLES)
    columns = simulate(
        model,
        SAMPLES,
        faults=[fault for fault, _ in SCRIPT],
        inputs={"elevator": ELEVATOR},
        disturbances={"aerodynamics": 2 * np.sin(steps / 7)},
    ).columns
    columns["time"] += flight.began
    for start in range(0, SAMPLES, BATCH):
        yield {name: values[start : start + BATCH].tolist() for name, values in columns.items()}
