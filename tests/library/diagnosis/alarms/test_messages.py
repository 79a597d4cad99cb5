from typing import get_args

import pytest

from faultlens.diagnosis.alarms.alarm import Ending
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.messages import describe, moment

ACTUATOR = {"kind": "actuator_fault", "suspects": ["Q1"], "unit": "W"}


def episode(**fields):
    usual = {"kind": "sensor_fault", "suspects": ["T1"], "size": 3.0449, "unit": "°C"}
    return Episode(**usual | {"start": 4 * 10**6, "raised": 0, "failure": "bias"} | fields)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "T1 has read 3.04 °C high"),
        ({"size": -2, "unit": ""}, "T1 has read 2 low"),
        ({"failure": "drift"}, "T1 has drifted, as far as +3.04 °C,"),
        ({"failure": "noise"}, "T1 has been erratic, scattering by 3.04 °C,"),
        ({"failure": "stuck", "size": None}, "T1 has been stuck"),
        (ACTUATOR | {"size": -5}, "Q1 has delivered 5 W less than asked"),
        (ACTUATOR | {"failure": "gain", "ratio": -0.3}, "Q1 has delivered 70% of what was asked"),
        ({"suspects": ["leak"], "fault": 0, "unit": "L"}, "leak has been present, at +3.04 L,"),
        ({"kind": "no_data"}, "T1 has sent no value"),
    ],
)
def test_an_active_alarm_says_what_how_much_and_since_when(fields, words):
    assert describe(episode(**fields), None, None) == f"{words} since t = 4 s."


def test_other_suspects_are_named_up_to_three():
    message = describe(episode(suspects=list("abcdef")), None, None)
    assert message.endswith(", though b or c or d or 2 more would explain it about as well.")
    message = describe(episode(kind="model_mismatch", suspects=list("abc")), None, None)
    assert message.endswith("with its model since t = 4 s, most of all in a, b and c.")


def test_an_outlier_has_one_time():
    message = describe(episode(kind="outlier"), 5 * 10**6, "recovery")
    assert message == "T1 was briefly 3.04 °C too high at t = 4 s."


@pytest.mark.parametrize("ending", get_args(Ending))
def test_only_a_recovery_is_called_cleared(ending):
    verb = "cleared" if ending == "recovery" else "ended"
    start = f"T1 read 3.04 °C high from t = 4 s ({verb} at t = 9 s"
    assert describe(episode(), 9 * 10**6, ending).startswith(start)


def test_unix_times_are_given_as_dates():
    assert moment(1_700_000_000 * 10**6) == "2023-11-14 22:13:20 UTC"
