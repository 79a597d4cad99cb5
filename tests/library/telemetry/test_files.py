import io
import json
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from faultlens.errors import DataError
from faultlens.fitting.records import read_records
from faultlens.model import load_model
from faultlens.telemetry.batch import by_signal
from faultlens.telemetry.columns import join_batches
from faultlens.telemetry.files import open_file
from faultlens.telemetry.records import read_columns

NOON = datetime(2025, 12, 21, 12)
TIMES = [1_766_318_400_000_000 + second * 10**6 for second in range(3)]
VALUES = [[1, 1234.5, 0.125], [0, np.nan, 3e-5], [1, 7, -2]]
WIDE = pd.DataFrame(VALUES, columns=["valve", "level", "flow"])
WIDE.insert(0, "time", [NOON + timedelta(seconds=second) for second in range(3)])
LONG = WIDE.melt("time", var_name="TagName", value_name="Value")


def read(data, model, **options):
    model = model.with_reading(options)
    with open_file(data, model.signals, model.reading.sheet) as file:
        return join_batches(list(file.batches(model)), model.signals)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).values.tolist()]


def as_json(frame, **options):
    return frame.to_json(orient="records", date_format="iso", **options).encode()


FILES = {
    "long CSV": lambda: LONG.to_csv(index=False).encode(),
    "long CSV with a title": lambda: (
        b"Tags;level\n\n" + LONG[::-1].to_csv(index=False, sep=";", decimal=",").encode()
    ),
    "long JSON": lambda: as_json(LONG),
    "long JSON Lines": lambda: as_json(LONG, lines=True),
    "long JSON columns": lambda: json.dumps(LONG.astype({"time": str}).to_dict("list")).encode(),
    "long Parquet": LONG.to_parquet,
    "long workbook": lambda: workbook(Data=rows_of(LONG)),
    "Parquet": WIDE.to_parquet,
    "Parquet with an index": lambda: WIDE.set_index("time").rename_axis(None).to_parquet(),
    "workbook": lambda: workbook(Notes=[["About level"]], Data=[["Run 1"], [], *rows_of(WIDE)]),
}


@pytest.mark.parametrize("form", FILES)
def test_every_format_gives_the_same_samples(form, model):
    data = FILES[form]()
    batch = read(data, model)
    assert (batch.times.tolist(), batch.dated, batch.ignored) == (TIMES, True, ())
    assert_array_equal(batch.values, VALUES)
    assert by_signal(batch.missing) == {"level": {"empty": 1}}
    assert batch.sheet == ("Data" if "workbook" in form else None)

    records = read_records([data])
    assert (records.times[0].tolist(), records.sample_period) == (TIMES, 1)
    order = [records.outputs.index(name) for name in model.signals]
    assert_array_equal(records.tables[0][:, order], VALUES)


def test_a_tag_may_vary_in_case_and_padding(model):
    batch = read(b"time,tag,value\n0,flow,1\n1,FLOW ,2\n2,flow\0,3\n", model)
    assert batch.values[:, 2].tolist() == [1, 2, 3]


def test_with_no_model_a_column_of_numbers_holds_no_tags():
    frame = pd.DataFrame({"time": [0, 1, 2], "sensor": [0.5, 0.7, 0.2], "value": [3, 1, 4]})
    for source in (frame, frame.to_csv(index=False).encode(), as_json(frame)):
        assert read_records([source]).outputs == ("sensor", "value")


def test_a_data_frame_may_be_in_long_form(model):
    assert_array_equal(read_columns(LONG, model).values, VALUES)


@pytest.mark.parametrize("rows", [20, 50_000], ids=["short", "several blocks"])
def test_readings_of_one_period_make_one_sample(rows, model):
    random = np.random.default_rng(0)
    times = np.arange(rows)[:, None] + [0, 0.2, 0.4] + random.integers(0, 50, (rows, 3)) / 1000
    values = random.integers(0, 99, (rows, 3)).astype(float)
    values[5::7, 1] = np.nan
    lines = [
        f"{time:.3f},{name},{value}\n"
        for name, stamps, column in zip(model.signals, times.T, values.T, strict=True)
        for time, value in zip(stamps.tolist(), column.tolist(), strict=True)
        if value == value
    ]
    batch = read(("time,tag,value\n0,other,5\n" + "".join(lines)).encode(), model)
    assert_array_equal(batch.values, values)
    assert_array_equal(batch.times, (times[:, 0] * 1e6).round())
    assert batch.ignored == ("other",)


