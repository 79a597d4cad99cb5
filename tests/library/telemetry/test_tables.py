import gzip
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from faultlens.errors import DataError
from faultlens.model import load_model
from faultlens.telemetry.batch import NO_TIME
from faultlens.telemetry.export import csv_header, csv_rows
from faultlens.telemetry.sources import read_source, stream_file
from faultlens.telemetry.tables import read_csv
from faultlens.text import decode_text

HEAD = "time,valve,level,flow\n"
BODY = "2025-12-21T12:00:00Z,1,1234.5,-0.25\n2025-12-21T12:00:01Z,0,,3e-5\n"
TIMES = [1_766_318_400_000_000, 1_766_318_401_000_000]
VALUES = [[1, 1234.5, -0.25], [0, np.nan, 3e-5]]
EUROPEAN = BODY.replace(",", ";").replace(".", ",")

SAVED_AS = {
    "clean": (HEAD, BODY),
    "semicolons and decimal commas": (HEAD.replace(",", ";"), EUROPEAN),
    "thousands dots": (HEAD.replace(",", ";"), EUROPEAN.replace("1234", "1.234")),
    "thousands commas": (HEAD, BODY.replace("1234.5", '"1,234.5"')),
    "quoted decimal commas": (HEAD, BODY.replace("1234.5,-0.25", '"1234,5","-0,25"')),
    "tabs": (HEAD.replace(",", "\t"), BODY.replace(",", "\t")),
    "sep line": ("sep=~\n" + HEAD.replace(",", "~"), BODY.replace(",", "~")),
    "title and units": (f'Export of level, 5" pipe\n\n{HEAD}UTC,%,m,m3/h\n', BODY),
    "dashes for units": (HEAD + ",-,-,-\n", BODY),
    "typeset signs": (HEAD, BODY.replace("-0.25", "−０．２５")),
    "empty rows": (HEAD, BODY.replace("\n", "\n\n,,,\n")),
    "trailing separators": (HEAD, BODY.replace("\n", ",\n")),
    "trailing separators on the header": (HEAD.replace("\n", ",,\n"), BODY),
    "padding": (HEAD.replace(",", " , "), BODY.replace(",", " , ")),
    "loose names": ("Timestamp,VALVE,Level (m),flow [m3/h]\n", BODY),
    "pandas index": (HEAD.removeprefix("time"), BODY),
    "historian words": (HEAD, BODY.replace(",,", ",I/O Timeout,")),
    "booleans": (HEAD, BODY.replace("Z,1", "Z,TRUE").replace("Z,0", "Z,false")),
    "comments": ("# " + HEAD, "# restarted\n" + BODY),
    "joined files": (HEAD, BODY + HEAD),
    "US dates": (HEAD, BODY.replace("2025-12-21T", "12/21/2025 ").replace("Z", " PM")),
    "date and time apart": ("Date," + HEAD, BODY.replace("2025-12-21T", "21.12.2025,")),
    "a note over two lines": (HEAD.replace("\n", ",note\n"), BODY.replace("\n", ',"a,\nb"\n')),
}


@pytest.mark.parametrize("copies", [1, 300], ids=["short", "long"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(form, copies, model):
    head, body = SAVED_AS[form]
    batch = read_csv((head + body * copies).encode(), model)
    assert (batch.times.tolist(), batch.dated) == (TIMES * copies, True)
    assert_array_equal(batch.values, VALUES * copies)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_line_ends_and_gzip(encoding, line_end, model_of):
    data = "time,débit\n0,1.5\n1,2".replace("\n", line_end).encode(encoding)
    for saved in (data, gzip.compress(data)):
        assert read_csv(saved, model_of([], ["débit"])).values.tolist() == [[1.5], [2]]
    assert decode_text(data).startswith("time,débit")


@pytest.mark.parametrize(("name", "code_page"), [("расход", "cp1251"), ("流量", "cp932")])
def test_the_names_of_the_model_tell_the_code_page(name, code_page, model_of):
    batch = read_csv(f"a,{name}\n1,2\n".encode(code_page), model_of([], ["a", name]))
    assert batch.values.tolist() == [[1, 2]]


@pytest.mark.parametrize("good_rows", [1, 2000], ids=["short", "long"])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,1,oops,1", "column 'level': 'oops' is not a number"),
        ("1,1,1,1e999", "column 'flow': '1e999' is not a finite"),
        ("soon,1,1,1", "column 'time': 'soon' is not a time"),
        ("1,1,1", "has 3 cells, but the header has 4"),
        ("1,1,1,1,5", "has 5 cells"),
        ('1,1,1,"1,5"', "does not fit the decimal point"),
        ('1,1,1,"1', "quotation mark"),
    ],
)
def test_a_bad_row_is_named_by_its_line(row, cause, good_rows, model):
    text = "title\n" + HEAD + "0,0.5,0,0\n" * good_rows + row + "\n2,0,0,0\n"
    with pytest.raises(DataError, match=rf"Line {good_rows + 3}\b.*{cause}") as error:
        read_csv(text.encode(), model)
    assert error.value.row == good_rows + 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"time\tflow\n0\t1,234\n", "decimals or thousands"),
        (b"time,flow\n01/02/2025 10:00,1\n", "day first or month first"),
        (b"time,flow\n13/02/2025 10:00,1\n02/14/2025 10:00,1\n", "Line 3"),
        (b"time,flow,flow\n0,1,2\n", "Two columns"),
        (b"a,b\n1,2\n", "none of the model's signals.*'a', 'b'"),
        (b"time,flow\nsoon,2.5\n1,1\n", "Line 2"),
        (b"", "no header"),
        (b"PK\x03\x04", "Excel"),
        (gzip.compress(b"flow\n1\n", mtime=0)[:-5], "gzip"),
    ],
)
def test_an_unclear_file_is_refused_with_its_cause(data, cause, model):
    with pytest.raises(DataError, match=cause):
        read_csv(data, model)


