"""An air handler that heats in the morning, cools by day and stops at night.

Outdoor and room air are mixed, and pass a heating coil, a cooling coil and the fan. One PI loop
holds the supply temperature by the heating valve, the damper and the cooling valve in turn. The
valves are not linear, and the coils follow the effectiveness-NTU method.

Time runs fast: a sample is sent each second, and stands for two minutes.
"""

import math
from collections.abc import Sequence

import numpy as np

from faultlens.arrays import Vector
from faultlens_service.demo.rig import Fault

DAY = 720  # samples
_COMMANDS = ("fan", "damper", "heating_valve", "cooling_valve")
INPUTS = {**dict.fromkeys(_COMMANDS, "%"), "outdoor_air": "°C"}
OUTPUTS = {
    **dict.fromkeys(("mixed_air", "supply_air", "room_air", "hot_return", "cold_return"), "°C"),
    "air_flow": "kg/s",
}
RUNNING = "fan > 0"

_HOURS = 24 / DAY  # of a sample
_OPENS, _CLOSES = 6, 20  # o'clock
_NOISE = (0.08, 0.08, 0.05, 0.15, 0.08, 0.03)  # each output's sigma
_MOST_AIR, _AIR_HEAT = 5.0, 1.005  # kg/s; kJ/(kg K)
_LEAST_DAMPER = 20.0  # %, for fresh air
_DEAD_BAND = 1.0  # K, so that the damper does not chatter
_FAN_RISE = 1.0  # K, at full speed
_ROOM_HEAT, _WALLS, _GAINS = 25.0, 0.8, 24.0  # kWh/K; kW/K; kW of people and sun, at noon
_PROPORTIONAL, _INTEGRAL = 3.0, 1.5  # % of a valve for each K, and each K and sample


def _towards(value: float, target: float, minutes: float) -> float:
    """One sample of a first-order lag."""
    return target + (value - target) * math.exp(-60 * _HOURS / minutes)


def _within(value: float, least: float = 0.0, most: float = 100.0) -> float:
    return max(least, min(value, most))


class _Coil:
    """water: its supply in °C. most: its capacity rate at a fully open valve. Rates are in kW/K."""

    def __init__(self, water: float, most: float, conductance: float) -> None:
        self._water, self._most, self._conductance = water, most, conductance
        self.rise, self.returned = 0.0, 20.0  # of the air; and the water as it leaves

    def step(self, opening: float, air: float, entering: float) -> float:
        """Returns the temperature of the air that leaves. `air` is its capacity rate."""
        water, heat = self._most * (opening / 100) ** 1.5, 0.0
        if min(water, air) > 0:
            least, most = sorted((water, air))
            units, ratio = self._conductance / least, least / most
            effectiveness = 1 - math.exp(units**0.22 * math.expm1(-ratio * units**0.78) / ratio)
            heat = effectiveness * least * (self._water - entering)
        self.rise = _towards(self.rise, heat / air if heat else 0.0, 4)
        self.returned = _towards(self.returned, self._water - heat / water if heat else entering, 6)
        return entering + self.rise


class AirHandler:
    period = 1.0

    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self.faults, self.steps = faults, 0
        self._random = np.random.default_rng(seed)
        self._heating, self._cooling = _Coil(60, 0.5, 0.4), _Coil(6, 6, 5)
        self._weather, self._crowd, self._demand = 0.0, 0.0, 0.0
        self._read = dict.fromkeys(OUTPUTS, 21.0)
        self._room = self._mixed = 21.0
        self._free_cooling = True

    def run(self, samples: int) -> dict[str, Vector]:
        """The next samples, with `time` in seconds from the first."""
        time = (self.steps + np.arange(samples)) * self.period
        errors = {fault.name: fault.size for fault in self.faults if fault.active}
        draws = self._random.standard_normal((samples, 2 + len(OUTPUTS))).tolist()
        rows = np.array([self._step(errors, *each) for each in draws])
        return {"time": time, **dict(zip([*INPUTS, *OUTPUTS], rows.T, strict=True))}

    def _step(
        self, errors: dict[str, float], weather: float, crowd: float, *noise: float
    ) -> list[float]:
        hour = self.steps % DAY * _HOURS
        self.steps += 1
        self._weather = 0.999 * self._weather + 0.12 * weather
        self._crowd = 0.98 * self._crowd + 0.03 * crowd
        outdoor = 14 + 9 * math.sin(2 * math.pi * (hour - 9) / 24) + self._weather
        asked = self._control(outdoor) if _OPENS <= hour < _CLOSES else self._stop()
        fan, damper, heating, cooling = (
            _within(asked[name] + errors.get(name, 0.0)) for name in _COMMANDS
        )

        flow, fresh = _MOST_AIR * fan / 100, (damper / 100) ** 0.8
        air = flow * _AIR_HEAT
        self._mixed = _towards(self._mixed, fresh * outdoor + (1 - fresh) * self._room, 2)
        supply = self._cooling.step(cooling, air, self._heating.step(heating, air, self._mixed))
        supply += _FAN_RISE * (fan / 100) ** 2
        busy = max(0.0, math.sin(math.pi * (hour - _OPENS) / (_CLOSES - _OPENS)))
        heat = air * (supply - self._room) + _WALLS * (outdoor - self._room)
        self._room += _HOURS * (heat + _GAINS * (0.2 + busy * (1 + self._crowd))) / _ROOM_HEAT

        true = self._mixed, supply, self._room, self._heating.returned, self._cooling.returned, flow
        for name, value, sigma, draw in zip(OUTPUTS, true, _NOISE, noise, strict=True):
            self._read[name] = value + sigma * draw + errors.get(name, 0.0)
        return [*(asked[name] for name in _COMMANDS), outdoor, *self._read.values()]

    def _stop(self) -> dict[str, float]:
        self._demand = 0.0
        return dict.fromkeys(_COMMANDS, 0.0)

    def _control(self, outdoor: float) -> dict[str, float]:
        """From the last readings. The demand runs from −100, full heating, to 200, full cooling."""
        room = self._read["room_air"]
        error = self._read["supply_air"] - _within(18 - 0.5 * (outdoor - 14), 14, 24)
        self._demand = _within(self._demand + _INTEGRAL * error, -100, 200)
        demand = self._demand + _PROPORTIONAL * error
        self._free_cooling = outdoor < room - (0 if self._free_cooling else _DEAD_BAND)
        return {
            "fan": _within(60 + 15 * (room - 22), 40),
            "damper": _within(demand, _LEAST_DAMPER) if self._free_cooling else _LEAST_DAMPER,
            "heating_valve": _within(-demand),
            "cooling_valve": _within(demand - 100),
        }
