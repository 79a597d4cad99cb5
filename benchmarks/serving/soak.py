"""1,000 plants at 1 Hz, each with a WebSocket subscriber, against real time.

Each plant sends its own samples, spread evenly over the second: on its WebSocket, or as a request
of one line of line protocol. One in five gets a sensor fault. Every wait counts from when the
sample was due, so a backlog cannot hide in the sender. Exits with 1 if a target is missed.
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
from benchmarks.serving.rig import Client, Server
from tests.service.databases import sql

WAYS = ("websocket", "lines")
FAULTY = 5  # one plant in so many
CONNECTIONS = 200  # that the plants' lines share
MOST_SECONDS, MOST_MB = 1.0, 1000


class Plant:
    def __init__(self, number: int, plants: int, seconds: int) -> None:
        self.id, self.phase = f"p{number}", number / plants
        onset = seconds // 3 + int(self.phase * seconds / 2) if number % FAULTY == 0 else None
        rows = work.rows(seconds, seed=number, fault_at=onset)
        self._table = np.array([list(row.values()) for row in rows])
        expected = faultlens.Monitor(work.MODEL).run(rows)
        self._last = expected.record(-1)
        self._raised = sorted(alarm.raised for alarm in expected.alarms)
        self.acknowledged: list[float] = []  # each is a wait, in seconds
        self.alarms: dict[int, tuple[float, float]] = {}  # by id: when raised, and the wait
        self._latest: object = None
        self._results = 0
        self.began = 0.0

    def wait(self, step: float) -> float:
        return time.monotonic() - (self.began + self.phase + step)

    async def send(self, socket: ClientConnection, clients: "asyncio.Queue[Client] | None") -> None:
        for step, row in enumerate(self._table):
            await asyncio.sleep(-self.wait(step))
            at, *values = row.tolist()
            signals = dict(zip(work.MODEL.signals, values, strict=True))
            if clients is None:
                await socket.send(orjson.dumps({"time": at, **signals}))
                continue
            line = f"{self.id} {','.join(f'{k}={v}' for k, v in signals.items())} {at:.0f}"
            client = await clients.get()
            await client.request("POST /api/v2/write?precision=s", line.encode())
            clients.put_nowait(client)
            self.acknowledged.append(self.wait(step))

    async def listen(self, socket: ClientConnection, *, acks: bool) -> None:
        count = len(self._table)
        while self._results < count or (acks and len(self.acknowledged) < count):
            message = orjson.loads(await socket.recv())
            if message["type"] == "results":
                self._results += len(message["items"])
                self._latest = message["items"][-1]
            elif message["type"] == "alarm" and message["kind"] != "no_data":
                raised = message["raised"]
                self.alarms.setdefault(message["id"], (raised, self.wait(raised - work.START)))
            elif message["type"] != "alarm":
                assert message.get("accepted") == 1, message
                self.acknowledged.append(self.wait(len(self.acknowledged)))
        assert self._latest == self._last
        assert sorted(raised for raised, _ in self.alarms.values()) == self._raised


async def measure(server: Server, way: str, plants: list[Plant]) -> tuple[float, float]:
    """The cores that the server and this client used."""
    async with AsyncExitStack() as stack:
        async with server.client() as client:
            for plant in plants:
                await client.put(plant.id)
        clients: asyncio.Queue[Client] = asyncio.Queue()
        jobs = []
        for plant in plants:
            url = f"ws://127.0.0.1:{server.port}/v1/plants/{plant.id}/stream"
            socket = await stack.enter_async_context(connect(url, proxy=None, ping_interval=None))
            jobs += [
                plant.send(socket, clients if way == "lines" else None),
                plant.listen(socket, acks=way == "websocket"),
            ]
        for _ in range(CONNECTIONS * (way == "lines")):
            clients.put_nowait(await stack.enter_async_context(server.client()))
        gc.freeze()  # the client's own pauses would count as the server's
        began, used = time.monotonic() + 0.5, np.array([server.cpu_seconds(), time.process_time()])
        for plant in plants:
            plant.began = began
        await asyncio.gather(*jobs)
        used = [server.cpu_seconds(), time.process_time()] - used
        return tuple(used / (time.monotonic() - began))


def soak(kind: str, way: str, count: int, seconds: int) -> bool:
    plants = [Plant(number, count, seconds) for number in range(count)]
    with rig.serving(kind) as server:
        cores = uvloop.run(measure(server, way, plants))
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
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    rig.heading(
        *("database", "way in", "seconds", "worker's cores", "client's", "peak MB"),
        *("acknowledged, ms: median, 99%, worst", "alarms", "slowest alarm, ms"),
    )
    runs = [(kind, way) for kind in options.databases for way in options.ways]
    if [run for run in runs if not soak(*run, options.plants, options.seconds)]:
        sys.exit(f"A wait was over {MOST_SECONDS:g} s, or the memory over {MOST_MB:,} MB.")


if __name__ == "__main__":
    main()
