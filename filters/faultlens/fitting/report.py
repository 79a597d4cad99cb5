"""What a fit gives: the model, and how well it predicts data that it was not fitted on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from faultlens.arrays import Matrix, Vector
from faultlens.model import Model
from faultlens.model.values import listed

PLOTTED_ROWS = 5000  # a few for each pixel of a wide plot
_BY_CHANCE = (
    -0.05
)  # explained: held-out white noise falls a little below zero with no fault of the fit

Progress = Callable[[float, str], None]
"""Told the share that is done, from 0 to 1, and what is being done."""


@dataclass(frozen=True)
class SignalQuality:
    """How well one output is predicted a step ahead, on held-out data."""

    name: str
    error: float  # root mean square, in the signal's unit
    explained: float  # 1 − error² / variance
    remark: str = ""


@dataclass(frozen=True)
class TunedVariance:
    """One diagonal entry of a given model's Q or R."""

    key: str  # Q or R
    name: str  # of the state or the output
    before: float
    after: float
    factor: float  # one standard error: the truth is about `after` times or over this


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model and its report."""

    model: Model
    method: str
    rows: int
    signals: list[SignalQuality]
    dropped: dict[str, str]  # column → why
    false_alarm_share: float | None  # the expected share of healthy samples in alarm
    warnings: list[str]
    times: Vector  # seconds; a few thousand rows at most, for the plot
    measured: Matrix  # (times, outputs)
    predicted: Matrix  # (times, outputs), held out; NaN where unknown
    variances: list[TunedVariance] = field(default_factory=list)  # if a model was given
    missing: dict[str, dict[str, int]] = field(default_factory=dict)  # signal → word → count
    sheets: dict[str, str] = field(default_factory=dict)  # workbook → the sheet that was read
    stopped_rows: int = 0  # left out, since `running` did not hold

    @property
    def angles(self) -> dict[str, float]:
        """Each one's full turn."""
        turns = [*self.model.input_wraps.tolist(), *self.model.wraps.tolist()]
        return {name: turn for name, turn in zip(self.model.parts, turns, strict=True) if turn}

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values, without the model and the arrays."""
        return {
            "method": self.method,
            "rows": int(self.rows),
            "signals": [
                {
                    "name": signal.name,
                    "error": _number(signal.error),
                    "explained": _number(signal.explained),
                    "remark": signal.remark,
                }
                for signal in self.signals
            ],
            "dropped": dict(self.dropped),
            "steady": dict(self.model.steady),
            "angles": self.angles,
            "stopped_rows": int(self.stopped_rows),
            "false_alarm_share": _number(self.false_alarm_share),
            "missing": self.missing,
            "sheets": self.sheets,
            "warnings": list(self.warnings),
            "variances": [asdict(variance) for variance in self.variances],
        }


def worse_than_the_mean(signals: list[SignalQuality]) -> list[str]:
    """A warning, if any signal is predicted so."""
    poor = sorted((s for s in signals if s.explained < _BY_CHANCE), key=lambda s: s.explained)
    if not poor:
        return []
    named = [f"{s.name} ({math.sqrt(1 - s.explained):.3g} times the error)" for s in poor]
    return [
        f"The model predicts worse than a plain mean would for {listed(named)}. Don't rely on its "
        "alarms there. The plant may do something in one part of the records that it does in no "
        "other: give records that show it more often, or leave the signal out."
    ]


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
