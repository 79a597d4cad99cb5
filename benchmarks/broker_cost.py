"""What one worker costs for each message and each stored sample, by JetStream and by MQTT.

Run it as `python -m benchmarks.broker_cost POSTGRES_URL`, on Linux, with the database on the same
machine. It starts its own brokers, and makes and drops a database. Costs are CPU time, which other
work on the machine changes less than it does the clock.
"""

import argparse
import itertools
import os
import platform
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import orjson

from faultlens.model import parse_model
from faultlens.simulation import simulate
from tests.brokers.daemons import DAEMONS, Daemon, reading
from tests.service import databases
from tests.service.databases import empty_database, engine, sql
from tests.service.servers import Server
from tests.service.streams import FLIGHT, as_rows

MODEL = parse_model(FLIGHT.encode())
SETTLING = 100  # samples, until the gains are steady
ROWS_A_MESSAGE = (1, 10, 100)
RUNS = 3
PASSED_ON = 20_000
PARTS = ("worker", "database", "broker")


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Rig:
    """One worker, and plants that each send the same healthy flight."""

    def __init__(self, server: Server, broker: Daemon, plants: int, samples: int) -> None:
        self._server, self._broker = server, broker
        self._ids = [server.plant(FLIGHT).id for _ in range(plants)]
        self._rows = iter(as_rows(simulate(MODEL, samples).columns))

    def send(self, size: int) -> list[float]:
        """µs of CPU for each message, by part, and then bytes of write-ahead log."""
        rows = list(itertools.islice(self._rows, size))
        body = orjson.dumps(rows if size > 1 else rows[0])
        # One message a plant, so that none shares its plant's update with the next.
        messages = [(self._broker.topic(plant), body) for plant in self._ids]
        before, log_before = self._used(), self._log_position()
        self._broker.publish(messages)
        done = "SELECT count(*) FROM plants WHERE last_time >= to_timestamp(:end)"
        end = rows[-1]["time"] - MODEL.sample_period / 2
        while sql(self._server.database, done, end=end)[0][0] < len(self._ids):
            time.sleep(0.2)
        used = [
            1e6 * sum(seconds - earlier.get(pid, 0) for pid, seconds in later.items())
            for earlier, later in zip(before, self._used(), strict=True)
        ]
        return [x / len(messages) for x in (*used, self._log_position() - log_before)]

    def pass_on(self) -> float:
        """µs of the worker's CPU to move one message to its partition, while none can commit."""
        broker, pid = self._broker, self._server.process.pid
        subjects = itertools.islice(itertools.cycle(map(broker.topic, self._ids)), PASSED_ON)
        with engine(self._server.database).connect() as connection:
            connection.exec_driver_sql("BEGIN; LOCK broker_marks")
            before = cpu_seconds(pid)
            broker.publish((subject, b"x" * 150) for subject in subjects)
            while broker.call(lambda js: js.stream_info("faultlens-samples")).state.messages:
                time.sleep(0.2)
            return 1e6 * (cpu_seconds(pid) - before) / PASSED_ON

    def _used(self) -> list[dict[int, float]]:
        backends = sql(
            self._server.database,
            "SELECT pid FROM pg_stat_activity "
            "WHERE datname = current_database() AND application_name = 'faultlens'",
        )
        pids = [self._server.process.pid], [row[0] for row in backends], [self._broker.process.pid]
        return [{pid: cpu_seconds(pid) for pid in part} for part in pids]

    def _log_position(self) -> int:
        return int(sql(self._server.database, "SELECT pg_current_wal_lsn() - '0/0'")[0][0])


def measure(name: str, plants: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        database = stack.enter_context(empty_database("postgresql", folder))
        broker = DAEMONS[name](folder)
        stack.callback(broker.stop)
        server = Server(database, folder, f"--{name}", broker.url, fresh=True)
        stack.callback(server.stop)
        empty = memory_mb(reading(server, name).process.pid)
        rig = Rig(server, broker, plants, SETTLING + RUNS * sum(ROWS_A_MESSAGE))
        rig.send(SETTLING)
        each = 1000 * (memory_mb(server.process.pid) - empty) / plants
        runs = [[rig.send(size) for size in ROWS_A_MESSAGE] for _ in range(RUNS)]
        for size, costs in zip(ROWS_A_MESSAGE, zip(*runs, strict=True), strict=True):
            medians = map(statistics.median, zip(*costs, strict=True))
            workers = [cost[0] for cost in costs]
            print(
                f"{name:>6}{size:>9}" + "".join(f"{figure:>11.0f}" for figure in medians),
                f"  worker {min(workers):.0f} to {max(workers):.0f}",
            )
        [(row_bytes, checkpoint)] = sql(
            database,
            "SELECT pg_total_relation_size('sample_rows') / (SELECT count(*) FROM sample_rows), "
            "(SELECT avg(octet_length(data)) FROM checkpoints)",
        )
        print(
            f"{name:>6}: {empty:.0f} MB and {each:.0f} kB a plant; {row_bytes} bytes a stored "
            f"sample; a checkpoint has {checkpoint:.0f} bytes"
        )
        if name == "nats":
            print(f"{name:>6}: passing on alone costs {rig.pass_on():.0f} µs a message")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("postgres", nargs="?", default=databases.POSTGRES)
    parser.add_argument("--plants", type=int, default=1000)
    options = parser.parse_args()
    databases.POSTGRES = options.postgres
    print(f"{options.plants} flights; {platform.machine()}, {os.cpu_count()} cores")
    print(f"µs of CPU, and bytes of log, for each message; medians of {RUNS} runs")
    print(f"{'':>6}{'samples':>9}" + "".join(f"{part:>11}" for part in (*PARTS, "log")))
    for name in DAEMONS:
        measure(name, options.plants)


if __name__ == "__main__":
    main()
