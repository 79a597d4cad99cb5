"""A predictor and its limits → a model document, in the user's units."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from faultlens.arrays import Matrix
from faultlens.fitting.identified import Identified
from faultlens.fitting.series import Series
from faultlens.model.plant import AlarmSettings
from faultlens.model.values import MAX_NAME_LENGTH

_DIGITS = 10  # of a matrix's entry: a nearly singular covariance needs so many
_OFFSET_DIGITS = 7  # counted from the signal's spread, and so far below any noise
_LIMIT_DIGITS = 3  # no record tells a limit more closely
_SLACK = 1e-8  # of a variance: keeps a covariance one after rounding


def plant_keys(
    series: Series, found: Identified, noise: Matrix, block: int | None = None
) -> dict[str, Any]:
    """The names, matrices and offsets. block: the one that is held out."""
    A, B, C, D, K = found.predictor(block)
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
    wraps = {name: turn for name, turn in series.turns.items() if turn}
    return {
        "states": states,
        **({"inputs": list(series.inputs)} if series.inputs else {}),
        "outputs": list(series.outputs),
        "R": 0,
        **{key: [_rounded(row, _DIGITS) for row in matrix] for key, matrix in matrices.items()},
        "offsets": dict(zip(series.inputs + series.outputs, offsets, strict=True)),
        **({"wraps": wraps} if wraps else {}),
    }


def alarm_keys(settings: AlarmSettings) -> dict[str, Any]:
    def pair(levels: tuple[float, float]) -> dict[str, float]:
        return dict(zip(("raise", "clear"), _rounded(levels[::-1], _LIMIT_DIGITS), strict=True))

    limits = settings.limits
    assert limits is not None
    signals = _rounded(limits.signals.values(), _LIMIT_DIGITS)
    learned = {
        "scatter": pair(limits.scatter),
        "shift": pair(limits.shift),
        "signals": dict(zip(limits.signals, signals, strict=True)),
        **({"drifting": list(limits.drifting)} if limits.drifting else {}),
    }
    return {"n_sigma": round(settings.n_sigma, 1), "limits": learned}


def _rounded(values: Iterable[float], digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def _operating_point(centre: float, scale: float) -> float:
    return round(float(centre), _OFFSET_DIGITS - int(np.floor(np.log10(scale))))
