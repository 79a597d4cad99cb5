"""Real data: the TCLab runs as recorded, and with a fault added to the record.

The argument is the folder that holds the runs (see docs/development.md).
"""

import sys
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import pandas as pd

import faultlens
from benchmarks.rivals import RIVALS, Rival
from benchmarks.rivals.kalman import kalman_filter
from benchmarks.scoring import TITLES, Case, compare, lasting
from benchmarks.tables import table

ONSETS = (60, 150, 300, 600)  # rows
HEATING = 3.0  # °C that T1 must still rise after the onset, for freezing it to count


def with_faults(run: pd.DataFrame, onset: int) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """(what, the faulty part, the record)"""
    after = run.index >= onset
    for sensor in ("T1", "T2"):
        yield f"{sensor} offset by 3 °C", sensor, run.assign(**{sensor: run[sensor] + 3 * after})
    if run["T1"][after].max() - run["T1"][onset] > HEATING:
        yield (
            "T1 frozen while heating",
            "T1",
            run.assign(T1=run["T1"].mask(after, run["T1"][onset])),
        )
    yield "Q1 logged 50 points high", "Q1", run.assign(Q1=run["Q1"] + 50 * after)


def heater_model() -> faultlens.Model:
    return faultlens.load_model(str(files("faultlens") / "examples" / "tclab.yaml"))


def read_runs(folder: Path) -> list[pd.DataFrame]:
    paths = sorted(folder.glob("*.csv"))
    return [pd.read_csv(path).rename(columns={"Time": "time"}) for path in paths]


def faulty_cases(
    model: faultlens.Model, runs: list[pd.DataFrame], onsets: tuple[int, ...] = ONSETS
) -> dict[str, list[Case]]:
    cases: dict[str, list[Case]] = {}
    for run in runs:
        for onset in onsets:
            for fault, part, record in with_faults(run, onset):
                columns = {name: values.to_numpy() for name, values in record.items()}
                cases.setdefault(fault, []).append(Case(model, columns, part, onset))
    return cases


def quiet_rivals(model: faultlens.Model, runs: list[pd.DataFrame]) -> dict[str, Rival]:
    """Each threshold is raised, if it must be, until the healthy runs raise nothing."""
    filtered, rivals = [kalman_filter(model, run) for run in runs], {}
    for name, (test, threshold) in RIVALS.items():
        peak = max(test(each).statistic.max() for each in filtered)
        print(f"{name} peaks at {peak:.1f} on the healthy runs. Its threshold is {threshold}.")
        rivals[name] = Rival(test, max(threshold, peak))
    return rivals


def main(folder: str) -> None:
    model, runs = heater_model(), read_runs(Path(folder))
    healthy = [alarm for run in runs for alarm in faultlens.Monitor(model).run(run).alarms]
    faults, samples = len(lasting(healthy)), sum(map(len, runs))
    print(f"Healthy: {faults} alarms and {len(healthy) - faults} outliers in {samples} samples.")
    rivals, rows, episodes = quiet_rivals(model, runs), [], []
    for fault, cases in faulty_cases(model, runs).items():
        scores, alarms = compare(cases, rivals)
        rows += [[fault, name, *each.cells()] for name, each in scores.items()]
        episodes.append([fault, len(cases), sum(len(found) == 1 for found in alarms)])
    print()
    table(["fault", *TITLES], rows)
    table(["fault", "cases", "one episode"], episodes)


if __name__ == "__main__":
    main(*sys.argv[1:])
