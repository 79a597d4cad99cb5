import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from faultlens import DataError, Monitor, load_model
from faultlens.fitting.records import read_records

FLOW, LEVEL = [1.5, 2.25, 1.75, 3.5], [7.0, 6.5, 9.5, 8.0]
COLUMNS = {"time": [0, 2, 4, 6], "flow": FLOW, "level": LEVEL}
SAMPLES = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]


def text(header, row):
    lines = (row.format(i=i, t=2 * i, f=FLOW[i], h=LEVEL[i]) for i in range(4))
    return "\n".join([header, *lines, ""])


FILES = {
    "plain": text("time,flow,level", "{t},{f},{h}"),
    "decimal commas": text("time;flow;level", "{t};{f};{h}").replace(".", ","),
    "title": text("Unit 3, north, by day, healthy\nRate,2\n\ntime,flow,level", "{t},{f},{h}"),
    "padded title": text("Export,,\n,,\ntime,flow,level", "{t},{f},{h}"),
    "numpy": text("# time,flow,level", "{t},{f},{h}"),
    "unnamed index": text(",time,flow,level", "{i},{t},{f},{h}"),
    "first column of dates": text("when\tflow\tlevel", "2026-01-02 03:04:0{t}\t{f}\t{h}"),
    "date and time": text("Date,Time,flow,level", "21.12.2026,03:04:0{t},{f},{h}"),
    "milliseconds": text("time_ms,flow,level,", "{t}000,{f},{h},"),
    "columns": json.dumps(COLUMNS),
    "samples": json.dumps(SAMPLES),
    "lines": "\n".join(map(json.dumps, SAMPLES)),
}


def assert_is_the_record(records):
    assert (records.outputs, records.sample_period) == (("flow", "level"), 2)
    assert records.tables[0].T.tolist() == [FLOW, LEVEL]
    assert (records.dropped, records.warnings) == ({}, [])


@pytest.mark.parametrize("form", FILES)
def test_a_file_reads_with_no_model_as_it_then_replays(form, tmp_path):
    path = tmp_path / "healthy.txt"
    path.write_text(FILES[form])
    records = read_records([path])
    assert_is_the_record(records)
    assert records.labels == ["healthy.txt"]
    plant = {"sample_period": 2, "states": "x", "A": 0, "C": [1, 1], "Q": 1, "R": 1}
    replayed = Monitor(load_model({**plant, "outputs": records.outputs})).run(path).filtered
    assert replayed.times.tolist() == records.times[0].tolist()
    assert replayed.values.tolist() == records.tables[0].tolist()


def test_objects_read_alike():
    frame = pd.DataFrame(COLUMNS)
    dated = frame[["flow", "level"]].set_index(pd.date_range("2026", periods=4, freq="2s"))
    for source in (COLUMNS, SAMPLES, frame, dated, frame.to_records(index=False)):
        assert_is_the_record(read_records([source]))


def test_the_callers_arrays_are_left_alone():
    columns = {"time": np.array([2.0, 0, 1]), "y": np.array([5.0, 3, 9])}
    assert read_records([columns]).tables[0].tolist() == [[3], [9], [5]]
    assert columns["y"].tolist() == [5, 3, 9]


def test_units_come_from_names_and_from_a_units_row():
    data = text("time,flow [L/min],level,probe (2)\ns,,(cm),-", "{t},{f},{h},{h}").encode()
    assert read_records([data]).units == {"flow [L/min]": "L/min", "level": "cm"}


def test_each_dropped_column_has_its_reason():
    rows = np.arange(300)
    frame = pd.DataFrame({"time": 2 * rows, "n": rows, "y": np.sin(rows), "timestamp": 7 * rows})
    frame["state"], frame["spare"], frame["extra"] = "running", None, np.cos(rows)
    frame["remark"] = [None] * 299 + ["valve changed"]
    frame["Unnamed: 0"], frame["z"] = rows % 7, np.cos(rows)
    files = [table.to_csv(index=False).encode() for table in (frame, frame.drop(columns="extra"))]
    records = read_records(files)
    assert records.outputs == ("y", "z")
    np.testing.assert_array_equal(records.tables[1], frame[["y", "z"]])
    assert records.dropped == {
        "n": "it counts the rows",
        "timestamp": "it is a second time column",
        "state": "it holds text",
        "remark": "it holds text",
        "spare": "it has no values",
        "extra": "it is not in record 2",
        "Unnamed: 0": "it is a table's index",
    }


