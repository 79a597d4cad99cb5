"""Single samples by HTTP from 64 clients to 64 plants, beside the plain service.

Each client sends its next sample as soon as it has an answer. The servers take turns.
"""

import asyncio
import time

import numpy as np
import orjson

from benchmarks.serving import rig, work
from benchmarks.serving.rig import Server

CLIENTS = 64
ROUNDS = 5  # after one to warm up
SAMPLES_A_ROUND = 16  # from each client


async def one_round(server: Server, bodies: list[list[bytes]]) -> tuple[float, float]:
    """Samples a second, and the 99th percentile of the wait in ms."""

    async def send(plant: int) -> list[float]:
        async with server.client() as client:
            return [await client.post(f"p{plant}", body, 1) for body in bodies[plant]]

    began = time.perf_counter()
    waits = np.array(await asyncio.gather(*map(send, range(CLIENTS))))
    return waits.size / (time.perf_counter() - began), 1000 * float(np.percentile(waits, 99))


async def measure(kind: str, ours: Server, plain: Server) -> None:
    count = (1 + ROUNDS) * SAMPLES_A_ROUND
    bodies = [[orjson.dumps([row]) for row in work.rows(count, seed)] for seed in range(CLIENTS)]
    async with ours.client() as client:
        for plant in range(CLIENTS):
            await client.put(f"p{plant}")
    rounds = []
    for first in range(0, count, SAMPLES_A_ROUND):
        part = [own[first : first + SAMPLES_A_ROUND] for own in bodies]
        rounds.append([*await one_round(ours, part), *await one_round(plain, part)])
    for plant in range(CLIENTS):
        rig.require_agreement(ours, plain, f"p{plant}")
    rate, wait, plain_rate, plain_wait = np.array(rounds[1:]).T
    rates = (f"{np.median(x):,.0f}" for x in (rate, plain_rate))
    waits = (rig.spread(x, 0) for x in (wait, plain_wait))
    rig.row(kind, *rates, rig.spread(rate / plain_rate), *waits)


def main() -> None:
    kinds = rig.parser(__doc__).parse_args().databases
    rig.heading("database", "samples a second", "plain", "× plain", "99th percentile, ms", "plain")
    for kind in kinds:
        with rig.serving(kind) as ours, rig.serving(kind, "plain") as plain:
            asyncio.run(measure(kind, ours, plain))


if __name__ == "__main__":
    main()
