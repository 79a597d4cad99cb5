"""Real data: the TCLab runs as recorded, and with a fault added to the record.

The argument is the folder that holds the runs (see docs/development.md).
"""

import sys
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import faultlens
from benchmarks.chi_square import chi_square
from benchmarks.isolation import lasting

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


def main(folder: str) -> None:
    model = faultlens.load_model(str(files("faultlens") / "examples" / "tclab.yaml"))
    runs = [pd.read_csv(path) for path in sorted(Path(folder).glob("*.csv"))]
    healthy = [alarm for run in runs for alarm in faultlens.Monitor(model).run(run).alarms]
    peer_alarms = sum(chi_square(model, run).alarm.sum() for run in runs)
    print(
        f"Healthy: {len(lasting(healthy))} alarms and {len(healthy) - len(lasting(healthy))}",
        end=" ",
    )
    print(f"outliers in {sum(map(len, runs))} samples. χ²: {peer_alarms} alarms.\n")

    rows = []
    for run in runs:
        for onset in ONSETS:
            for fault, part, record in with_faults(run, onset):
                alarms = lasting(faultlens.Monitor(model).run(record).alarms)
                peer = chi_square(model, record)
                first = onset + int(peer.alarm[onset:].argmax())
                rows.append(
                    {
                        "fault": fault,
                        "cases": 1,
                        "raised": bool(alarms),
                        "one episode": len(alarms) == 1,
                        "right part first": bool(alarms) and alarms[0].suspects[:1] == [part],
                        "χ² raised": peer.alarm[first],
                        "χ² right part": peer.alarm[first] and peer.blamed[first] == part,
                        "delay": alarms[0].raised - run["Time"][onset] if alarms else np.nan,
                    }
                )
    groups = pd.DataFrame(rows).groupby("fault")
    table = (
        groups.sum()
        .drop(columns="delay")
        .assign(**{"median delay, s": groups["delay"].median().round()})
    )
    print(f"| fault | {' | '.join(table.columns)} |\n" + "| --- " * (1 + table.shape[1]) + "|")
    for fault, row in table.iterrows():
        print(f"| {fault} | {' | '.join(f'{value:g}' for value in row)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
