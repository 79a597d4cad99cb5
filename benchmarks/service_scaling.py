"""A server's memory, ingest time and read time, at N stored samples and at ten times as many.

Run it as `python -m benchmarks.service_scaling [DATABASE_URL]`. It exits with 1 if one of them
grows. It adds a plant and deletes it again, so give it a scratch database with no tokens.
"""

import argparse
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import httpx
import orjson

from faultlens.model import parse_model
from faultlens.simulation.run import simulate_blocks

DOCUMENT = (files("faultlens") / "examples" / "flight.yaml").read_bytes()
MODEL = parse_model(DOCUMENT)
HOUR = round(3600 / MODEL.sample_period)  # in samples
BATCH = 1_000
FILLING_BATCH = 20_000
BATCHES, READS = 31, 7
MOST_RATIO = 1.5


class Plant:
    """A healthy flight that goes on from where it stopped."""

    def __init__(self, client: httpx.Client, most: int) -> None:
        self._client = client
        self._path = f"/v1/plants/benchmark-{uuid.uuid4().hex[:8]}"
        self._blocks = simulate_blocks(MODEL, most)
        self._unsent: dict[str, list[float]] = {name: [] for name in ("time", *MODEL.signals)}
        self.stored = 0
        self.request("PUT", content=DOCUMENT)

    def request(self, method: str, route: str = "", **options: object) -> httpx.Response:
        return self._client.request(method, self._path + route, **options).raise_for_status()

    def ingest(self, rows: int) -> float:
        """The seconds that the service took for the next batch."""
        while len(self._unsent["time"]) < rows:
            columns = next(self._blocks).columns
            for name, values in self._unsent.items():
                values += columns[name].tolist()
        body = orjson.dumps({name: values[:rows] for name, values in self._unsent.items()})
        for values in self._unsent.values():
            del values[:rows]
        reply = self.request("POST", "/samples", content=body)
        assert reply.json()["accepted"] == rows, reply.text
        self.stored += rows
        return reply.elapsed.total_seconds()

    def read_last_hour(self) -> float:
        start = (self.stored - HOUR - 0.5) * MODEL.sample_period
        reply = self.request("GET", "/results", params={"from": start, "format": "csv"})
        assert reply.content.count(b"\n") == 1 + HOUR
        return reply.elapsed.total_seconds()


@contextmanager
def serving(database: str | None) -> Iterator[tuple[httpx.Client, int]]:
    """A client of a new server, and that server's process id."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        environment = {**os.environ, "FAULTLENS_DATABASE": database or f"sqlite:///{folder}/a.db"}
        command = [sys.executable, "-m", "faultlens_service", "serve", "--port=0", "--workers=1"]
        with subprocess.Popen(command, env=environment, stderr=log) as server:
            try:
                while not (address := re.search(r"running on (\S+)", Path(log.name).read_text())):
                    if server.poll() is not None:
                        sys.exit(Path(log.name).read_text())
                    time.sleep(0.1)
                with httpx.Client(base_url=address[1], trust_env=False, timeout=300) as client:
                    yield client, server.pid
            finally:
                server.terminate()


def median_milliseconds(action: Callable[[], float], times: int) -> float:
    return 1000 * statistics.median(action() for _ in range(times))


def measure(plant: Plant, process: int, samples: int) -> tuple[float, float, float]:
    while plant.stored < samples:
        plant.ingest(min(FILLING_BATCH, samples - plant.stored))
    ingest = median_milliseconds(lambda: plant.ingest(BATCH), BATCHES)
    read = median_milliseconds(plant.read_last_hour, READS)
    kibibytes = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process)]))
    return kibibytes * 1024 / 1e6, ingest, read


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", nargs="?", help="by default, a temporary SQLite file")
    parser.add_argument("--samples", type=int, default=1_000_000, help="N")
    options = parser.parse_args()
    if options.samples < HOUR:
        parser.error(f"--samples must be at least an hour's, which is {HOUR}")
    sizes = (options.samples, 10 * options.samples)
    with serving(options.database) as (client, process):
        plant = Plant(client, sizes[1] + BATCHES * BATCH)
        try:
            small, large = (measure(plant, process, size) for size in sizes)
        finally:
            plant.request("DELETE")
    ratios = [after / before for before, after in zip(small, large, strict=True)]
    kind = (options.database or "sqlite").partition(":")[0]
    print(f"flight on {kind}; {platform.machine()}, {os.cpu_count()} cores; medians")
    print(f"{'stored':>12}{'memory MB':>16}{f'ingest {BATCH} ms':>16}{'last hour ms':>16}")
    for size, figures in zip(sizes, (small, large), strict=True):
        print(f"{size:>12,}" + "".join(f"{figure:>16.1f}" for figure in figures))
    print(f"{'ratio':>12}" + "".join(f"{ratio:>16.2f}" for ratio in ratios))
    if max(ratios) > MOST_RATIO:
        sys.exit(f"Over the limit of {MOST_RATIO} times.")


if __name__ == "__main__":
    main()
