"""Fitted models on Tennessee Eastman, SKAB and TCLab.

    python -m benchmarks.public_data FOLDER [tep|skab|tclab]...

The folder holds the data (see docs/development.md). With no name, all three are run. Every figure
comes from `faultlens fit` and `faultlens replay` with their defaults, and from the `alarm` column.
The rival is PCA with T² and Q. SKAB has a leaderboard, whose figures the docs quote in its place.
"""

import contextlib
import io
import json
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.decomposition import PCA

from benchmarks.tables import table
from faultlens_service.cli import app

Mask = NDArray[np.bool_]
Detector = Callable[[pd.DataFrame], Mask]
TEP_ONSET, SKAB_HEALTHY, TCLAB_ONSET = 160, 400, 400  # rows
TEP_FAULTS = range(1, 22)
TCLAB_OFFSET = 3  # °C, on T1


def command(*arguments: object) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        app(list(map(str, arguments)), standalone_mode=False)


def fitted(folder: Path, records: list[pd.DataFrame], *flags: str) -> Detector:
    paths = [folder / f"healthy-{number}.csv" for number in range(len(records))]
    for record, path in zip(records, paths, strict=True):
        record.to_csv(path, index=False)
    command("fit", *paths, *flags, "--out", folder / "model.yaml")

    def in_alarm(record: pd.DataFrame) -> Mask:
        record.to_csv(folder / "data.csv", index=False)
        outputs = "--out", folder / "results.csv", "--alarms", folder / "alarms.json"
        command("replay", folder / "model.yaml", folder / "data.csv", *outputs)
        return pd.read_csv(folder / "results.csv", usecols=["alarm"])["alarm"].to_numpy() > 0

    return in_alarm


def pca(healthy: pd.DataFrame) -> Detector:
    """90% of the variance; each limit at the 99th percentile; three rows in a row past either."""
    signals = healthy.iloc[:, 1:]
    signals = signals.loc[:, signals.std() > 0]
    mean, sigma = signals.mean(), signals.std()
    fit = PCA(0.9).fit(((signals - mean) / sigma).to_numpy())

    def statistics(record: pd.DataFrame) -> np.ndarray:
        values = ((record[signals.columns] - mean) / sigma).to_numpy()
        scores = fit.transform(values)
        left = values - fit.inverse_transform(scores)
        return np.column_stack([(scores**2 / fit.explained_variance_).sum(1), (left**2).sum(1)])

    limits = np.quantile(statistics(healthy), 0.99, axis=0)
    return lambda record: (
        np.convolve((statistics(record) > limits).any(axis=1), np.ones(3))[: len(record)] == 3
    )


def tep_rates(
    data: Path, detector: Detector, faults: Iterable[int] = TEP_FAULTS
) -> tuple[list[float], float]:
    """(the share of each fault's rows in alarm, the share of all the healthy rows)"""
    clean, *faulty = (detector(pd.read_csv(data / f"test_{n:02d}.csv")) for n in (0, *faults))
    healthy = np.concatenate([clean, *(flags[:TEP_ONSET] for flags in faulty)])
    return [flags[TEP_ONSET:].mean() for flags in faulty], healthy.mean()


def tennessee_eastman(data: Path, scratch: Path) -> None:
    healthy, columns = pd.read_csv(data / "train.csv"), []
    for detector in (fitted(scratch, [healthy]), pca(healthy)):
        detected, false = tep_rates(data, detector)
        columns.append([*detected, np.mean(detected), false])
    labels = [*TEP_FAULTS, "mean", "false alarms"]
    table(["fault", "faultlens", "PCA"], zip(labels, *columns, strict=True))


class SkabRates(NamedTuple):
    f1: float
    false_alarms: float
    missed: float


def skab_files(data: Path) -> list[Path]:
    return [
        path
        for group in ("valve1", "valve2", "other")
        for path in sorted((data / group).glob("*.csv"), key=lambda path: int(path.stem))
    ]


def skab_flags(path: Path, learn: Callable[[pd.DataFrame], Detector]) -> Mask:
    """Two rows, for what follows the healthy start: in alarm, and labelled as faulty."""
    record = pd.read_csv(path, sep=";")
    truth = record.pop("anomaly").to_numpy()[SKAB_HEALTHY:] > 0
    record = record.drop(columns="changepoint")
    return np.array([learn(record[:SKAB_HEALTHY])(record[SKAB_HEALTHY:]), truth])


def skab_rates(files: Sequence[Mask]) -> SkabRates:
    """Pooled over the rows of the files."""
    flags, truth = np.hstack(files)
    f1 = 2 * (flags & truth).sum() / (flags.sum() + truth.sum())
    return SkabRates(f1, flags[~truth].mean(), 1 - flags[truth].mean())


def skab(data: Path, scratch: Path) -> None:
    def cells(files: Sequence[Mask]) -> list[object]:
        f1, *shares = skab_rates(files)
        return [f"{f1:.3f}", *shares]

    found = {
        f"{path.parent.name}/{path.stem}": skab_flags(path, lambda start: fitted(scratch, [start]))
        for path in skab_files(data)
    }
    rows = [[name, *cells([flags])] for name, flags in found.items()]
    table(["file", "F1", "false alarms", "missed"], [*rows, ["all", *cells(list(found.values()))]])


class HeldOutRun(NamedTuple):
    """The shares of rows in alarm, without the offset and with it, and the offset's alarms."""

    healthy: float
    offset: float
    alarms: list[dict[str, Any]]
    pca_healthy: float
    pca_offset: float


def tclab_held_out(data: Path, scratch: Path, name: str) -> HeldOutRun:
    """Fits on the other runs, and replays this one."""
    runs = {path.stem: pd.read_csv(path) for path in sorted(data.glob("*.csv"))}
    run = runs.pop(name)
    offset = run.assign(T1=run["T1"] + TCLAB_OFFSET * (run.index >= TCLAB_ONSET))
    others = list(runs.values())
    ours, theirs = (
        (detector(run).mean(), detector(offset)[TCLAB_ONSET:].mean())
        for detector in (fitted(scratch, others, "--inputs", "Q1,Q2"), pca(pd.concat(others)))
    )
    alarms = json.loads((scratch / "alarms.json").read_text(encoding="utf-8"))
    return HeldOutRun(*ours, alarms, *theirs)


def tclab(data: Path, scratch: Path) -> None:
    rows = []
    for path in sorted(data.glob("*.csv")):
        healthy, offset, alarms, *theirs = tclab_held_out(data, scratch, path.stem)
        named = ", ".join(f"{alarm['source']}, {alarm['size'] or 0:+.2f} °C" for alarm in alarms)
        rows.append([path.stem, healthy, offset, named, *theirs])
    table(["run", "healthy", "T1 + 3 °C", "named", "PCA healthy", "PCA T1 + 3 °C"], rows)


DATA_SETS = {"tep": tennessee_eastman, "skab": skab, "tclab": tclab}


def main(folder: str, *names: str) -> None:
    if unknown := [name for name in names if name not in DATA_SETS]:
        sys.exit(f"There is no data set {unknown[0]!r}. Choose from {', '.join(DATA_SETS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or DATA_SETS:
            DATA_SETS[name](Path(folder) / name, Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
