"""Why no estimator can run a model, in the user's own names."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from faultlens.arrays import RANK_TOLERANCE
from faultlens.estimators.steady_state import decouple, hidden_modes
from faultlens.model import Model
from faultlens.model.expressions.program import Varying
from faultlens.model.matrices import main_names
from faultlens.model.plant import Matrices
from faultlens.model.scaling import Scales, natural_scales
from faultlens.model.structure import mixes_of_unknowns, split_columns


def quoted(names: Sequence[str]) -> str:
    words = [f'"{name}"' for name in names[:8]] + ([f"{len(names) - 8} more"] * (len(names) > 8))
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


class Obstacles(NamedTuple):
    problems: list[str]
    warnings: list[str]


def obstacles(model: Model) -> Obstacles:
    """To the best unbiased filter."""
    scales = natural_scales(model)
    plant = scales.apply(model.sampled)
    problems = [*_exact_outputs(model, scales, plant), *_rank_failures(model, plant)]
    hidden = list(_undetectable_states(model, plant))
    if not problems and not hidden:  # The zeros are defined only once the rest holds.
        hidden = list(_unstable_zeros(model, plant))
    A, _, C, _, _, _, G, J = model.written
    if not any(isinstance(entry, Varying) for matrix in (A, C, G, J) for entry in matrix.flat):
        return Obstacles(hidden + problems, [])
    remark = "At one typical instant, which the plant's variation may mend: "
    return Obstacles(problems, [remark + text for text in hidden])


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


def _undetectable_states(model: Model, plant: Matrices) -> Iterator[str]:
    for growth, direction in hidden_modes(plant.A, plant.C):
        names = main_names(direction, model.states + model.hidden)
        what = "A mix of the states" if len(names) > 1 else "The state"
        yield (
            f"{what} {quoted(names)} is undetectable: no output shows it, and it does not die "
            f"away (eigenvalue of size {growth:.4g}). Add a sensor, or take it out of the model."
        )


def _rank_failures(model: Model, plant: Matrices) -> Iterator[str]:
    names = tuple(item.name for item in model.unknowns)
    # Each column is one mix of the faults, or of the disturbances, where it first shows.
    mixes = mixes_of_unknowns(plant.J, len(model.faults))
    signatures = [plant.J @ np.hstack(mixes[:2]), plant.C @ plant.G @ np.hstack(mixes[2:])]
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
    for growth, direction in hidden_modes(form.A, form.H):
        mix = np.hstack([form.direct, form.delayed]) @ np.linalg.pinv(form.S) @ plant.C @ direction
        names = main_names(mix, tuple(item.name for item in model.unknowns))
        moved = main_names(direction, model.states + model.hidden)
        yield (
            f"{quoted(names)} can move {quoted(moved)} in a way that "
            f"no output shows and that does not die away (an unstable invariant zero, of size "
            f"{growth:.4g}), so the estimates would diverge. Add a sensor, or declare less."
        )
