"""Fault detection and isolation for plants.

monitor = faultlens.Monitor(faultlens.load_model("flight.yaml"))
results = monitor.run("telemetry.csv")
results["fault.pitch_bias"], results.alarms
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from faultlens.checking import CheckReport, check
    from faultlens.diagnosis.alarms.alarm import Alarm
    from faultlens.errors import CheckpointError, DataError, FaultlensError, ModelError
    from faultlens.fitting import Fit, fit, fit_with_report, save_model
    from faultlens.model import Model, load_model
    from faultlens.monitor import Monitor
    from faultlens.results import Results
    from faultlens.smoothing import smooth

__all__ = [
    "Alarm",
    "CheckReport",
    "CheckpointError",
    "DataError",
    "FaultlensError",
    "Fit",
    "Model",
    "ModelError",
    "Monitor",
    "Results",
    "check",
    "fit",
    "fit_with_report",
    "load_model",
    "save_model",
    "smooth",
]

# Loaded on first use: a command that needs no filter should not wait for NumPy and Numba.
_HOMES = {
    "checking": ("CheckReport", "check"),
    "diagnosis.alarms.alarm": ("Alarm",),
    "errors": ("CheckpointError", "DataError", "FaultlensError", "ModelError"),
    "fitting": ("Fit", "fit", "fit_with_report", "save_model"),
    "model": ("Model", "load_model"),
    "monitor": ("Monitor",),
    "results": ("Results",),
    "smoothing": ("smooth",),
}

if not TYPE_CHECKING:  # A type checker that saw this would pass any misspelt name.

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"faultlens.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'faultlens' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
