from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultlens.errors import DataError
from faultlens.telemetry.batch import NO_TIME
from faultlens.telemetry.times import parse_time, parse_times

NOON = 1_766_318_400_000_000  # date -u -d 2025-12-21T12:00:00 +%s


@given(st.integers(10**14, 4 * 10**15))
def test_one_instant_is_the_same_by_every_way_in(micro):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=micro)
    eastern = moment.astimezone(timezone(timedelta(hours=5, minutes=30)))
    forms = [
        *(micro / 10**6, micro / 1000, micro, float(micro), micro * 1000, micro * 1000 + 499),
        *(str(micro * 1000), repr(micro / 10**6), np.int64(micro), np.datetime64(micro, "us")),
        *(moment, eastern, eastern.isoformat(), moment.replace(tzinfo=None), pd.Timestamp(eastern)),
    ]
    for form in forms:
        assert parse_time(form) == micro
        assert parse_times([form])[0].tolist() == [micro]
        assert parse_times(np.array([form]))[0].tolist() == [micro]
    assert parse_times(forms)[0].tolist() == [micro] * len(forms)


@pytest.mark.parametrize(
    "value",
    [
        NOON * 1000 + 999_999_500,
        "2025-12-21T12:00:00.9999995Z",
        np.datetime64("2025-12-21T12:00:00.999999500"),
        pd.Timestamp("2025-12-21T12:00:00.999999500"),
    ],
)
def test_nanoseconds_round_to_the_nearest_microsecond(value):
    assert parse_time(value) == NOON + 1_000_000


@pytest.mark.parametrize(
    "text",
    [
        *("2025-12-21t12:00:00z", "2025-12-21 12:00", "2025/12/21 12:00:00", "20251221T120000Z"),
        *("21.12.2025 12:00:00,000", "21/12/2025 12:00", "12/21/25 12:00:00 PM"),
        *("21-Dec-25 12:00:00", "December 21, 2025 12:00 pm", "Sun, 21 Dec 2025 12:00:00 GMT"),
        *("2025-12-21 13:00:00 +0100", "2025-12-21 07:00:00-05", "2025-12-21 12:00:00 UTC"),
    ],
)
def test_usual_spellings_of_a_date(text):
    assert parse_time(text) == NOON


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (1e300, "out of range"),
        (10**400, "out of range"),
        (20251221120000, "out of range"),
        (np.datetime64("900000-01-01"), "out of range"),
        (float("inf"), "not finite"),
        (True, "not a time"),
        (None, "not a time"),
        ("yesterday", "not a time"),
        ("2025-12-21 12:00 CET", "not a time"),
        ("2025-02-30T00:00:00Z", "exists"),
        ("01/02/2025 12:00", "day first or month first"),
        ("12:00:00", "no date"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_bad_time_is_refused_with_its_cause(value, cause):
    with pytest.raises(DataError, match=cause):
        parse_time(value)


def test_a_column_keeps_gaps_and_names_a_bad_row():
    assert parse_times(np.array([-1.5, np.nan]))[0].tolist() == [-1_500_000, NO_TIME]
    with pytest.raises(DataError) as error:
        parse_times(np.array([0, 1, 1e30]))
    assert (error.value.row, error.value.column) == (3, "time")


@given(st.text("0123456789-+:./, TZeE", max_size=30) | st.text() | st.floats() | st.integers())
def test_any_value_gives_a_time_or_a_data_error(value):
    with suppress(DataError):
        assert abs(parse_time(value)) < 2**58
