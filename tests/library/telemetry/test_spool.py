import io

import numpy as np
import pytest

from faultlens.telemetry.batch import Batch
from faultlens.telemetry.spool import Spool

ROWS = 5000
ORDERS = {
    "sorted": np.arange(ROWS),
    "newest first": -np.arange(ROWS),
    "shuffled, with ties": np.random.default_rng(0).integers(0, 700, ROWS),
    "all equal": np.zeros(ROWS, np.int64),
}


@pytest.mark.parametrize("order", ORDERS)
def test_the_order_is_that_of_a_stable_sort_in_memory(order):
    whole = Batch(ORDERS[order], np.arange(ROWS, dtype=float)[:, None])
    parts = [whole.take(slice(start, start + 170)) for start in range(0, ROWS, 170)]
    batches = list(Spool(parts, 1, io.BytesIO(), run_cells=600).in_order(100))
    expected = sorted(range(ROWS), key=whole.times.__getitem__)
    assert np.concatenate([batch.values[:, 0] for batch in batches]).tolist() == expected
    assert np.concatenate([batch.times for batch in batches]).tolist() == sorted(whole.times)
    assert max(map(len, batches)) == 100
