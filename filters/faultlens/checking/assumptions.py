"""What an estimator may assume of a model. Each gives what is wrong, or None if it holds."""

from collections.abc import Callable

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Matrix
from faultlens.checking.obstacles import quoted
from faultlens.model import Model
from faultlens.model.scaling import natural_scales
from faultlens.model.structure import lags

Assumption = Callable[[Model], str | None]


def _natural(model: Model) -> tuple[Matrix, Matrix]:
    """(J, C G)"""
    plant = natural_scales(model).apply(model.sampled)
    return plant.J, plant.C @ plant.G


def _on_outputs(model: Model, first: int) -> list[str]:
    reach = np.linalg.norm(_natural(model)[0], axis=0) > RANK_TOLERANCE
    return [model.unknowns[j].name for j in np.flatnonzero(reach) if j >= first]


def _late(model: Model, count: int) -> list[str]:
    return [model.unknowns[j].name for j in np.flatnonzero(lags(_natural(model)[0][:, :count])[0])]


def linear(model: Model) -> str | None:
    return "the plant is linear, but this one is not" if model.nonlinear else None


def constant(model: Model) -> str | None:
    return "the matrices are constant, but these vary" if model.program is not None else None


def continuous(model: Model) -> str | None:
    return None if model.continuous else "the dynamics are continuous, but these are discrete"


def white_sensors(model: Model) -> str | None:
    if np.linalg.eigvalsh(natural_scales(model).apply(model.matrices).R)[0] > 1e-13:
        return None
    reason = "the model has S" if "S" in model.document else "R is singular"
    return f"every sensor has white noise of its own, unrelated to the plant's, but {reason}"


def no_unknowns(model: Model) -> str | None:
    if not model.unknowns:
        return None
    names = quoted([item.name for item in model.unknowns])
    return f"no fault or disturbance acts, but the model declares {names}"


def none_on_outputs(model: Model) -> str | None:
    if not (names := _on_outputs(model, 0)):
        return None
    there = f"but the model has {quoted(names)} there"
    return f"no fault or disturbance acts directly on the outputs, {there}"


def no_disturbance_on_outputs(model: Model) -> str | None:
    if not (names := _on_outputs(model, len(model.faults))):
        return None
    return f"no disturbance acts directly on the outputs, but the model has {quoted(names)} there"


def all_direct(model: Model) -> str | None:
    if not (names := _late(model, len(model.unknowns))):
        return None
    return (
        "every fault and disturbance acts directly on the outputs, with full rank, but one "
        f"sample cannot determine {quoted(names)}"
    )


def faults_direct(model: Model) -> str | None:
    if not (names := _late(model, len(model.faults))):
        return None
    return (
        "every fault acts directly on the outputs, with full rank, but one sample cannot "
        f"determine {quoted(names)}"
    )


def seen_twice(model: Model) -> str | None:
    """Darouach's condition, 1.38 in Khémiri's thesis."""
    plant = natural_scales(model).apply(model.sampled)
    direct, state, both = (
        np.linalg.matrix_rank(matrix, RANK_TOLERANCE) if matrix.size else 0
        for matrix in (plant.J, plant.G, np.hstack(_natural(model)))
    )
    if both == direct + state:
        return None
    return (
        "the outputs tell what the unknown inputs do to them from what they did to the state, "
        f"rank [J, C G] = rank J + rank G, but here {both} < {direct} + {state}"
    )
