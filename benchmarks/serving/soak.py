"""1,000 plants at 1 Hz, each with a WebSocket subscriber, against real time.

Each plant sends on its own WebSocket, or gateways send line protocol for a few plants each. The
senders are spread evenly over the second. From the tenth second on, one more plant gets a sensor
fault each second. Every wait counts from when the sample was due, so a backlog cannot hide in the
sender. Exits with 1 if a target is missed.
"""

import asyncio
import gc
import resource
import sys
import time
from contextlib import AsyncExitStack

import numpy as np
import orjson
import uvloop
from websockets.asyncio.client import ClientConnection, connect

import faultlens
from benchmarks.serving import rig, work
from benchmarks.serving.rig import Server
from tests.service.databases import sql

WAYS = ("websocket", "lines")
NAMES = ("time", *work.MODEL.signals)
FIRST_FAULT = 10
MOST_SECONDS, MOST_MB = 1.0, 1000


class Plant:
    def __init__(self, number: int, seconds: int) -> None:
        self.id = f"p{number}"
        onset = FIRST_FAULT + number if FIRST_FAULT + number < seconds else None
        rows = work.rows(seconds, seed=number, fault_at=onset)
        self.table = np.array([list(row.values()) for row in rows])
        expected = faultlens.Monitor(work.MODEL).run(rows)
        self._last = expected.record(-1)
        self._raised = sorted(alarm.raised for alarm in expected.alarms)
        self.acknowledged: list[float] = []  # each is a wait, in seconds
        self.alarms: dict[int, tuple[float, float]] = {}  # by id: when raised, and the wait
        self._latest: object = None
        self._results = 0
        self.began = 0.0

    def wait(self, step: float) -> float:
        return time.monotonic() - (self.began + step)

    async def send(self, socket: ClientConnection) -> None:
        for step, row in enumerate(self.table):
            await asyncio.sleep(-self.wait(step))
            await socket.send(orjson.dumps(dict(zip(NAMES, row.tolist(), strict=True))))

    def line(self, step: int) -> str:
        at, *values = self.table[step].tolist()
        fields = (f"{name}={value}" for name, value in zip(NAMES[1:], values, strict=True))
        return f"{self.id} {','.join(fields)} {at:.0f}\n"

    async def listen(self, socket: ClientConnection, *, acks: bool) -> None:
        count = len(self.table)
        while self._results < count or (acks and len(self.acknowledged) < count):
            message = orjson.loads(await socket.recv())
            if message["type"] == "results":
                self._results += len(message["items"])
                self._latest = message["items"][-1]
            elif message["type"] == "alarm" and message["kind"] != "no_data":
                # An alarm comes before the result of the sample that decided it.
                self.alarms.setdefault(message["id"], (message["raised"], self.wait(self._results)))
            elif message["type"] != "alarm":
                assert message.get("accepted") == 1, message
                self.acknowledged.append(self.wait(len(self.acknowledged)))
        assert self._latest == self._last
        assert sorted(raised for raised, _ in self.alarms.values()) == self._raised


async def enrol(server: Server, count: int, seconds: int) -> list[Plant]:
    plants = []
    async with server.client() as client:
        for number in range(count):
            plant = asyncio.to_thread(Plant, number, seconds)
            plants.append((await asyncio.gather(client.put(f"p{number}"), plant))[1])
    return plants


async def gateway(server: Server, plants: list[Plant]) -> None:
    async with server.client() as client:
        for step in range(len(plants[0].table)):
            await asyncio.sleep(-plants[0].wait(step))
            lines = "".join(plant.line(step) for plant in plants)
            await client.request("POST /api/v2/write?precision=s", lines.encode())
            for plant in plants:
                plant.acknowledged.append(plant.wait(step))


async def measure(server: Server, plants: list[Plant], lines: int) -> tuple[float, float]:
    """The cores that the server and this client used. lines: to a request, or 0 for WebSockets."""
    async with AsyncExitStack() as stack:
        jobs = []
        for plant in plants:
            url = f"ws://127.0.0.1:{server.port}/v1/plants/{plant.id}/stream"
            socket = await stack.enter_async_context(connect(url, proxy=None, ping_interval=None))
            jobs.append(plant.listen(socket, acks=not lines))
            if not lines:
                jobs.append(plant.send(socket))
        if lines:
            jobs += [
                gateway(server, plants[at : at + lines]) for at in range(0, len(plants), lines)
            ]
        gc.freeze()  # the client's own pauses would count as the server's
        began, used = time.monotonic() + 0.5, np.array([server.cpu_seconds(), time.process_time()])
        for number, plant in enumerate(plants):
            plant.began = began + (number - number % (lines or 1)) / len(plants)
        await asyncio.gather(*jobs)
        used = [server.cpu_seconds(), time.process_time()] - used
        return tuple(used / (time.monotonic() - began))


def soak(kind: str, way: str, count: int, seconds: int, lines: int) -> bool:
    with rig.serving(kind) as server:
        plants = uvloop.run(enrol(server, count, seconds))
        cores = uvloop.run(measure(server, plants, lines if way == "lines" else 0))
        assert sql(server.database, "SELECT count(*) FROM sample_rows") == [(count * seconds,)]
        memory = server.peak_mb()
    acks = np.array([plant.acknowledged for plant in plants])
    alarms = [wait for plant in plants for _, wait in plant.alarms.values()]
    rig.row(
        *(kind, way, seconds, *(f"{x:.2f}" for x in cores), f"{memory:.0f}"),
        ", ".join(f"{1000 * x:,.0f}" for x in np.percentile(acks, (50, 99, 100))),
        *(len(alarms), f"{1000 * max(alarms):,.0f}"),
    )
    return bool(max(acks.max(), *alarms) < MOST_SECONDS and memory < MOST_MB)


def main() -> None:
    parser = rig.parser(__doc__)
    parser.add_argument("--seconds", type=int, default=600, help="of each run")
    parser.add_argument("--plants", type=int, default=1_000)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--lines", type=int, default=10, help="plants to a gateway")
    options = parser.parse_args()
    if options.seconds < 2 * FIRST_FAULT:
        parser.error(f"--seconds must be at least {2 * FIRST_FAULT}")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    rig.heading(
        *("database", "way in", "seconds", "worker's cores", "client's", "peak MB"),
        *("acknowledged, ms: median, 99%, worst", "alarms", "slowest alarm, ms"),
    )
    runs = [(kind, way) for kind in options.databases for way in options.ways]
    if [run for run in runs if not soak(*run, options.plants, options.seconds, options.lines)]:
        sys.exit(f"A wait was over {MOST_SECONDS:g} s, or the memory over {MOST_MB:,} MB.")


if __name__ == "__main__":
    main()
