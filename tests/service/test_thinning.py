"""`points=N` against the whole range, whatever has happened to the rows under the summaries."""

import numpy as np

from tests.service.databases import sql
from tests.service.servers import eventually
from tests.service.streams import TANK

QUIET = TANK | {"alarms": {"n_sigma": 8}}
OWN = "plant = (SELECT key FROM plants WHERE id = :id)"


def noise(times, signals="abc", sigma=0.2):
    times = np.array(times, dtype=float)
    values = np.random.default_rng(int(times[0])).normal(0, sigma, (len(signals), len(times)))
    return {"time": times.tolist(), **dict(zip(signals, values.tolist(), strict=True))}


def assert_faithful(read, points=24, **params):
    everything, thinned = read(limit=10_000, **params), read(points=points, **params)
    names = {name for record in everything for name in record}
    assert points <= len(thinned) <= max(points, 2 * len(names))
    assert {str(record) for record in thinned} <= {str(record) for record in everything}
    assert [r["time"] for r in thinned] == sorted(r["time"] for r in thinned)
    for name in names:
        whole, kept = (
            [r[name] for r in rs if r.get(name) is not None] for rs in (everything, thinned)
        )
        assert (min(kept), max(kept)) == (min(whole), max(whole)), name


def summarised(plant):
    query = f'SELECT coalesce(sum("rows"), 0) FROM summaries WHERE {OWN}'
    return sql(plant.server.database, query, id=plant.id)[0][0]


def test_extremes_survive_small_batches_a_new_model_and_retention(server):
    plant = server.plant(QUIET)
    for start in range(0, 2400, 200):
        plant.send(noise(range(start, start + 200)))
    assert summarised(plant) >= 2400 - 1024 - 200
    plant.put(QUIET | {"outputs": ["b", "c", "d"]})
    plant.send(noise(range(2400, 2500), "bcd"))
    plant.send(noise(range(2500, 5600), "bcd"))
    assert summarised(plant) == 5600
    assert_faithful(plant.results)
    assert_faithful(plant.results, 8, fields="output.a,sample.d")
    assert_faithful(plant.samples, **{"from": 1111, "to": 5555})

    plant.request("PUT", "/retention", json={"seconds": 4000})
    eventually(lambda: plant.status()["samples"] == 4001)
    assert_faithful(plant.samples)


def test_rows_with_no_summary_get_one_and_a_late_sample_is_never_hidden(server):
    plant = server.plant(QUIET)
    plant.send(noise(range(5200)))
    plant.send(noise(np.repeat(np.arange(1, 1801), 3), sigma=1))  # three late ones at each time
    sql(server.database, f"DELETE FROM summaries WHERE {OWN}", id=plant.id)  # as after an upgrade
    assert_faithful(plant.samples)
    assert summarised(plant) == 5200 + 5400

    spike = {"time": 900.5, "a": 99, "b": 0, "c": 0}
    plant.send(spike)
    assert spike in plant.samples(points=10)
    assert spike in plant.samples(points=10, late=True)
    assert spike not in plant.samples(points=10, late=False)


def test_fine_cells_keep_a_lesser_spike_and_leave_no_long_hole(sqlite_server):
    plant, columns = sqlite_server.plant(QUIET), noise(range(21_000))
    columns["b"][3000], columns["b"][3400] = 1.5, 1.2
    plant.send(columns)
    times = [record["time"] for record in plant.samples(points=200, fields="b")]
    assert len(times) == 200
    assert {0, 3000, 3400, 20_999} <= set(times)
    assert np.diff(times).max() <= 2 * (210 + 64)
