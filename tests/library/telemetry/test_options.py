from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultlens.errors import DataError
from faultlens.model import load_model
from faultlens.telemetry.batch import NO_TIME, by_signal
from faultlens.telemetry.ordering import put_in_order
from faultlens.telemetry.records import read_columns, read_json
from faultlens.telemetry.tables import read_csv

BERLIN = {"timezone": "Europe/Berlin"}
AUTUMN = {  # when the clocks went back
    "Europe/Berlin": datetime(2025, 10, 26, 1, tzinfo=UTC),
    "America/New_York": datetime(2025, 11, 2, 6, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2025, 4, 5, 15, tzinfo=UTC),  # by half an hour
}


def read(model, text, **options):
    return read_csv(text.encode(), model.with_reading(options))


def microseconds(*moments):
    return [round(datetime.fromisoformat(moment).timestamp() * 1e6) for moment in moments]


def log(zone, seconds):
    """The lines that a logger on local time writes, and their true times."""
    instants = [AUTUMN[zone] + timedelta(seconds=second) for second in seconds]
    lines = [
        f"{instant.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S},{row}\n"
        for row, instant in enumerate(instants)
    ]
    return lines, [round(instant.timestamp() * 1e6) for instant in instants]


def every(seconds, model):
    return load_model(model.document | {"sample_period": seconds})


@pytest.mark.parametrize("zone", AUTUMN)
@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("step", [20, 600, 1800, 3600])
def test_the_repeated_hour_is_told_by_the_order_of_the_rows(zone, way, step, model):
    if step > 1800 and "Howe" in zone:
        step = 900
    lines, times = log(zone, range(-7200, 7201, step)[::way])
    batch = read(every(step, model), "time,flow\n" + "".join(lines), timezone=zone)
    assert batch.times.tolist() == times


@pytest.mark.parametrize(
    "seconds",
    [[-3000, -60, 0, 60], [1800, 3540, 3600], [-3660, -3600, -1800], [-3601, -9, -10, -10, 5]],
    ids=["within it", "from its second pass", "into its first pass", "disorder and repeats"],
)
def test_a_file_may_begin_or_end_in_the_repeated_hour(seconds, model):
    lines, times = log("Europe/Berlin", seconds)
    assert read(model, "time,flow\n" + "".join(lines), **BERLIN).times.tolist() == times


@given(st.sampled_from([600, 3600]), st.integers(1, 9))
def test_parts_and_their_retries_get_the_times_of_the_whole(model, step, size):
    lines, times = log("Europe/Berlin", range(-7200, 7201, step))
    model, taken, last = every(step, model), [], (NO_TIME, np.zeros(3))
    for first in range(0, len(lines), size):
        part = read(model, "time,flow\n" + "".join(lines[first : first + size]), **BERLIN)
        for _ in ("sent", "sent again"):
            fresh = put_in_order(part, *last, step).fresh
            taken += fresh.times.tolist()
            last = (fresh.times[-1], fresh.values[-1]) if len(fresh) else last
    assert taken == times


@pytest.mark.parametrize("rows", [1, 600], ids=["short", "long"])
def test_a_time_in_the_skipped_hour_is_refused(rows, model):
    text = "time,flow\n" + "2025-03-30 01:59:00,1\n" * rows + "2025-03-30 02:00:00,1\n"
    cause = f"Line {rows + 2}, column 'time': 2025-03-30 02:00:00 never happened in Europe/Berlin"
    with pytest.raises(DataError, match=cause):
        read(model, text, **BERLIN)
    assert read(model, text, timezone="+1").times[-1] == microseconds("2025-03-30T01:00Z")[0]


def test_the_zone_is_only_for_dates_that_state_none(model):
    model, [noon] = model.with_reading(BERLIN), microseconds("2025-07-01T12:00Z")
    written = ["2025-07-01 14:00", "2025-07-01T12:00:00Z", "1 Jul 2025 13:00 +01:00", noon / 1e6]
    for time in written:
        assert set(read(model, "time,flow\n" + f"{time},1\n" * 600).times) == {noon}
        assert read_columns({"time": time, "flow": 1}, model).times.tolist() == [noon]
    assert set(read_columns({"time": written, "flow": [1] * 4}, model).times) == {noon}
    for moment in (pd.Timestamp("2025-07-01 14:00"), pd.Timestamp("2025-07-01 12:00", tz="UTC")):
        assert read_columns(pd.DataFrame({"flow": [1]}, [moment]), model).times[0] == noon


