"""Real data: the TCLab runs, as recorded and with a fault added to the record."""

import pandas as pd
import pytest

import faultlens
from tests.library.plants import lasting

ONSET = 150


@pytest.fixture(params=["sin_2_50", "sin_5_50", "sin_50_50", "step_50"])
def record(request, public_data):
    return pd.read_csv(public_data / "tclab" / f"{request.param}.csv")


@pytest.fixture
def alarms(examples):
    model = faultlens.load_model(examples / "tclab.yaml")
    return lambda record: lasting(faultlens.Monitor(model).run(record))


def test_a_healthy_run_raises_nothing(record, alarms):
    assert alarms(record) == []


@pytest.mark.parametrize(("part", "offset", "size"), [("T1", 3, 3), ("T2", 3, 3), ("Q1", 50, -50)])
def test_an_offset_in_the_record_is_named(record, alarms, part, offset, size):
    record.loc[ONSET:, part] += offset
    [alarm] = alarms(record)
    assert (alarm.source, alarm.failure, alarm.cleared) == (part, "bias", None)
    assert alarm.size == pytest.approx(size, rel=0.2)


def test_a_frozen_sensor_is_named(record, alarms):
    record.loc[ONSET:, "T1"] = record["T1"][ONSET]
    [alarm] = alarms(record)
    assert (alarm.source, alarm.failure, alarm.cleared) == ("T1", "stuck", None)