@pytest.mark.parametrize("lost", [0, 3], ids=["the file's first reading", "a later scan's first"])
def test_a_lost_reading_does_not_shift_the_later_samples(lost, model):
    lines = [
        f"{k + at / 5},{name},{k}\n" for k in range(4) for at, name in enumerate(model.signals)
    ]
    del lines[lost]
    expected = np.repeat(np.arange(4.0), 3)
    expected[lost] = np.nan
    batch = read(("time,tag,value\n" + "".join(lines)).encode(), model)
    assert_array_equal(batch.values.ravel(), expected)
    assert batch.times[1:].tolist() == [10**6, 2 * 10**6, 3 * 10**6]


@pytest.mark.parametrize("copies", [1, 300], ids=["short", "long"])
def test_long_form_takes_tags_and_quality(copies, model):
    tagged = load_model(model.document | {"tags": {"flow": "FT101"}})
    body = "".join(
        f"{k},FT101,0,Bad\n{k},level,2,Good\n{k},valve,No Data,Good\n" for k in range(copies)
    )
    batch = read(f"Timestamp,Tag,Value,Quality\n{body}".encode(), tagged)
    assert_array_equal(batch.values, [[np.nan, 2, np.nan]] * copies)
    assert by_signal(batch.missing) == {"flow": {"Bad": copies}, "valve": {"No Data": copies}}


@pytest.mark.parametrize("by_tag", [False, True])
def test_long_form_passes_the_repeated_hour(by_tag, model):
    hours = pd.date_range("2025-10-25 23:00", periods=4, freq="h", tz="UTC")
    local = hours.tz_convert("Europe/Berlin").tz_localize(None)
    lines = [f"{hour},{tag},{k}\n" for k, hour in enumerate(local) for tag in ("level", "flow")]
    data = "time,tag,value\n" + "".join(lines[::2] + lines[1::2] if by_tag else lines)
    hourly = load_model(model.document | {"sample_period": 3600})
    batch = read(data.encode(), hourly, timezone="Europe/Berlin")
    assert batch.times.tolist() == hours.as_unit("us").asi8.tolist()
    assert batch.values[:, 1:].tolist() == [[k, k] for k in range(4)]


def test_other_tags_in_the_repeated_hour_are_only_ignored(model):
    other = {"time": "2025-10-26 02:30", "tag": "other", "value": 1}
    with pytest.raises(DataError, match="The tags are 'other'"):
        read(json.dumps([other]).encode(), model, timezone="Europe/Berlin")


def test_a_parquet_time_with_a_zone_keeps_it(model):
    zoned = WIDE.assign(time=WIDE["time"].dt.tz_localize("UTC"))
    assert read(zoned.to_parquet(), model, timezone="Asia/Tokyo").times[0] == TIMES[0]
    assert read(WIDE.to_parquet(), model, timezone="Asia/Tokyo").times[0] == TIMES[0] - 9 * 3.6e9


def test_a_sheet_is_chosen_by_name_and_its_dates_may_be_split(model):
    data = workbook(A=rows_of(WIDE), B=[["Date", "Time", "flow"], [NOON.date(), time(12), "1,5"]])
    batch = read(data, model, sheet="b")
    assert (batch.sheet, batch.times.tolist(), batch.values[0, 2]) == ("B", TIMES[:1], 1.5)
    with pytest.raises(DataError, match=r"no sheet 'C'\. The choices are Sheet, A, B"):
        read(data, model, sheet="C")


