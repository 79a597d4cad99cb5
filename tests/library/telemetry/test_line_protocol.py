"""Line protocol: what the real client writes is read back, and nothing else can crash it."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from faultlens.errors import DataError
from faultlens.telemetry.line_protocol import Refusals, read_points, split_lines

NOW = 1_800_000_000_000_000
SPAN = range(-(10**15), NOW + 1)


def read(text, signals=("a", "b"), precision="ns"):
    """Each measurement's rows as (time, *values), and the refusals."""
    refusals, rows = Refusals(), {}
    data = text if isinstance(text, bytes) else text.encode()
    for name, points in split_lines(data, precision, NOW, refusals).items():
        try:
            batch = read_points(name, points, SimpleNamespace(signals=signals), SPAN, refusals)
        except DataError as error:
            refusals.add(name, points, error)
            continue
        assert batch.values.shape == (len(batch), len(signals))
        assert not np.isinf(batch.values).any()
        rows[name] = [
            (time, *(None if math.isnan(x) else x for x in values))
            for time, values in zip(batch.times.tolist(), batch.values.tolist(), strict=True)
        ]
    return rows, refusals


@pytest.mark.parametrize(
    ("line", "row"),
    [
        ("m a=1.5,b=-2e3 7000", (7, 1.5, -2000)),
        ("m,site=north,line=2 a=-3i,b=4u -7000", (-7, -3, 4)),
        ("m a=t,b=FALSE 0", (0, 1, 0)),
        ("m a=True,b=false 0", (0, 1, 0)),
        ("m b=.5,a=1. 1499", (1, 1, 0.5)),
        ("m a=1 1700000000123456789", (1_700_000_000_123_457, 1, None)),
        ("m a=1", (NOW, 1, None)),
        ('m a="2.5",b="Bad" 0', (0, 2.5, None)),
        ('m note="x=1, \\"y\\" 5\\\\",b=2 0', (0, None, 2)),
        ('m note="one\nm a=9 0\n",a=1 0', (0, 1, None)),
        ('m,the\\ tag="a\\,b\\=c A=1,timestamp=5i,ts=6i 0', (0, 1, None)),
        ("\ufeff# a=2\r\n\r\n  m  a=1  0 \r\n", (0, 1, None)),
    ],
)
def test_each_form_of_a_line(line, row):
    rows, refusals = read(line)
    assert (rows, refusals.first) == ({"m": [row]}, [])


@pytest.mark.parametrize(
    ("precision", "time"), [("s", 3_000_000_000), ("ms", 3_000_000), ("us", 3_000), ("ns", 3)]
)
def test_precision_is_as_stated_and_never_guessed(precision, time):
    assert read("m a=1 3000", precision=precision)[0] == {"m": [(time, 1, None)]}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("m", "expected a field, as in level=1.5, at its end"),
        ("m a=1,b= 0", "at 'b= 0'"),
        ("m a=NaN 0", "at 'a=NaN 0'"),
        ("m a=inf 0", "at 'a=inf 0'"),
        ("m a=1_0 0", "at 'a=1_0 0'"),
        ("m a=1.5i 0", "at 'a=1.5i 0'"),
        ("m a=1e999 0", "field 'a': '1e999' is not a finite number"),
        (f"m a={'9' * 400}i 0", "is not a finite number"),
        ('m a="open" 0', "field 'a': 'open' is not a number"),
        ('m a=1,note="never ends 0', "at 'note=\"never ends 0'"),
        ("m a=1,a=2 0", "Two columns are called 'a'"),
        ("m,site a=1 0", "expected a tag"),
        (",site=x a=1 0", "does not begin with a measurement"),
        ("m a=1 1.5", "the timestamp '1.5' is not a whole number"),
        (f"m a=1 {'1' * 5000}", "is not a whole number of 1 to 19 digits"),
        ("m a=1 9000000000000000000", "too far ahead"),
        ("m a=1 -9000000000000000000", "too early"),
        (f'm a=1,note="{"x" * 2**20}" 0', "over 1,048,576 characters"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_line_is_named_and_costs_no_other(line, words):
    rows, refusals = read(f'm a=1,s="two\nlines" 1000\n{line}\nm b=2,s="x" 2000')
    assert rows == {"m": [(1, 1, None), (2, None, 2)]}
    [refusal] = refusals.first
    assert refusal.reason.startswith("Line 3: ")
    assert words in refusal.reason
    assert (refusals.lines, refusal.text) == (1, f"{line}\n")


def test_other_fields_are_ignored_unless_there_is_nothing_else():
    rows, refusals = read("m x=1 0\nm a=1,x=2 1000\nn x=1 0\nn y=1 0")
    assert rows == {"m": [(1, 1, None)]}
    assert refusals.first[0].reason.startswith("Line 3 and 1 more: The data holds none")


def test_many_bad_lines_are_all_counted():
    rows, refusals = read('m s="x\n' * 5000 + "m a=1 0")
    assert (rows, refusals.lines, len(refusals.first)) == ({"m": [(0, 1, None)]}, 5000, 100)


NAMES = st.text('aé ,="', min_size=1, max_size=5)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**53), 2**53)


@settings(max_examples=150)
@given(NAMES, NAMES, NAMES, NUMBERS | st.booleans(), st.text(), st.integers(0, NOW))
def test_what_the_real_client_writes_is_read_back(name, tag, signal, value, note, time):
    point = Point(name).tag(tag, tag).field(signal, value).field("note", note).time(time * 1000)
    rows, refusals = read(point.to_line_protocol(), (signal,))
    assert (rows, refusals.first) == ({name: [(time, value)]}, [])


SCRAPS = st.sampled_from(
    [*'mab ,="\\\n\r\t#-.eiut019\0é', "m a=", ",b=", " 1000", "1e999", "9" * 20, "time=", "\n"]
)


@settings(max_examples=400)
@given(st.lists(SCRAPS, max_size=25).map("".join).map(str.encode) | st.binary())
def test_any_bytes_give_rows_or_reasons_and_spare_the_line_before(data):
    rows, refusals = read(b"good a=1,b=2 0\n" + data)
    assert rows["good"] == [(0, 1, 2)]
    assert refusals.lines >= len(refusals.first)
    assert all(refusal.reason.startswith("Line ") for refusal in refusals.first)
