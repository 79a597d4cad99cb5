import io

import pandas as pd
import pytest

from faultlens_service import limits
from tests.service.servers import ok, problem
from tests.service.streams import TANK


def post(plant, body, **options):
    return plant.request("POST", "/samples", content=body, params=options)


@pytest.mark.parametrize("size", [1, 3, 6])
def test_a_local_log_posted_in_parts_and_again_is_stored_once(sqlite_server, size):
    times = pd.date_range("2025-10-25 23:30", periods=18, freq="10min", tz="UTC")
    local = times.tz_convert("Europe/Berlin").strftime("%d/%m/%Y %H:%M")
    lines = [f"{time},{row / 100}\n" for row, time in enumerate(local)]
    plant = sqlite_server.plant(TANK | {"sample_period": 600, "reading": {"date_order": "dmy"}})
    for counted in ("accepted", "duplicates"):
        for first in range(0, len(lines), size):
            body = "time,a\n" + "".join(lines[first : first + size])
            assert ok(post(plant, body, timezone="Europe/Berlin"))[counted] == size
    assert [sample["time"] for sample in plant.samples()] == [time.timestamp() for time in times]


def test_a_workbook_in_long_form_is_read_by_tags_and_reported(sqlite_server):
    plant, file = sqlite_server.plant(TANK | {"tags": {"a": "LT1"}}), io.BytesIO()
    readings = {"time": [0, 0.1, 1, 1.1], "tag": ["LT1", "b"] * 2, "value": [1, 2, "Bad", 3]}
    pd.DataFrame(readings).to_excel(file, sheet_name="May", index=False)
    receipt = ok(post(plant, file.getvalue()))
    assert (receipt["sheet"], receipt["missing"]) == ("May", {"a": {"Bad": 1}})
    plant.send({"time": 2, "LT1": 4})
    assert [(s["a"], s["b"]) for s in plant.samples()] == [(1, 2), (None, 3), (4, None)]


def test_too_many_rows_of_parquet_and_a_bad_option_are_refused(sqlite_server):
    plant = sqlite_server.plant(TANK)
    many = pd.DataFrame({"a": 0.0}, pd.RangeIndex(limits.ROWS + 1)).to_parquet()
    assert "1,000,001 rows" in problem(post(plant, many), 413)["detail"]
    assert problem(post(plant, "a\n1\n", timezone="Mars"), 422)["field"] == "timezone"
