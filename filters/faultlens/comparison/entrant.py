"""One estimator's score over the runs."""

import time

import numpy as np

from faultlens.arrays import Vector
from faultlens.checking import CheckReport
from faultlens.comparison.report import Errors, Group
from faultlens.comparison.trials import Trials
from faultlens.model import Model
from faultlens.monitor import Monitor
from faultlens.results import Results
from faultlens.simulation import Simulation

_SAME_WITHIN = 1e-5  # sigmas


class Entrant:
    """It also stands for the others in `seconds`, which gave its numbers on a healthy run."""

    def __init__(self, model: Model, report: CheckReport, healthy: Simulation) -> None:
        self._model = model
        self._lags = {f"state.{name}": 0 for name in model.states}
        self._lags |= {f"fault.{name}": fault.lag for name, fault in report.faults.items()}
        # So that the timed run has nothing to load.
        Monitor(model).run({name: values[:3] for name, values in healthy.columns.items()})
        monitor, began = Monitor(model), time.process_time()
        self._calm = monitor.run(healthy.columns)
        self.seconds = {model.estimator: (time.process_time() - began) / len(self._calm.table)}
        self._false_alarms = _count_episodes(self._calm)
        self._first: dict[str, Vector] = {}
        self._squares: dict[str, list[float]] = {}  # by field, for each run
        self._delays: list[int] = []
        self._named = 0

    def same_as(self, other: "Entrant") -> bool:
        for name in self._lags:
            a, b = self._calm[name], other._calm[name]
            allowed = _SAME_WITHIN * self._calm[f"{name}.sigma"] + 1e-12 * np.abs(a)
            if not ((np.abs(a - b) <= allowed) | (np.isnan(a) & np.isnan(b))).all():
                return False
        return self._lags == other._lags

    def run_healthy(self, run: Simulation) -> None:
        self._false_alarms += _count_episodes(Monitor(self._model).run(run.columns))

    def run_faulty(self, run: Simulation, trials: Trials) -> None:
        results = Monitor(self._model).run(run.columns)
        # Each estimate is moved to the sample that it is about.
        estimates = {
            name: np.append(results[name][lag:], np.full(lag, np.nan))
            for name, lag in self._lags.items()
        }
        self._first = self._first or estimates
        for name, estimate in estimates.items():
            error = (estimate - run.truth[name])[trials.slot // 2 :]  # once it has settled
            if len(known := error[np.isfinite(error)]):
                self._squares.setdefault(name, []).append(float(np.mean(known**2)))

        episodes = [alarm for alarm in results.alarms if alarm.kind != "outlier"]
        raised = np.searchsorted(results["time"], [alarm.raised for alarm in episodes]).tolist()
        for fault in trials.faults:
            during = range(fault.start, fault.start + trials.slot // 2 + 1)
            own = [(at, alarm) for at, alarm in zip(raised, episodes, strict=True) if at in during]
            if own:
                self._delays.append(min(at for at, _ in own) - fault.start)
                self._named += any(alarm.source == fault.name for _, alarm in own)

    def group(self) -> Group:
        return Group(
            estimators=list(self.seconds),
            state_error=self._errors("state."),
            fault_error=self._errors("fault."),
            found=len(self._delays),
            named=self._named,
            delay=float(np.mean(self._delays)) if self._delays else None,
            false_alarms=self._false_alarms,
            seconds_per_sample=self.seconds,
            estimates=self._first,
        )

    def _errors(self, prefix: str) -> Errors:
        return {
            name.removeprefix(prefix): float(np.sqrt(np.mean(squares)))
            for name, squares in self._squares.items()
            if name.startswith(prefix)
        }


def _count_episodes(results: Results) -> int:
    return sum(alarm.kind != "outlier" for alarm in results.alarms)
