"""The plants that the dashboards are tested on, one with names that break a careless query."""

import numpy as np

from tests.service import streams

# These plants fall silent after one batch, which must raise no alarm while the tests run.
TANK = {**streams.TANK, "alarms": {"no_data_after": 3600}}

ID = """O'Neil's "tank" \\ $__timeFrom() 温度"""
GAUGE = """<b>gauge</b> & 'a' "b" %s"""
FAULT = """drift'); --\n"$plant\""""
MODEL = {
    **TANK,
    "outputs": [GAUGE, "b", "c"],
    "faults": [{"name": FAULT, "sensor": GAUGE}],
    "units": {"level": "m", GAUGE: "cm"},
    "alarms": {**TANK["alarms"], "n_sigma": 5},
}
START = 1_700_000_000
END = START + 599


def telemetry():
    """A wild value at 50, a fault from 100 to 150, and another from 500 that does not end."""
    values = np.random.default_rng(0).normal(0, 0.2, (3, 600))
    values[1, 50] -= 9
    values[0, 100:150] += 6
    values[0, 500:] -= 4
    columns = dict(zip(MODEL["outputs"], values.tolist(), strict=True))
    return {"time": list(range(START, END + 1)), **columns}
