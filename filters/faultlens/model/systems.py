"""A state-space object of scipy.signal or python-control → a document. Neither is imported."""

import math
from typing import Any, Protocol

import numpy as np

from faultlens.errors import ModelError
from faultlens.model import values


class StateSpace(Protocol):
    @property
    def A(self) -> Any: ...
    @property
    def dt(self) -> Any: ...


def is_system(source: Any) -> bool:
    """Of any form, so that a transfer function gets its own error."""
    return hasattr(source, "dt") and any(
        hasattr(source, mark) for mark in ("A", "to_ss", "input_labels")
    )


def system_document(system: Any, keys: dict[str, Any]) -> dict[str, Any]:
    if not all(hasattr(system, key) for key in "ABCD"):
        way = "system.to_ss()" if hasattr(system, "den") or hasattr(system, "gain") else ""
        raise ModelError(
            f"This {type(system).__name__} is not a linear state-space system, and Q and the "
            "faults are written in terms of states. "
            + (f"Convert it with {way}." if way else "Linearise it, or write it with f and h.")
        )
    if given := [key for key in ("A", "B", "C", "D", "f", "h") if key in keys]:
        raise values.refuse(
            given[0], "cannot be given beside a system, which has its own matrices."
        )
    A, B, C, D = (np.atleast_2d(np.asarray(getattr(system, key))) for key in "ABCD")
    document: dict[str, Any] = {"A": A, "C": C} | ({"B": B, "D": D} if B.size else {})
    sizes = (
        ("state", "x", len(A) if A.size else 0),
        ("input", "u", B.shape[1]),
        ("output", "y", len(C)),
    )
    for noun, letter, count in sizes:
        numbered = [f"{letter}{i}" for i in range(1, count + 1)]
        document[f"{noun}s"] = getattr(system, f"{noun}_labels", numbered)
    keys = {key: value for key, value in keys.items() if value is not None}
    return document | keys | _timing(system, keys)


def _timing(system: Any, keys: dict[str, Any]) -> dict[str, Any]:
    dt = system.dt
    # None is continuous to SciPy. To python-control, which has labels, it is either.
    if dt is None and hasattr(system, "input_labels"):
        if "dynamics" not in keys:
            raise values.refuse("dynamics", "is needed, since the system has dt=None.")
        return {}
    dynamics = "discrete" if dt else "continuous"
    if values.name(keys.get("dynamics", dynamics), "dynamics").lower() != dynamics:
        raise values.refuse("dynamics", f"differs from the system's, which is {dynamics}.")
    if not dt or isinstance(dt, bool | np.bool_):
        if "sample_period" not in keys:
            why = "has dt=True, which names no period" if dt else "is continuous"
            raise values.refuse("sample_period", f"is needed, since the system {why}.")
        return {"dynamics": dynamics}
    dt = values.number(dt, "sample_period")
    if not math.isclose(values.number(keys.get("sample_period", dt), "sample_period"), dt):
        raise values.refuse("sample_period", f"differs from the system's dt, which is {dt:g}.")
    return {"dynamics": dynamics, "sample_period": dt}
