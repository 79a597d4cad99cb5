"""How long `points=N` takes over ranges of every size, beside reading every row.

Run it as `python -m benchmarks.thinning_speed [DATABASE_URL]`. It exits with 1 unless the slowest
view is far quicker than the whole export. Give it a scratch database with no tokens.
"""

import argparse
import os
import platform
import sys
from functools import partial

from benchmarks.service_scaling import MODEL, Plant, median_milliseconds, serving

POINTS, READS = 2_000, 5
SHARES = (1, 0.5, 0.2, 0.05, 0.019, 0.001)
VIEWS = {
    "results": ("/results", {}),
    "two fields": ("/results", {"fields": "sample.pitch_rate,output.pitch_rate"}),
    "samples": ("/samples", {}),
}
LEAST_RATIO = 10


def view(plant: Plant, share: float, route: str, options: dict[str, str]) -> float:
    """Of the middle of the history, so that both ends cut a summary."""
    whole = plant.stored * MODEL.sample_period
    bounds = {"from": whole * (1 - share) / 2, "to": whole * (1 + share) / 2}
    reply = plant.request("GET", route, params={**options, **bounds, "points": POINTS})
    assert len(reply.json()["items"]) >= min(POINTS, share * plant.stored) / 2
    return reply.elapsed.total_seconds()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", nargs="?", help="by default, a temporary SQLite file")
    parser.add_argument("--samples", type=int, default=1_000_000)
    parser.add_argument("--batch", type=int, default=20_000, help="samples in each request")
    options = parser.parse_args()
    kind = (options.database or "sqlite").partition(":")[0]
    print(f"flight on {kind}; {platform.machine()}, {os.cpu_count()} cores; medians in ms")
    print(f"{'rows':>12}" + "".join(f"{name:>12}" for name in VIEWS))
    slowest = 0.0
    with serving(options.database) as (client, _):
        plant = Plant(client, options.samples)
        try:
            while plant.stored < options.samples:
                plant.ingest(min(options.batch, options.samples - plant.stored))
            for share in SHARES:
                times = [
                    median_milliseconds(partial(view, plant, share, *asked), READS)
                    for asked in VIEWS.values()
                ]
                slowest = max(slowest, *times)
                print(f"{round(share * plant.stored):>12,}" + "".join(f"{t:>12.0f}" for t in times))
            export = plant.request("GET", "/results", params={"format": "csv"}).elapsed
        finally:
            plant.request("DELETE")
    ratio = 1000 * export.total_seconds() / slowest
    print(f"Exporting every row took {ratio:.0f} times as long as the slowest.")
    if ratio < LEAST_RATIO:
        sys.exit(f"Under the limit of {LEAST_RATIO} times.")


if __name__ == "__main__":
    main()
