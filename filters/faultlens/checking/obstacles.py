"""Why no estimator can run a model, in the user's own names."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from faultlens.arrays import Matrix
from faultlens.estimators.steady_state import decouple
from faultlens.model import Model
from faultlens.model.matrices import main_names
from faultlens.model.plant import Matrices
from faultlens.model.scaling import RANK_TOLERANCE, Scales
from faultlens.model.structure import split_columns

_UNIT_CIRCLE = 1 - 1e-9


def quoted(names: Sequence[str]) -> str:
    words = [f'"{name}"' for name in names[:8]] + ([f"{len(names) - 8} more"] * (len(names) > 8))
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def choose_estimator(model: Model, plant: Matrices) -> str:
    if model.estimator != "auto":
        return model.estimator
    if not model.unknowns:
        return "kalman"
    return "arthskf" if _output_disturbances(model, plant) else "orfsf"


def obstacles(model: Model, scales: Scales, plant: Matrices) -> list[str]:
    """plant: over one period, in natural units."""
    problems = [
        *_broken_assumptions(model, plant),
        *_exact_outputs(model, scales, plant),
        *_undetectable_states(model, plant),
        *_rank_failures(model, plant),
    ]
    # The zeros are defined only once the rest holds.
    return problems or list(_unstable_zeros(model, plant))


def _output_disturbances(model: Model, plant: Matrices) -> list[str]:
    reach = np.linalg.norm(plant.J[:, len(model.faults) :], axis=0) > RANK_TOLERANCE
    return [item.name for item, acts in zip(model.disturbances, reach, strict=True) if acts]


def _broken_assumptions(model: Model, plant: Matrices) -> Iterator[str]:
    if model.estimator == "kalman" and model.unknowns:
        yield (
            "The Kalman filter assumes that no fault or disturbance acts, but the model declares "
            f"{quoted([item.name for item in model.unknowns])}. Use the estimator auto, or "
            "remove them."
        )
    if model.estimator == "orfsf" and (names := _output_disturbances(model, plant)):
        yield (
            "ORFSF assumes that no disturbance acts directly on the outputs, but the model has "
            f"{quoted(names)} there. Use the estimator arthskf or auto."
        )


def _exact_outputs(model: Model, scales: Scales, plant: Matrices) -> Iterator[str]:
    sources = {"Q": plant.Q}
    if np.isfinite(model.P0).all():
        sources["P0"] = model.P0 / scales.state / scales.state[:, None]
    for key, covariance in sources.items():
        # A wide prior counts only by its directions, or it would hide R in rounding error.
        share = plant.C @ covariance @ plant.C.T
        spread, mixes = np.linalg.eigh(plant.R + share / max(1.0, np.abs(share).max()))
        if spread[0] < 1e-13 and np.linalg.eigvalsh(plant.R)[0] < 1e-13:
            names = main_names(mixes[:, 0], model.outputs)
            what = f"a mix of the outputs {quoted(names)}" if len(names) > 1 else quoted(names)
            yield (
                f"Neither R nor {key} gives any noise to {what}, so the least difference from the "
                "model would be impossible. Give each sensor a variance above zero in R."
            )
            return


def _hidden_modes(A: Matrix, C: Matrix) -> Iterator[tuple[float, Any]]:
    """(growth per step, direction) of each mode that neither decays nor shows in C."""
    modes = np.linalg.eigvals(A)
    # Rounding scatters a repeated eigenvalue, so ±1 are tried exactly.
    candidates = [one for one in (1.0, -1.0) if np.abs(modes - one).min() < 1e-3]
    candidates += [mode for mode in modes if abs(mode) >= _UNIT_CIRCLE and mode.imag >= 0]
    tried: list[complex] = []
    for mode in candidates:
        if any(abs(mode - other) < 1e-7 for other in tried):
            continue
        tried.append(mode)
        pencil = np.vstack([mode * np.eye(len(A)) - A, C])
        _, strengths, directions = np.linalg.svd(pencil, full_matrices=False)
        if strengths[-1] < RANK_TOLERANCE * max(1.0, abs(mode)):
            yield float(abs(mode)), directions[-1].conj()


def _undetectable_states(model: Model, plant: Matrices) -> Iterator[str]:
    for growth, direction in _hidden_modes(plant.A, plant.C):
        names = main_names(direction, model.states)
        what = "A mix of the states" if len(names) > 1 else "The state"
        yield (
            f"{what} {quoted(names)} is undetectable: no output shows it, and it does not die "
            f"away (eigenvalue of size {growth:.4g}). Add a sensor, or take it out of the model."
        )


def _rank_failures(model: Model, plant: Matrices) -> Iterator[str]:
    names = tuple(item.name for item in model.unknowns)
    # Each column is one mix of the faults, or of the disturbances, where it first shows.
    mixes, signatures = [], []
    for group in np.hsplit(np.eye(len(names)), [len(model.faults)]):
        direct, delayed = (group @ part for part in split_columns(plant.J @ group))
        mixes += [direct, delayed]
        signatures += [plant.J @ direct, plant.C @ plant.G @ delayed]
    unseen = np.hstack(mixes) @ split_columns(np.hstack(signatures))[1]
    if unseen.size == 0:
        return

    blind = np.abs(np.vstack([plant.J, plant.C @ plant.G])).max(axis=0) <= RANK_TOLERANCE
    if blind.any():
        for name in np.array(names, dtype=object)[blind]:
            yield (
                f'"{name}" reaches no output within one step, so the rank condition fails and it '
                "cannot be estimated. Measure a state that it acts on, or remove it. If the plant "
                "is continuous, write it so: its faults then show within a sample."
            )
        return
    alike = quoted(main_names(np.linalg.norm(unseen, axis=1), names))
    excess = ""
    if len(names) > len(model.outputs):
        excess = (
            f" {len(names)} faults and disturbances need as many outputs, and the model has "
            f"{len(model.outputs)}."
        )
    yield (
        f"{alike} first show in the outputs in the same way, so the rank condition fails and they "
        f"cannot be told apart.{excess} Merge them, or add a sensor."
    )


def _unstable_zeros(model: Model, plant: Matrices) -> Iterator[str]:
    if not model.unknowns:
        return
    form = decouple(plant)
    for growth, direction in _hidden_modes(form.A, form.H):
        mix = np.hstack([form.direct, form.delayed]) @ np.linalg.pinv(form.S) @ plant.C @ direction
        names = main_names(mix, tuple(item.name for item in model.unknowns))
        yield (
            f"{quoted(names)} can move {quoted(main_names(direction, model.states))} in a way that "
            f"no output shows and that does not die away (an unstable invariant zero, of size "
            f"{growth:.4g}), so the estimates would diverge. Add a sensor, or declare less."
        )
