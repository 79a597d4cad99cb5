"""How near a fit comes to the true filter, and what it costs."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import faultlens
from benchmarks.replay_scaling import run_faultlens
from tests.library.fitting.plants import Plant

PLANTS, HEALTHY, LATER = 40, 5000, 20_000


def accuracy() -> None:
    worst, in_alarm = [], 0
    for seed in range(100, 100 + PLANTS):
        random = np.random.default_rng(seed)
        sizes = random.integers([1, 1, 0], [9, 6, 3])
        plant = Plant(seed, *sizes, radius=random.choice([0.6, 0.9, 0.97, 0.995]))
        model, later = faultlens.fit(plant.record(HEALTHY), plant.inputs), plant.record(LATER)
        worst.append(plant.excess(model, later).max() - 1)
        in_alarm += np.count_nonzero(faultlens.Monitor(model).run(later)["alarm"])
    print(f"Each plant's worst output: median {np.median(worst):+.1%}, worst {max(worst):+.1%}.")
    print(f"In alarm: {in_alarm} of {PLANTS * LATER:,} healthy samples.")


def cost(signals: int, rows: int) -> tuple[float, float]:
    random = np.random.default_rng(0)
    poles = np.linspace(0.5, 0.98, 10)
    states = [signal.lfilter([1], [1, -pole], random.normal(size=rows)) for pole in poles]
    values = np.column_stack(states) @ random.normal(size=(10, signals))
    table = pd.DataFrame(values + random.normal(size=values.shape)).add_prefix("y")
    with tempfile.TemporaryDirectory() as name:
        data = Path(name) / "healthy.csv"
        table.round(4).to_csv(data, index_label="time")
        return run_faultlens("fit", data, "--out", Path(name) / "model.yaml")


def main() -> None:
    accuracy()
    print("| signals | rows | seconds | peak memory |\n| ---: | ---: | ---: | ---: |")
    for signals, rows in ((52, 500), (20, 250_000), (20, 500_000), (20, 1_000_000)):
        seconds, megabytes = cost(signals, rows)
        print(f"| {signals} | {rows:,} | {seconds:.1f} | {megabytes:,.0f} MB |")


if __name__ == "__main__":
    main()