def test_a_late_row_settles_dates_and_marks_for_the_whole_file(model, tmp_path):
    filler = "x" * 1000
    rows = f"02/01/1970 00:00\t1,500\t{filler}\n" * 3000 + "13/01/1970 00:00\t0,5\t\n"
    (tmp_path / "data.csv").write_text("time\tflow\tnote\n" + rows)
    first, *others = stream_file(tmp_path / "data.csv", model)
    assert (first.times[0], first.values[0, 2]) == (86_400_000_000, 1.5)
    assert others
    assert len(first) + sum(map(len, others)) == 3001


def test_a_stray_byte_leaves_the_rest_of_utf_8_alone():
    assert decode_text("débit °C ".encode() + b"\xe9").startswith("débit °C")


def test_a_units_row_scales_the_time(model):
    assert read_csv(b"time,flow\nms,l/s\n250,1\n", model).times.tolist() == [250_000]


def test_without_times_an_empty_row_is_a_step(model):
    batch = read_csv(b"level,flow\n,\n1,2\n,\n3,4\n", model)
    assert batch.times.tolist() == [NO_TIME] * 4
    assert_array_equal(batch.values[:, 1], [np.nan, 1, np.nan, 3])


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("rows", [5, 2000])
def test_an_export_reads_back_to_the_last_bit(rows, dated, model_of):
    model = model_of(["=cmd()", "'q"], ['a,"b"', "-x", "alarm"])
    random = np.random.default_rng(1)
    values = random.normal(size=(rows, 5)) * 10.0 ** random.integers(-300, 300, (rows, 5))
    values[random.random(values.shape) < 0.1] = np.nan
    times = random.integers(0, 2 * 10**15, rows)
    fields = ("time", *model.signals)
    assert csv_header(fields) == b'time,\'=cmd(),\'\'q,"a,""b""",\'-x,alarm\n'
    batch = read_csv(csv_header(fields) + csv_rows(fields, times, values, dated), model)
    assert_array_equal(batch.values, values)
    assert (batch.times.tolist(), batch.dated) == (times.tolist(), dated)


def test_results_print_counts_as_integers_and_nulls_as_nothing():
    fields, values = ("time", "a", "b", "rejected", "alarm"), np.array([[np.nan, 2, 0, 1]])
    line = csv_rows(fields, np.array([1_500_000]), values, dated=True)
    assert line == b"1970-01-01T00:00:01.500000Z,,2.0,0,1\n"


def test_the_heater_runs_read_as_pandas_reads_them(public_data, examples):
    model = load_model(examples / "tclab.yaml")
    paths = sorted((public_data / "tclab").glob("*.csv"))
    assert len(paths) == 4
    for path in paths:
        frame, batch = pd.read_csv(path), read_source(path, model)
        assert_array_equal(batch.values, frame[list(model.signals)])
        assert_array_equal(batch.times, (frame["Time"] * 1e6).round())


def test_a_pump_run_reads_with_its_dates(public_data, model_of):
    path = public_data / "skab" / "valve1" / "0.csv"
    frame = pd.read_csv(path, sep=";", parse_dates=["datetime"])
    batch = read_source(path, model_of([], ["Current", "Volume Flow RateRMS"]))
    assert_array_equal(batch.values, frame[["Current", "Volume Flow RateRMS"]])
    assert_array_equal(batch.times.astype("datetime64[us]"), frame["datetime"])


NUMBERS = ["", " ", "1", "+2.5", "1,5", "1e3", "1e999", "nan", "Bad", "0x10", "1_0", "-"]
MOMENTS = ["2025-12-21", "2025-12-21T12:00:00Z", "2025-12-21 12", "1766318400000000499", "12:00"]
CELLS = st.sampled_from([*NUMBERS, *MOMENTS, '"', '"3"', "#", "\0"]) | st.text(max_size=4)
ROWS = st.lists(st.lists(CELLS, max_size=5), max_size=5)


@given(
    st.binary()
    | st.builds(
        lambda rows, mark: "\n".join(map(mark.join, [["time", "flow"], *rows])).encode(),
        ROWS,
        st.sampled_from(",;\t"),
    )
)
def test_any_bytes_give_a_batch_or_a_data_error(model, data):
    with suppress(DataError):
        batch = read_csv(data, model)
        assert batch.values.shape == (len(batch), 3)
        assert not np.isinf(batch.values).any()


@given(CELLS, CELLS, st.sampled_from(["0.5", "2025-12-21T12:00:00Z"]))
def test_a_row_reads_the_same_in_a_short_file_and_a_long_one(model, time, flow, usual_time):
    def last_row(rows_before):
        text = "time,flow\n" + f"{usual_time},0.12345678\n" * rows_before + f"{time},{flow}\n"
        try:
            batch = read_csv(text.encode(), model)
        except DataError:
            return "refused"
        return len(batch) - rows_before, batch.times[-1], repr(batch.values[-1, 2])

    assert last_row(1) == last_row(600)
