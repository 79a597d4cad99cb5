import gzip
import json
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from faultlens.errors import DataError
from faultlens.telemetry.batch import NO_TIME
from faultlens.telemetry.json_values import json_values
from faultlens.telemetry.records import read_columns, read_json, read_sample
from faultlens.telemetry.sources import read_source

SAMPLES = [
    {"time": 2, "valve": True, "level": "1.5", "flow": None, "note": [1]},
    {"time": 1.5, "flow": -3},
]
COLUMNS = {
    "time": [2, 1.5],
    "valve": [1, None],
    "level": [1.5, "NaN"],
    "flow": [None, -3],
    "note": 0,
}
VALUES = [[1, 1.5, np.nan], [np.nan, np.nan, -3]]
LINES = "\n".join(map(json.dumps, SAMPLES))


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(SAMPLES).encode(),
        json.dumps(COLUMNS).encode(),
        json.dumps(SAMPLES, indent=2).replace("null", "NaN").encode("utf-8-sig"),
        LINES.encode(),
        LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
        gzip.compress(LINES.encode()),
    ],
    ids=["list", "columns", "bare NaN", "lines", "UTF-16", "gzip"],
)
def test_every_form_of_json_gives_the_same_batch(data, model, tmp_path):
    (tmp_path / "data").write_bytes(data)
    for batch in (read_json(data, model), read_source(tmp_path / "data", model)):
        assert batch.times.tolist() == [2_000_000, 1_500_000]
        assert_array_equal(batch.values, VALUES)
        assert (batch.ignored, batch.dated) == (("note",), False)


@pytest.mark.parametrize(
    "bad",
    ["Infinity", "-Infinity", "1e999", '"inf"', "9" * 400, '"1,5"', "{}"],
    ids=lambda bad: bad[:9],
)
@pytest.mark.parametrize(
    "form", ['[{"level":1},{"flow":%s}]', '{"level":1}\n{"flow":%s}', '{"flow":[1,%s]}']
)
def test_a_bad_value_is_named_by_row_and_column(form, bad, model):
    with pytest.raises(DataError, match="Row 2, column 'flow'") as error:
        read_json((form % bad).encode(), model)
    assert (error.value.row, error.value.column) == (2, "flow")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"time": 1, "pressure": 2}', "none of the model's signals.*pressure"),
        ('{"time": 1}\n{"time": 2}', "none of the model's signals"),
        ("[]", "no samples"),
        ("", "no samples"),
        ('[{"flow": 1}, 7]', "Row 2 is 7"),
        ('{"time": [1, 2], "flow": [1]}', "has 2 values, but 'flow' has 1"),
        ('{"flow": 1}\n{"flow": 2,}', "Line 2, character 1[12]"),
        ('[{"flow": 1}', "ends too early"),
        ("[" * 100_000, "too deeply"),
        ('{"Flow": 1, "FLOW": 2}', "could both be 'flow'"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_json_is_refused_with_its_cause(text, cause, model):
    with pytest.raises(DataError, match=cause):
        read_json(text.encode(), model)


def test_a_sample_with_only_nulls_and_no_time_is_a_step(model):
    batch = read_sample({"level": None}, model)
    assert batch.times.tolist() == [NO_TIME]
    assert_array_equal(batch.values, [[np.nan] * 3])


def test_nanosecond_integers_stay_exact_beside_a_null(model):
    batch = read_json(b'{"time": [1766318400000000499, null], "flow": [1, 2]}', model)
    assert batch.times.tolist() == [1_766_318_400_000_000, NO_TIME]


def test_exact_names_win_over_loose_ones(model_of):
    batch = read_sample(
        {"T": 1, "t": 2, "Oil Temp [°C]": 3, "OUT": 4, "out": 5},
        model_of([], ["t", "T", "oil_temp", "out"]),
    )
    assert batch.values.tolist() == [[2, 1, 3, 5]]
    assert batch.ignored == ("OUT",)


@pytest.mark.parametrize(
    ("name", "value"),
    [("Time", 90), ("timestamp", 90), ("t", 90), ("Time (min)", 1.5), ("time_ms", 90_000)],
)
def test_time_is_found_under_its_usual_names(name, value, model):
    assert read_sample({name: value, "flow": 0, "T": 20}, model).times.tolist() == [90_000_000]


def test_a_data_frame_gives_its_index_as_the_time(model):
    index = pd.date_range("1970-01-01 01:00", periods=2, freq="s", tz="Europe/Paris")
    frame = pd.DataFrame({"flow": pd.array([1, None], "Int64"), "valve": [True, False]}, index)
    batch = read_columns(frame, model)
    assert (batch.times.tolist(), batch.dated) == ([0, 1_000_000], True)
    assert_array_equal(batch.values, [[1, np.nan, 1], [0, np.nan, np.nan]])
    assert read_columns(frame.reset_index(names="time"), model).times.tolist() == [0, 1_000_000]
    assert read_columns(frame.reset_index(drop=True), model).times.tolist() == [NO_TIME] * 2


def test_long_arrays_are_copied_whole_and_checked_to_the_end(model):
    table = np.random.default_rng(0).normal(size=(30_001, 3))
    columns = dict(zip(model.signals, table.T, strict=True))
    assert_array_equal(read_columns(columns, model).values, table)
    table[-1, 1] = np.inf
    with pytest.raises(DataError, match="Row 30001, column 'level'"):
        read_columns(columns, model)


def test_a_masked_value_is_missing(model):
    batch = read_columns({"flow": np.ma.array([1.0, 2.0], mask=[False, True])}, model)
    assert_array_equal(batch.values[:, 2], [1, np.nan])


def test_reading_arrays_loads_no_heavy_package():
    code = "import sys, faultlens.telemetry.sources; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyarrow", "pandas", "matplotlib"} & set(loaded)


CELLS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6)
KEYS = st.sampled_from(["time", "Time", "timestamp", "flow", "FLOW", "level", "other", "\ud800"])
DOCUMENTS = st.recursive(CELLS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner))


@given(DOCUMENTS.map(lambda value: json.dumps(value).encode()) | st.binary())
def test_any_json_gives_a_batch_or_a_data_error(model, data):
    with suppress(DataError):
        batch = read_json(data, model)
        assert batch.values.shape == (len(batch), 3)
        assert not np.isinf(batch.values).any()


@given(st.lists(st.dictionaries(KEYS, st.none() | st.integers(0, 99)), max_size=6))
def test_a_sample_reads_the_same_alone_and_in_a_list(model, others):
    samples = [{"valve": 1} | sample for sample in [{}, *others]]
    alone = [read_sample(sample, model) for sample in samples]
    together = read_columns(samples, model)
    assert together.times.tolist() == [batch.times[0] for batch in alone]
    assert_array_equal(together.values, [batch.values[0] for batch in alone])


@given(st.lists(st.dictionaries(st.text(), st.text() | st.integers())), st.integers(1, 40))
def test_a_json_list_reads_the_same_however_it_is_cut(samples, size):
    text = json.dumps(samples, indent=1)
    blocks = [text[start : start + size] for start in range(0, len(text), size)]
    assert list(json_values(blocks)) == samples
