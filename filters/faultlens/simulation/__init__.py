"""Telemetry from a model, with faults whose truth is known."""

from faultlens.simulation.run import Simulation, simulate
from faultlens.simulation.scenario import Injection

__all__ = ["Injection", "Simulation", "simulate"]