@pytest.mark.parametrize(
    ("written", "order", "day"),
    [
        ("01/02/2025", "dmy", "2025-02-01"),
        ("01/02/2025", "mdy", "2025-01-02"),
        ("01.02.2025", "mdy", "2025-01-02"),
        ("03-02-01", "ymd", "2003-02-01"),
        ("03-02-01", "dmy", "2001-02-03"),
        ("2025-02-01", "mdy", "2025-02-01"),
    ],
)
def test_the_order_of_a_date_is_an_option(written, order, day, model):
    expected = microseconds(f"{day}T10:00Z")
    assert read(model, f"time,flow\n{written} 10:00,1", date_order=order).times.tolist() == expected
    sample = b'{"time": "%s 10:00", "flow": 1}' % written.encode()
    assert read_json(sample, model.with_reading({"date_order": order})).times.tolist() == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,flow\n01/02/2025 10:00,1", {}, r"Line 2.*date_order \(--date-order\)"),
        ("time,flow\n13/02/2025 10:00,1", {"date_order": "mdy"}, "exists, in the order mdy"),
        ("time\tflow\n0\t1,234", {}, r"decimal \(--decimal\)"),
        ("time,flow\n46012.500,1\n46012.501,1", {}, r"time_unit \(--time-unit\)"),
        ("", {"timezone": "Berlin"}, 'Did you mean "Europe/Berlin"'),
        ("", {"timezone": "../../x"}, "not a time zone"),
        ("", {"time_zone": "UTC"}, 'Did you mean "timezone"'),
    ],
)
def test_doubt_names_the_option_that_settles_it(text, options, cause, model):
    with pytest.raises(DataError, match=cause):
        read(model, text, **options)


@pytest.mark.parametrize(("mark", "value"), [("point", 1234), ("comma", 1.234)])
def test_the_decimal_mark_is_an_option(mark, value, model):
    assert read(model, "time\tflow\n0\t1,234", decimal=mark).values[0, 2] == value


@pytest.mark.parametrize("rows", [2, 600])
def test_serial_dates_are_known_by_their_step_their_name_or_the_option(rows, model):
    # 46012 is 21 December 2025: 20,443 days after 1970, whose first day is 25569.
    body = "".join(f"{46012.5 + second / 86400:.10f},1\n" for second in range(rows))
    times = [microseconds("2025-12-21T12:00Z")[0] + second * 10**6 for second in range(rows)]
    fast = every(1e-5, model)
    for batch in (
        read(model, "time,flow\n" + body),
        read(model, "time;flow\n" + body.replace(",", ";").replace(".", ",")),
        read(fast, "Date,flow\n" + body),
        read(fast, "Date,Time,flow\n" + body.replace("46012.", "46012,0.")),
        read(fast, "time,flow\n" + body, time_unit="excel"),
    ):
        assert (batch.times.tolist(), batch.dated) == (times, True)
    assert read(model, "time,flow\n" + body, **BERLIN).times[0] == times[0] - 3600 * 10**6
    for batch in (
        read(fast, "time,flow\n" + body),
        read(model, "time,flow\n" + body, time_unit="s"),
        read(model, "time,flow\n46012.5,1\n46013.5,1\n"),
    ):
        assert (batch.times[0], batch.dated) == (46_012_500_000, False)


@pytest.mark.parametrize("copies", [1, 400], ids=["short", "long"])
def test_words_for_missing_are_counted(copies, model):
    body = "0,1,Bad,\n1,1,BAD,#N/A\n2,1,I/O Timeout,2\n3,1,nan,2\n"
    assert by_signal(read(model, "time,valve,level,flow\n" + body * copies).missing) == {
        "level": {"Bad": 2 * copies, "I/O Timeout": copies, "NaN": copies},
        "flow": {"empty": copies, "#N/A": copies},
    }


@pytest.mark.parametrize(
    "data",
    [
        b'[{"flow": "bad"}, {"flow": null, "valve": 1}, {"valve": 1}]',
        b'{"flow": ["Bad", null, 1]}',
    ],
)
def test_json_counts_its_words_and_nulls(data, model):
    assert by_signal(read_json(data, model).missing) == {"flow": {"Bad": 1, "empty": 1}}


def test_a_tag_or_the_signals_own_name_serves(model):
    tagged = load_model(model.document | {"tags": {"flow": "FT-101.PV"}})
    assert read(tagged, "Export of flow\ntime,ft-101.pv [l/s]\n0,7\n").values[0, 2] == 7
    for sample in (b'{"FT-101.PV": 7}', b'[{"flow": 7}]', b'{"FT-101.PV": [7]}'):
        assert read_json(sample, tagged).values[0, 2] == 7
    with pytest.raises(DataError, match="Two columns"):
        read_json(b'{"FT-101.PV": 7, "flow": 8}', tagged)
    with pytest.raises(DataError, match="none of the model's signals"):
        read_json(b'{"FT-101.PV": 7}', model)
