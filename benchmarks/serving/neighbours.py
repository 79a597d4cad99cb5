"""How long a small plant's samples wait, while another plant takes a large upload."""

import asyncio
import itertools

import numpy as np
import orjson

from benchmarks.plants import random_plant
from benchmarks.serving import rig, work
from benchmarks.serving.rig import Server
from faultlens.model import Model
from faultlens.simulation import simulate

PAUSE_SECONDS = 0.02
REPEATS = 3


def upload(model: Model, count: int, missing: float) -> bytes:
    columns = simulate(model, count).columns
    rng = np.random.default_rng(0)
    for name in model.outputs:
        columns[name] = np.where(rng.random(count) < missing, np.nan, columns[name])
    sent = {name: columns[name].round(4) for name in ("time", *model.signals)}
    return orjson.dumps(sent, option=orjson.OPT_SERIALIZE_NUMPY)


async def measure(kind: str, server: Server) -> None:
    large = random_plant(np.random.default_rng(0), states=100, outputs=50)
    uploads = {
        "100,000 samples": (work.MODEL, 100_000, 0.0),
        "1,000,000 samples": (work.MODEL, 1_000_000, 0.0),
        "100 states, 3,000 samples with gaps": (large, 3_000, 0.05),
    }
    small = map(orjson.dumps, work.rows(50_000))
    names = map(str, itertools.count())
    async with server.client() as light, server.client() as heavy:
        await light.put("small")
        for title, (model, count, missing) in uploads.items():
            body, seconds, worst = upload(model, count, missing), [], []
            for name in itertools.islice(names, REPEATS):
                await heavy.put(name, model)
                sending, waits = asyncio.create_task(heavy.post(name, body, count)), []
                while not sending.done():
                    waits.append(await light.post("small", next(small), 1))
                    await asyncio.sleep(PAUSE_SECONDS)
                seconds.append(await sending)
                worst.append(max(waits))
            rig.row(kind, title, rig.spread(seconds, 2), rig.spread(worst, 2))


def main() -> None:
    kinds = rig.parser(__doc__).parse_args().databases
    rig.heading("database", "the upload", "its seconds", "the neighbour's longest wait, s")
    for kind in kinds:
        with rig.serving(kind) as server:
            asyncio.run(measure(kind, server))


if __name__ == "__main__":
    main()
