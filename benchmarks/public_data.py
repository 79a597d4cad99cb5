"""Fitted models on Tennessee Eastman, SKAB and TCLab, beside PCA with T² and Q.

    python -m benchmarks.public_data FOLDER [tep|skab|tclab]...

The folder holds the data (see docs/development.md). With no name, all three are run. Every figure
comes from `faultlens fit` and `faultlens replay` with their defaults, and from the `alarm` column.
"""

import contextlib
import io
import json
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA

from faultlens.arrays import Mask
from faultlens_service.cli import app

Detector = Callable[[pd.DataFrame], Mask]
TEP_ONSET, SKAB_HEALTHY, TCLAB_ONSET = 160, 400, 400  # rows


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


def table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |")
    print()


def tennessee_eastman(data: Path, scratch: Path) -> None:
    healthy = pd.read_csv(data / "train.csv")
    runs = [pd.read_csv(data / f"test_{fault:02d}.csv") for fault in range(22)]
    columns = []
    for detector in (fitted(scratch, [healthy]), pca(healthy)):
        clean, *faulty = map(detector, runs)
        detected = [flags[TEP_ONSET:].mean() for flags in faulty]
        false = np.concatenate([clean, *(flags[:TEP_ONSET] for flags in faulty)])
        columns.append([*detected, np.mean(detected), false.mean()])
    labels = [*range(1, 22), "mean", "false alarms"]
    table(["fault", "faultlens", "PCA"], zip(labels, *columns, strict=True))


def skab(data: Path, scratch: Path) -> None:
    def rates(flags: Mask, truth: Mask) -> list[object]:
        f1 = 2 * (flags & truth).sum() / (flags.sum() + truth.sum())
        return [f"{f1:.3f}", flags[~truth].mean(), 1 - flags[truth].mean()]

    found = {}
    for group in ("valve1", "valve2", "other"):
        for path in sorted((data / group).glob("*.csv"), key=lambda path: int(path.stem)):
            record = pd.read_csv(path, sep=";")
            truth = record.pop("anomaly").to_numpy()[SKAB_HEALTHY:] > 0
            record = record.drop(columns="changepoint")
            healthy, rest = record[:SKAB_HEALTHY], record[SKAB_HEALTHY:]
            flags = fitted(scratch, [healthy])(rest), pca(healthy)(rest)
            found[f"{group}/{path.stem}"] = np.array([*flags, truth])
    found["all"] = np.hstack(list(found.values()))
    names = ["F1", "false alarms", "missed"]
    table(
        ["file", *names, *(f"PCA {name}" for name in names)],
        (
            [name, *rates(ours, truth), *rates(theirs, truth)]
            for name, (ours, theirs, truth) in found.items()
        ),
    )


def tclab(data: Path, scratch: Path) -> None:
    runs, rows = {path.stem: pd.read_csv(path) for path in sorted(data.glob("*.csv"))}, []
    for name, run in runs.items():
        others = [other for other in runs.values() if other is not run]
        ours, theirs = fitted(scratch, others, "--inputs", "Q1,Q2"), pca(pd.concat(others))
        offset = run.assign(T1=run["T1"] + 3 * (run.index >= TCLAB_ONSET))
        shares = [
            [detector(run).mean(), detector(offset)[TCLAB_ONSET:].mean()]
            for detector in (theirs, ours)
        ]
        alarms = json.loads((scratch / "alarms.json").read_text(encoding="utf-8"))
        named = ", ".join(f"{alarm['source']}, {alarm['size'] or 0:+.2f} °C" for alarm in alarms)
        rows.append([name, *shares[1], named, *shares[0]])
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