def zipped(**parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def with_a_far_cell():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "flow", 1
    book.save(file)
    return file.getvalue()


REFUSED = {
    "Sheet 'Data': Row 5, column 'flow': 'oops' is not": lambda: workbook(
        Data=[[], [], [None, "time", "flow"], [None, 0, 1], [None, 1, "oops"]]
    ),
    "unzips to 17 MiB": lambda: zipped(**{"xl/workbook.xml": bytes(17 * 2**20)}),
    "too many cells": with_a_far_cell,
    "no Excel workbook": lambda: zipped(data="flow\n1\n"),
    "damaged or has a password": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    "Parquet file is damaged": lambda: WIDE.to_parquet()[:-9],
    "Row 2, column 'flow': 'x' is not": pd.DataFrame({"flow": ["1", "x"]}).to_parquet,
    "Line 3, column 'value': 'x' is not": lambda: b"time,tag,value\n0,mode,on\n0,flow,x\n",
    "Line 3, column 'time': a reading": lambda: b"time,tag,value\n0,flow,1\n,flow,1\n",
    "The tags are 'a', 'b'": lambda: b"time,tag,value\n0,a,1\n0,b,1\n",
    "could both be 'flow'": lambda: b"time,tag,value\n0,Flow (a),1\n0,Flow (b),1\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(cause, model):
    with pytest.raises(DataError, match=cause):
        read(REFUSED[cause](), model)


@pytest.mark.parametrize("folder", ["tclab", "tep", "skab"])
def test_public_data_reads_with_no_options(public_data, model_of, folder):
    paths = sorted((public_data / folder).rglob("*.csv"))
    assert paths
    for path in paths:
        frame = pd.read_csv(path, sep=";" if "skab" in path.parts else ",")
        stamps, values = frame.iloc[:, 0], frame.iloc[:, 1:]
        batch = read(path.read_bytes(), model_of([], list(values)))
        np.testing.assert_allclose(batch.values, values, rtol=1e-12)
        expected = pd.to_datetime(stamps).dt.as_unit("us") if batch.dated else stamps * 1e6
        assert_array_equal(batch.times, np.round(pd.to_numeric(expected)))


def batch_or_data_error(data, model, **options):
    with suppress(DataError):
        batch = read(data, model, **options)
        assert batch.values.shape == (len(batch), 3)
        assert not np.isinf(batch.values).any()


def damaged(data):
    def change(edits):
        copy = bytearray(data)
        for place, byte in edits:
            copy[place] = byte
        return bytes(copy)

    edits = st.tuples(st.integers(5, len(data) - 1), st.integers(0, 255))
    return st.lists(edits, min_size=1, max_size=3).map(change)


MOMENTS = ["2025-10-26 02:30", "2025-03-30 02:30", "0001-01-01", "9999-12-31 23:59", "1/2/03"]
CELLS = st.sampled_from(["", "flow", "level", "Bad", "1", "46012.5", "1e999", "-1e18", *MOMENTS])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "timezone": st.sampled_from(["Europe/Berlin", "-11:00", "Pacific/Apia"]),
        "date_order": st.sampled_from(["dmy", "mdy", "ymd"]),
        "time_unit": st.sampled_from(["excel", "ns", "d"]),
    },
)
NAMES = st.sampled_from([("time", "tag", "value"), ("time", "note", "flow")])


@settings(max_examples=40)
@given(NAMES, st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=4), OPTIONS)
def test_any_table_under_any_options_gives_a_batch_or_a_data_error(model, names, rows, options):
    frame = pd.DataFrame(rows, columns=names)
    for data in (frame.to_csv(index=False).encode(), as_json(frame), frame.to_parquet()):
        batch_or_data_error(data, model, **options)


@given(damaged(WIDE.to_parquet()) | damaged(LONG.to_parquet()))
def test_damaged_parquet_gives_a_batch_or_a_data_error(model, data):
    batch_or_data_error(data, model)


with zipfile.ZipFile(io.BytesIO(workbook(Data=rows_of(WIDE)))) as archive:
    PARTS = {name: archive.read(name) for name in archive.namelist()}
SHEET = "xl/worksheets/sheet2.xml"


@settings(max_examples=10)  # each starts a process
@given(
    damaged(PARTS[SHEET]).map(lambda xml: zipped(**PARTS | {SHEET: xml})) | damaged(zipped(**PARTS))
)
def test_a_damaged_workbook_gives_a_batch_or_a_data_error(model, data):
    batch_or_data_error(data, model)


def test_only_two_workbooks_are_read_at_once(model, monkeypatch):
    running, crowds, run = [], [], subprocess.run

    def counted(*arguments, **options):
        running.append(None)
        crowds.append(len(running))
        try:
            return run(*arguments, **options)
        finally:
            running.pop()

    monkeypatch.setattr(subprocess, "run", counted)
    with ThreadPoolExecutor(6) as threads:
        batches = list(threads.map(read, [workbook(Run=rows_of(WIDE))] * 6, [model] * 6))
    assert max(crowds) <= 2
    assert [batch.times.tolist() for batch in batches] == [TIMES] * 6
