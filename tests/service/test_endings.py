"""Every way in which an alarm ends is told as what it is, wherever alarms are shown."""

import pytest

from tests.service.databases import damage_checkpoint, sql
from tests.service.receivers import PATIENT_TANK, Hook
from tests.service.servers import Inbox, eventually, ok
from tests.service.streams import TANK, level

WORDS = {
    "recovery": "cleared at t = ",
    "reset": "ended at t = 39 s by a reset, and may still be there",
    "model_change": "ended at t = 39 s by a change of model, and may still be there",
    "deletion": "ended at t = 39 s because the plant was deleted",
}
SLACK = {
    "recovery": "CLEARED on ",
    "reset": "ENDED BY RESET on ",
    "model_change": "ENDED BY MODEL CHANGE on ",
    "deletion": "ENDED BY DELETION on ",
}
CAUSES = {
    "recovery": lambda plant: plant.send(level(range(40, 100))),
    "reset": lambda plant: ok(plant.request("POST", "/reset")),
    "model_change": lambda plant: ok(plant.put({**PATIENT_TANK, "R": 1})),
    "deletion": lambda plant: plant.request("DELETE").raise_for_status(),
}


def faulty(server):
    plant = server.plant(PATIENT_TANK)
    plant.send(level(range(20)) + level(range(20, 40), a=5))
    return plant


def in_the_view(plant):
    query = "SELECT ended_by FROM alarms WHERE plant = :plant"
    return [ending for (ending,) in sql(plant.server.database, query, plant=plant.id)]


@pytest.mark.parametrize(
    ("ending", "checkpoint"),
    [*((ending, "whole") for ending in CAUSES), ("reset", "lost"), ("model_change", "lost")],
)
def test_receivers_hear_what_ended_an_alarm(server, cleanup, ending, checkpoint):
    plant = faulty(server)
    standard, slack, alertmanager = (
        Hook(plant, cleanup, format=name) for name in ("standard", "slack", "alertmanager")
    )
    assert ([alarm["ended_by"] for alarm in plant.alarms()], in_the_view(plant)) == ([None], [None])
    if checkpoint == "lost":
        damage_checkpoint(server.database, plant.id)
    CAUSES[ending](plant)

    raised, ended = (message["data"] for message in standard.settled().messages())
    assert (raised["ended_by"], ended["ended_by"]) == (None, ending)
    assert WORDS[ending] in ended["message"]
    assert ("cleared" in ended["message"]) == (ending == "recovery")
    assert slack.settled().messages()[-1]["text"].startswith(SLACK[ending])
    [alert] = alertmanager.settled().messages()[-1]
    warning = "" if ending == "recovery" else "Not a recovery: "
    assert alert["annotations"]["summary"] == warning + ended["message"]
    assert alert["annotations"]["ended_by"] == ending
    if ending != "deletion":
        assert (plant.alarms(), in_the_view(plant)) == ([ended], [ending])


@pytest.mark.parametrize("ending", ["recovery", "reset", "model_change"])
def test_a_listener_hears_what_ended_an_alarm(sqlite_server, ending):
    plant = faulty(sqlite_server)
    with plant.stream() as socket:
        CAUSES[ending](plant)
        [heard] = Inbox(socket).read_until(alarms=1).alarms.values()
    assert heard["ended_by"] == ending


@pytest.mark.parametrize("ending", ["recovery", "deletion"])
def test_a_silence_outlasts_a_reset_and_a_new_model_and_says_what_ended_it(
    sqlite_server, cleanup, ending
):
    plant = sqlite_server.plant({**TANK, "alarms": {"no_data_after": 0.1}})
    hook = Hook(plant, cleanup)
    plant.send(level(range(40)))
    [silence] = eventually(plant.alarms)
    for cause in ("reset", "model_change"):
        CAUSES[cause](plant)
    assert plant.alarms(active=True) == [silence]
    CAUSES[ending](plant)
    _, ended = (message["data"] for message in hook.settled().messages())
    words = "cleared at t = 99 s" if ending == "recovery" else "because the plant was deleted"
    assert (ended["ended_by"], words in ended["message"]) == (ending, True)
