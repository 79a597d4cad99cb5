"""The time to start on a new database, the first requests, and the bytes stored for a sample.

The kernels are compiled beforehand, as they are at every start but an installation's first.
"""

import asyncio
import time

import numpy as np
import orjson

from benchmarks.serving import rig, work
from benchmarks.serving.rig import Server
from faultlens.monitor import warm_up
from tests.service.databases import sql

STARTS = 3
SINGLES, BATCH, BATCHES = 50, 1_000, 100
SIZE = {
    "sqlite": "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
    "postgresql": "SELECT pg_database_size(current_database())",
}


async def measure(kind: str, server: Server) -> list[float]:
    rows = work.rows(SINGLES + BATCH * BATCHES)
    async with server.client() as client:
        began = time.perf_counter()
        await client.put("plant")
        model = time.perf_counter() - began
        first, *later = [await client.post("plant", orjson.dumps(r), 1) for r in rows[:SINGLES]]
        [(before,)] = sql(server.database, SIZE[kind])
        for at in range(SINGLES, len(rows), BATCH):
            await client.post("plant", orjson.dumps(rows[at : at + BATCH]), BATCH)
    [(after,)] = sql(server.database, SIZE[kind])
    waits = 1000 * np.array([model, first, np.median(later)])
    return [server.start_seconds, *waits, (after - before) / (BATCH * BATCHES)]


def main() -> None:
    kinds = rig.parser(__doc__).parse_args().databases
    warm_up()
    rig.heading(
        *("database", "start, s", "first model, ms", "first sample, ms", "a later one, ms"),
        "bytes a sample",
    )
    for kind in kinds:
        runs = []
        for _ in range(STARTS):
            with rig.serving(kind) as server:
                runs.append(asyncio.run(measure(kind, server)))
        *times, size = np.array(runs).T
        rig.row(kind, *map(rig.spread, times), f"{np.median(size):.0f}")


if __name__ == "__main__":
    main()
