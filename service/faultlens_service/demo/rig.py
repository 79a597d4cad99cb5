"""A simulated plant that runs for as long as it is asked, with faults that can be switched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import Model
from faultlens.simulation.plants import Drive, constant_plant, varying_plant


@dataclass(slots=True)
class Fault:
    plant: str
    name: str  # a declared fault, or else a sensor or actuator
    size: float
    label: str
    active: bool = False


class Simulation(Protocol):
    faults: Sequence[Fault]
    period: float  # seconds
    steps: int  # samples so far

    def run(self, samples: int) -> dict[str, Vector]: ...


class Swing(NamedTuple):
    """How an input or a disturbance moves."""

    middle: float
    amplitude: float
    seconds: float

    def at(self, time: Vector) -> Vector:
        wave: Vector = self.middle + self.amplitude * np.sin(2 * np.pi * time / self.seconds)
        return wave


class Rig:
    def __init__(
        self, model: Model, swings: Mapping[str, Swing], faults: Sequence[Fault], seed: int
    ) -> None:
        self.model, self.faults, self.steps = model, faults, 0
        self.period, self._swings = model.sample_period, swings
        self._move = varying_plant(model, model.program) if model.program else constant_plant(model)
        self._state = model.x0.copy()
        self._process, self._sensors = np.random.default_rng(seed).spawn(2)

    def run(self, samples: int) -> dict[str, Vector]:
        """The next samples, with `time` in seconds from the first."""
        model, steps = self.model, self.steps + np.arange(samples)
        time = steps.astype(np.float64) * model.sample_period
        # A declared fault of one part goes through that part, as in `simulate`.
        parts = {fault.name: fault.signal for fault in model.faults if fault.signal}
        sizes = {parts.get(f.name, f.name): f.size for f in self.faults if f.active}

        def swung(names: Sequence[str]) -> Matrix:
            columns = [self._swings.get(name, Swing(0, 0, 1)).at(time) for name in names]
            return np.reshape(columns, (len(names), samples)).T

        def faulty(names: Sequence[str]) -> Vector:
            return np.array([sizes.get(name, 0.0) for name in names])

        unknowns = [unknown.name for unknown in model.unknowns]
        input_offsets, output_offsets = np.split(model.offsets, [len(model.inputs)])
        u = swung(model.inputs)
        drive = Drive(
            steps,
            time,
            parameters=np.empty((samples, 0)),
            inputs=u - input_offsets + faulty(model.inputs),
            unknowns=swung(unknowns) + faulty(unknowns),
            w=self._process.standard_normal((samples, len(self._state))),
            v=self._sensors.standard_normal((samples, len(model.outputs))),
        )
        y = self._move(drive, self._state, False)[1] + output_offsets + faulty(model.outputs)
        for column in np.flatnonzero(model.wraps):
            y[:, column] %= model.wraps[column]
        self.steps += samples
        return {"time": time, **dict(zip(model.parts, [*u.T, *y.T], strict=True))}
