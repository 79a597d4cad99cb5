"""The outcome of a comparison, its ranking and its advice."""

import statistics
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from faultlens.arrays import Vector
from faultlens.simulation import Injection, Simulation

Errors = dict[str, float]
_WORTH_CHANGING = 1.05  # a smaller lead is within the scatter of a few runs


@dataclass(frozen=True, eq=False)
class Group:
    """Estimators that give the same numbers. Counts are over all the runs."""

    estimators: list[str]
    state_error: Errors  # RMS
    fault_error: Errors  # RMS with the lag taken out, for each declared fault
    found: int  # faults during which an alarm was raised
    named: int  # those for which an alarm had the right source
    delay: float | None  # samples to the first alarm, on average over those found
    false_alarms: int  # on the healthy runs, outliers aside
    seconds_per_sample: dict[str, float]
    estimates: dict[str, Vector] = field(repr=False)  # of the first run, with the lag taken out

    @property
    def name(self) -> str:
        return self.estimators[0]

    @property
    def label(self) -> str:
        others = len(self.estimators) - 1
        return f"{self.name} +{others}" if others else self.name


@dataclass(frozen=True, eq=False)
class Comparison:
    samples: int
    runs: int
    faults: list[Injection]
    groups: list[Group]  # best first
    refused: dict[str, str]  # each estimator that does not apply, with the reason
    present: str | None  # the model's own estimator, if it applies
    first_run: Simulation = field(repr=False)

    def least_errors(self) -> tuple[Errors, Errors]:
        return _least_errors(self.groups)

    def ratios(self, group: Group) -> list[float | None]:
        """Its state error and its fault error, as multiples of the least."""
        return _ratios(group, self.groups)

    @property
    def advice(self) -> str:
        best = self.groups[0]
        own = next((group for group in self.groups if self.present in group.estimators), None)
        setting = f"`estimator: {best.name}`"
        if own is None:
            return f"Use {setting}: the model's own estimator does not apply."
        if len(self.groups) == 1:
            why = (
                "all that apply agree" if own.estimators[1:] else "it is the only one that applies"
            )
            return f"Keep {self.present}: {why}."
        if _mistakes(best) < _mistakes(own):
            return f"Try {setting}: its alarms were right more often than those of {self.present}."
        lead = _error(own, self.groups) / _error(best, self.groups)
        if lead < _WORTH_CHANGING:
            return f"Keep {self.present}: no other did clearly better."
        return (
            f"Try {setting}: its errors were {1 - 1 / lead:.0%} below those of {self.present}, on "
            "faults that are steps."
        )

    def to_dict(self) -> dict[str, Any]:
        figures = [item.name for item in fields(Group) if item.name != "estimates"]
        return {
            "samples": self.samples,
            "runs": self.runs,
            "faults": [asdict(fault) for fault in self.faults],
            "groups": [{name: getattr(group, name) for name in figures} for group in self.groups],
            "refused": self.refused,
            "advice": self.advice,
        }


def ranked(groups: list[Group]) -> list[Group]:
    """By their alarms, and then by their errors. Near ties keep their order."""
    return sorted(groups, key=lambda group: (_mistakes(group), round(_error(group, groups), 3)))


def _mistakes(group: Group) -> int:
    """Faults missed and false alarms, but for a constant."""
    return group.false_alarms - group.found


def _error(group: Group, groups: list[Group]) -> float:
    return statistics.geometric_mean([r for r in _ratios(group, groups) if r is not None] or [1])


def _least_errors(groups: list[Group]) -> tuple[Errors, Errors]:
    def least(tables: list[Errors]) -> Errors:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: min(table[name] for table in tables if name in table) for name in names}

    return least([g.state_error for g in groups]), least([g.fault_error for g in groups])


def _ratios(group: Group, groups: list[Group]) -> list[float | None]:
    """Geometric means, so that no unit matters."""
    means: list[float | None] = []
    own = (group.state_error, group.fault_error)
    for errors, least in zip(own, _least_errors(groups), strict=True):
        ratios = [error / least[name] for name, error in errors.items() if least[name] > 0]
        means.append(statistics.geometric_mean(ratios) if ratios else None)
    return means
