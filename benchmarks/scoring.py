"""What faultlens and each rival make of a record with one faulty part."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import faultlens
from benchmarks.rivals import RIVALS, Rival
from benchmarks.rivals.kalman import kalman_filter


class Case(NamedTuple):
    model: faultlens.Model
    columns: dict[str, np.ndarray]  # with `time`
    part: str
    onset: int  # the first faulty row


class Outcome(NamedTuple):
    """Of a monitor's first alarm. One that comes before the onset counts as a miss."""

    delay: float = np.inf  # rows after the onset
    named_when_raised: bool = False
    named: bool = False  # with all of the record seen

    @property
    def raised(self) -> bool:
        return self.delay < np.inf


def lasting(alarms: Iterable[faultlens.Alarm]) -> list[faultlens.Alarm]:
    return [alarm for alarm in alarms if alarm.kind != "outlier"]


def our_outcome(case: Case) -> tuple[Outcome, list[faultlens.Alarm]]:
    """A part is named if it is the first suspect. Also gives the alarms, as they end up."""
    model, columns, part, onset = case
    alarms = lasting(faultlens.Monitor(model).run(columns).alarms)
    row = int(np.abs(columns["time"] - alarms[0].raised).argmin()) if alarms else -1
    if row < onset:
        return Outcome(), alarms
    until_raised = {name: values[: row + 1] for name, values in columns.items()}
    at_first = lasting(faultlens.Monitor(model).run(until_raised).alarms)[0]
    named = (alarm.suspects[:1] == [part] for alarm in (at_first, alarms[0]))
    return Outcome(row - onset, *named), alarms


def rival_outcomes(case: Case, rivals: Mapping[str, Rival] = RIVALS) -> dict[str, Outcome]:
    """A rival's last word is the part that it blames where its statistic is highest."""
    model, columns, part, onset = case
    filtered, outcomes = kalman_filter(model, columns), {}
    for name, rival in rivals.items():
        statistic, blamed = rival.test(filtered)
        above = np.flatnonzero(statistic > rival.threshold)
        right = blamed == [*model.inputs, *model.outputs].index(part)
        outcomes[name] = Outcome()
        if len(above) and above[0] >= onset:
            outcomes[name] = Outcome(above[0] - onset, right[above[0]], right[statistic.argmax()])
    return outcomes


class Scores(NamedTuple):
    """Shares of all the cases. In the median, a miss is an endless delay."""

    raised: float
    named_when_raised: float
    named: float
    median_delay: float

    def cells(self) -> list[str]:
        delay = f"{self.median_delay:g}" if self.median_delay < np.inf else "never"
        return [*(f"{share:.1%}" for share in self[:3]), delay]


TITLES = ["monitor", "raised", "named when raised", "named in the end", "median delay"]


def scores(outcomes: Sequence[Outcome]) -> Scores:
    shares = np.mean([(each.raised, each.named_when_raised, each.named) for each in outcomes], 0)
    return Scores(*shares, np.median([each.delay for each in outcomes]))


def compare(
    cases: Sequence[Case], rivals: Mapping[str, Rival] = RIVALS
) -> tuple[dict[str, Scores], list[list[faultlens.Alarm]]]:
    """Each monitor's scores, and faultlens' alarms in each case."""
    ours, alarms = zip(*map(our_outcome, cases), strict=True)
    theirs = [rival_outcomes(case, rivals) for case in cases]
    by_rival = {name: scores([each[name] for each in theirs]) for name in rivals}
    return {"faultlens": scores(ours), **by_rival}, list(alarms)
