"""A predictor and its limits → a model document, in the user's units."""

from typing import Any

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.fitting.calibration import Limits
from faultlens.fitting.identification import Identified
from faultlens.fitting.series import Series
from faultlens.model.values import MAX_NAME_LENGTH

_DIGITS = 10
_SLACK = 1e-8  # of a variance: keeps a covariance one after rounding


def plant_keys(series: Series, found: Identified, noise: Matrix) -> dict[str, Any]:
    """The names, matrices and offsets."""
    A, B, C, D, K = found.predictor(None)
    outputs, own = len(C), found.candidate.states
    unit_in, unit_out = np.split(series.scale, [len(series.inputs)])
    drifting = np.flatnonzero(found.drifting)
    if found.candidate.regression:
        # Taking e into the first states leaves no measurement noise, and so no correlation.
        into = np.eye(len(A), outputs) / np.where(found.drifting, found.change_scale, 1.0)
        names = [
            f"{name} change" if drifts else name
            for name, drifts in zip(series.outputs, found.drifting, strict=True)
        ]
        states = [f"{name} +{k}" if k else name for k in range(own // outputs) for name in names]
        unit = np.tile(unit_out * np.where(found.drifting, found.change_scale, 1.0), own // outputs)
    else:
        into, states, unit = K, [f"x{i + 1}" for i in range(own)], np.ones(own)
    states += [f"{series.outputs[i]} before" for i in drifting]
    if len(set(states)) < len(states) or max(map(len, states)) > MAX_NAME_LENGTH:
        states = [f"x{i + 1}" for i in range(len(states))]
    unit = np.append(unit, unit_out[drifting])

    into, noise = unit[:, None] * into / unit_out, noise * unit_out * unit_out[:, None]
    Q = into @ noise @ into.T
    matrices = {
        "A": unit[:, None] * A / unit,
        "B": unit[:, None] * B / unit_in,
        "C": unit_out[:, None] * C / unit,
        "D": unit_out[:, None] * D / unit_in,
        "Q": (Q + Q.T) / 2 + _SLACK * np.diag(np.diag(Q)),
    }
    if not found.candidate.regression:
        matrices |= {"R": (noise + noise.T) / 2, "S": into @ noise}
    if not D.any():
        del matrices["D"]
    if not series.inputs:
        del matrices["B"]
    offsets = map(_operating_point, series.centre, series.scale)
    return {
        "states": states,
        **({"inputs": list(series.inputs)} if series.inputs else {}),
        "outputs": list(series.outputs),
        "R": 0,
        **{key: [_rounded(row, _DIGITS) for row in matrix] for key, matrix in matrices.items()},
        "offsets": dict(zip(series.inputs + series.outputs, offsets, strict=True)),
    }


def alarm_keys(series: Series, found: Identified, limits: Limits) -> dict[str, Any]:
    def pair(levels: Vector) -> dict[str, float]:
        return dict(zip(("raise", "clear"), _rounded(levels[::-1], 3), strict=True))

    learned: dict[str, Any] = {
        "scatter": pair(limits.scatter),
        "shift": pair(limits.shift),
        "signals": dict(zip(series.outputs, _rounded(limits.signals, 3), strict=True)),
    }
    if found.drifting.any():
        learned["drifting"] = [series.outputs[i] for i in np.flatnonzero(found.drifting)]
    return {"n_sigma": round(limits.n_sigma, 1), "limits": learned}


def _rounded(values: Vector, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def _operating_point(centre: float, scale: float) -> float:
    return round(float(centre), _DIGITS - 3 - int(np.floor(np.log10(scale))))