def test_inputs_come_first_and_records_may_spell_a_name_differently():
    other = {"Time": COLUMNS["time"], "LEVEL": LEVEL, "Flow [L/s]": FLOW}
    records = read_records([COLUMNS, other], inputs=["Level"])
    assert (records.inputs, records.outputs) == (("level",), ("flow",))
    assert [table.T.tolist() for table in records.tables] == [[LEVEL, FLOW]] * 2


def test_a_signal_that_first_comes_late_is_found():
    samples = [{"a": k % 3} for k in range(500)] + [{"a": 1, "b": 4}]
    assert read_records([samples]).outputs == ("a", "b")


def test_rows_are_sorted_and_a_repeated_time_keeps_its_first():
    records = read_records([{"time": [3, 1, 2, 1, 0], "y": [9, 4, 7, 5, 6]}])
    assert records.tables[0].ravel().tolist() == [6, 4, 7, 9]
    assert "1 of 5 rows repeat" in records.warnings[0]


@pytest.mark.parametrize(
    ("period", "jitter"), [(1, 0.02), (0.25, 0.003), (180, 0), (1 / 3, 0), (0.0125, 0), (1.01, 0)]
)
def test_the_period_is_as_plain_as_the_jitter_allows(period, jitter):
    random = np.random.default_rng(0)
    steps = np.delete(np.arange(600), np.s_[100:160])
    times = steps * period + jitter * random.standard_normal(len(steps))
    found = read_records([{"time": times, "y": np.sin(steps)}]).sample_period
    assert found == round(period, 6)


def test_a_spreadsheets_serial_dates_are_warned_of():
    steps = np.arange(50)
    serial, seconds = ({"time": 46377 + steps * step, "y": steps % 3} for step in (1 / 1440, 0.01))
    assert "serial dates" in read_records([serial]).warnings[0]
    assert read_records([seconds]).warnings == []


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ([COLUMNS], {"inputs": ["flwo"]}, 'Did you mean "flow"'),
        ([COLUMNS], {"ignore": ["levl"]}, 'Did you mean "level"'),
        ([COLUMNS], {"inputs": ["flow"], "ignore": ["flow"]}, "both inputs and ignore"),
        ([COLUMNS], {"outputs": ["time"]}, "is the time column"),
        ([COLUMNS], {"inputs": ["flow", "level"]}, "No column of numbers is left"),
        ([COLUMNS, {"flow": FLOW}], {"inputs": ["level"]}, "record 2: there is no column 'level'"),
        ([COLUMNS, {**COLUMNS, "time": [0, 9, 18, 27]}], {}, "every 2 s, but record 2 every 9 s"),
        ([{**COLUMNS, "u": [None] * 4}], {"inputs": ["u"]}, "'u' has no values"),
        ([FILES["plain"].replace("6.5", "6x5").encode()], {}, "Line 3, column 'level'"),
        ([b"1,2\n3,4\n"], {}, "No line names the columns"),
        ([b"time,flow\n"], {}, "no samples"),
        ([b""], {}, "no header"),
        (["absent.csv"], {}, "Cannot read absent.csv"),
        ([np.zeros((9, 2))], {}, "Give a dict of named columns"),
        ([{f"y{k}": FLOW for k in range(201)}], {}, "limit of 200"),
        ([], {}, "no data"),
    ],
)
def test_refusals_name_the_cause(sources, options, message):
    with pytest.raises(DataError, match=message):
        read_records(sources, **options)


def test_a_long_file_is_not_held_twice(tmp_path, monkeypatch):
    monkeypatch.setattr("faultlens.telemetry.text_blocks.BLOCK_BYTES", 2**15)
    path, row = tmp_path / "long.csv", ",1" * 20
    lines = [f"{k},{k}{row}" for k in range(40_000)]
    path.write_text("\n".join(["time,n" + "".join(f",y{k}" for k in range(20)), *lines[::-1]]))
    read_records([FILES["plain"].encode() + b"8,1,1\n" * 2000])  # so that all is imported
    tracemalloc.start()
    try:
        table = read_records([path]).tables[0]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert table.shape == (40_000, 20)
    assert peak < 1.6 * table.nbytes
