"""HTTP batches of 1,000 samples, beside the plain service and the floor.

The servers take turns, so that a busy machine slows all alike. A round's time is its whole time.
"""

import asyncio

import numpy as np
import orjson

from benchmarks.serving import rig, work
from benchmarks.serving.rig import Server
from tests.service.databases import sql

BATCH = 1_000
ROUNDS = 7  # after one to warm up
BATCHES_A_ROUND = 5


async def measure(kind: str, ours: Server, plain: Server, floor: Server) -> None:
    rows = work.rows((1 + ROUNDS) * BATCHES_A_ROUND * BATCH)
    bodies = [orjson.dumps(rows[at : at + BATCH]) for at in range(0, len(rows), BATCH)]
    async with ours.client() as own, plain.client() as peer, floor.client() as least:
        await own.put("plant")
        turns = ((own, "plant"), (peer, "plant"), (least, "bare"), (least, "wide"))
        rounds = []
        for first in range(0, len(bodies), BATCHES_A_ROUND):
            part = bodies[first : first + BATCHES_A_ROUND]
            rounds.append([[await c.post(name, body, BATCH) for body in part] for c, name in turns])
    rig.require_agreement(ours, plain, "plant")
    sent = [tuple(row.values()) for row in rows]
    for table in ("bare", "wide"):
        assert sql(floor.database, f"SELECT c0, c1, c2, c3, c4 FROM {table} ORDER BY c0") == sent
    times = own_ms, plain_ms, bare_ms, wide_ms = 1000 * np.mean(rounds[1:], axis=2).T
    ratios = (plain_ms / own_ms, own_ms / bare_ms, own_ms / wide_ms)
    rig.row(kind, *(f"{np.median(ms):.1f}" for ms in times), *map(rig.spread, ratios))


def main() -> None:
    kinds = rig.parser(__doc__).parse_args().databases
    rig.heading(
        *("database", "ms a batch", "plain", "floor", "wide floor"),
        *("× as fast as plain", "× the floor's time", "× the wide floor's"),
    )
    for kind in kinds:
        with (
            rig.serving(kind) as ours,
            rig.serving(kind, "plain") as plain,
            rig.serving(kind, "floor") as floor,
        ):
            asyncio.run(measure(kind, ours, plain, floor))


if __name__ == "__main__":
    main()
