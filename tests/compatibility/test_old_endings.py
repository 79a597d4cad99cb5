"""Release 1 did not record what ended an alarm. Its databases claim no more than is known."""

import gzip
import json
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.service.databases import KINDS, empty_database, restore, sql
from tests.service.receivers import Receiver
from tests.service.servers import Server, eventually, ok

FORMAT_1 = Path(__file__).with_name("format-1")
EPISODE = {"source": None, "suspects": ["\0}"], "start": 1.0, "raised": 2.0, "cleared": 3.0}
EPISODE |= {"size": None, "sigma": None, "message": "Long ago.", "failure": None}
# By number and kind. A whole plant's silence has a negative number, and one output's has not.
ENDINGS = {
    (101, "sensor_fault"): None,
    (102, "no_data"): None,
    (103, "outlier"): "recovery",
    (-1, "no_data"): "recovery",
}
ADD_ALARM = """
INSERT INTO alarm_rows (plant, number, revision, record, kind, start, raised, cleared, message)
SELECT key, :number, 1, :record, :kind, last_time, last_time, last_time, 'Long ago.'
FROM plants WHERE id = 'plant'
"""
OWE = """
INSERT INTO deliveries
    (webhook, alarm, message_id, event, record, previous, created, state, attempts, due, expires)
SELECT id, 9, 'msg_1', 'alarm.cleared', :record, 'null', created, 'pending', 0, created, created
FROM webhooks
"""


def stored(name):
    return gzip.decompress((FORMAT_1 / f"{name}.gz").read_bytes()).decode()


@pytest.mark.parametrize("kind", KINDS)
def test_only_a_certain_recovery_is_called_one_and_active_alarms_get_their_ending(kind, tmp_path):
    with ExitStack() as cleanup:
        url, slack = cleanup.enter_context(empty_database(kind, tmp_path)), Receiver()
        cleanup.callback(slack.close)
        restore(url, stored(f"{kind}.sql"))
        for number, what in ENDINGS:
            record = json.dumps(EPISODE | {"kind": what})
            sql(url, ADD_ALARM, number=number, kind=what, record=record)
        sql(url, "UPDATE webhooks SET url = :to, format = 'slack'", to=slack.url)
        sql(url, OWE, record=json.dumps(EPISODE | {"kind": "no_data", "id": 9, "plant": "plant"}))
        sql(url, "CREATE VIEW a_users_own AS SELECT id FROM alarms")

        server = Server(url, tmp_path, token=json.loads(stored("facts.json"))[kind]["token"])
        cleanup.callback(server.stop)
        plant = server.ready().plant(plant_id="plant")
        old = [alarm for alarm in plant.alarms() if alarm["message"] == "Long ago."]
        assert [alarm["ended_by"] for alarm in old] == list(ENDINGS.values())
        assert all(alarm.items() >= EPISODE.items() for alarm in old)
        [owed] = eventually(slack.messages)
        assert owed["text"] == "ENDED on plant: Long ago. (no_data, alarm 9)"

        faults = [alarm for alarm in plant.alarms(active=True) if alarm["suspects"]]
        assert {alarm["ended_by"] for alarm in faults} == {None}
        ok(plant.request("POST", "/reset"))
        endings = {alarm["id"]: alarm["ended_by"] for alarm in plant.alarms()}
        assert {endings[alarm["id"]] for alarm in faults} == {"reset"}
        shown = "SELECT id, ended_by FROM alarms JOIN a_users_own USING (id)"
        assert dict(sql(url, shown)).items() >= endings.items()
