"""Acknowledging and shelving."""

import pytest

from tests.service.receivers import PATIENT_TANK, Hook, publish
from tests.service.servers import Inbox, eventually, ok, problem


@pytest.fixture
def plant(server):
    return server.plant(PATIENT_TANK)


@pytest.fixture
def hook(plant, cleanup):
    return Hook(plant, cleanup)


def act(plant, alarm, action, **body):
    return ok(plant.server.http.post(f"/v1/alarms/{alarm}/{action}", json=body))


def test_an_acknowledgement_is_streamed_outlasts_revisions_and_silences_nothing(plant, hook):
    alarm = publish(plant)
    with plant.stream() as socket:
        seen = act(plant, alarm, "acknowledge", by="night shift", note="'=1\n<b>")
        assert Inbox(socket).read_until(alarms=1).alarms == {alarm: seen}
    assert (seen["acknowledged"]["by"], seen["acknowledged"]["note"]) == ("night shift", "'=1\n<b>")
    publish(plant, cleared=5.0)
    assert plant.alarms()[0]["acknowledged"] == seen["acknowledged"]
    assert hook.settled().events() == [("raised", alarm), ("cleared", alarm)]


def test_a_shelf_hides_the_same_trouble_when_it_comes_back_but_no_other(plant, hook):
    first = publish(plant)
    shelf = act(plant, first, "shelve", seconds=3600, by="night shift", note="new probe")["shelved"]
    assert shelf["until"] - shelf["at"] == pytest.approx(3600, abs=60)
    publish(plant, source="c", suspects=["c"])
    publish(plant, source="c", suspects=["c"], cleared=5.0)
    publish(plant, number=1001, cleared=7.0)
    other = publish(plant, number=1002, source="b", suspects=["b"])
    lookalike = publish(plant, number=1003, source=None, suspects=["a", "c"])
    assert [alarm.get("shelved") for alarm in plant.alarms()] == [shelf, shelf, None, shelf]
    assert hook.settled().events() == [("raised", first), ("cleared", first), ("raised", other)]

    publish(plant, number=1003, source="c", suspects=["c"])
    assert hook.settled().events()[3:] == [("raised", lookalike)]


@pytest.mark.parametrize("early", [False, True])
def test_what_is_active_when_the_shelf_ends_is_sent(plant, hook, early):
    old = publish(plant, cleared=5.0)
    act(plant, old, "shelve", seconds=3600)
    new = publish(plant, number=1001)
    assert len(hook.settled().events()) == 2
    if early:
        act(plant, old, "unshelve")
    else:
        act(plant, new, "shelve", seconds=0.2)
    eventually(lambda: "shelved" not in plant.status()["active_alarms"][0])
    assert hook.settled().events()[2:] == [("raised", new)]


def test_a_receiver_is_reminded_of_an_alarm_that_outlasts_its_shelf(plant, hook):
    alarm = publish(plant)
    act(plant, alarm, "shelve", seconds=3600)
    assert "shelved" not in act(plant, alarm, "unshelve")
    act(plant, alarm, "unshelve")
    assert hook.settled().events() == [("raised", alarm), ("raised", alarm)]


def test_bad_requests_name_their_cause(plant):
    post, alarm = plant.server.http.post, publish(plant)
    assert "no alarm" in problem(post(f"/v1/alarms/{2**52}/acknowledge"), 404)["detail"]
    for bad in ({"seconds": 0}, {"seconds": 1e8}, {"seconds": "9"}, {"note": "\0"}):
        response = post(f"/v1/alarms/{alarm}/shelve", json={"seconds": 9, **bad})
        assert problem(response, 422)["field"] in bad
    assert "shelved" not in plant.alarms()[0]
