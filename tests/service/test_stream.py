import json
from itertools import accumulate

import pytest
from websockets.exceptions import ConnectionClosed

from tests.service.servers import Inbox, eventually
from tests.service.streams import FLIGHT, TANK, by_the_library, cut, episodes, flight, level, stored


def test_sender_and_listener_both_get_the_librarys_results_and_alarms(server):
    rows = flight()
    results, alarms = by_the_library(rows)
    pieces = cut(rows, 30)
    plant = server.plant(FLIGHT)
    with plant.stream() as sender, plant.stream() as listener:
        for piece in pieces:
            sender.send(json.dumps(piece))
        sent = Inbox(sender).read_until(answers=len(pieces), results=len(rows))
        heard = Inbox(listener).read_until(results=len(rows))
    assert [(a["type"], a["accepted"]) for a in sent.answers] == [("ack", len(p)) for p in pieces]
    assert heard.answers == []
    for inbox in (sent, heard):
        assert (inbox.results, episodes(inbox.alarms.values())) == (results, alarms)
    assert stored(plant) == (results, alarms)


def test_a_bad_message_is_answered_in_its_turn_and_the_stream_goes_on(sqlite_server):
    with sqlite_server.plant(TANK).stream() as socket:
        for message in ('{"time": 0, "a": 0}', '{"time": 1, "b": 1e999}', "", b'{"a": 0}'):
            socket.send(message)
        inbox = Inbox(socket).read_until(answers=4, results=2)
    assert [answer["type"] for answer in inbox.answers] == ["ack", "error", "error", "ack"]
    assert (inbox.answers[1]["row"], inbox.answers[1]["column"]) == (1, "b")


def test_a_backlog_of_any_sizes_is_answered_and_filtered_in_order(server):
    counts = [1] * 70 + [5000, 1, 0, 2, 20_000] + [1] * 70
    with server.plant(TANK).stream(max_queue=None) as socket:
        for count in counts:
            socket.send(json.dumps({"a": [0] * count}) if count else "{")
        inbox = Inbox(socket).read_until(answers=len(counts), results=sum(counts))
    assert [answer.get("accepted", 0) for answer in inbox.answers] == counts
    ends = [end - 1 for end, count in zip(accumulate(counts), counts, strict=True) if count]
    assert [answer["latest"]["time"] for answer in inbox.answers if "latest" in answer] == ends
    assert [result["time"] for result in inbox.results] == list(range(sum(counts)))


def test_messages_sent_just_before_leaving_are_stored(sqlite_server):
    plant = sqlite_server.plant(TANK)
    with plant.stream(max_queue=None) as socket:
        for sample in level(range(50)):
            socket.send(json.dumps(sample))
    eventually(lambda: plant.status()["samples"] == 50)


def test_a_listener_gets_all_of_a_large_upload_and_nothing_from_before(server):
    plant = server.plant(TANK)
    plant.send(level(range(5)))
    with plant.stream() as socket:
        plant.send(level(range(5, 8005)))
        inbox = Inbox(socket).read_until(results=8000)
    assert [result["time"] for result in inbox.results] == list(range(5, 8005))


def test_a_listener_hears_that_a_reset_cleared_an_alarm(server):
    plant = server.plant(TANK)
    plant.send(level(range(20)) + level(range(20, 30), a=9))
    with plant.stream() as socket:
        plant.request("POST", "/reset")
        heard = Inbox(socket).read_until(alarms=1).alarms
    assert list(heard.values()) == plant.alarms(active=False)


@pytest.mark.parametrize("deleted", [False, True])
def test_a_stream_without_its_plant_is_closed_with_the_reason(server, deleted):
    plant = server.plant(TANK if deleted else None)
    with plant.stream() as socket:
        plant.request("DELETE")
        assert Inbox(socket).read_until(answers=1).answers[0]["status"] == 404
        with pytest.raises(ConnectionClosed, match="no such plant"):
            socket.recv()


def test_a_stalled_subscriber_is_dropped_with_a_reason_and_holds_up_nobody(sqlite_server):
    # A long name makes results large enough to fill the sockets' buffers.
    plant = sqlite_server.plant({**TANK, "states": ["x" * 100]})
    with plant.stream(max_queue=1, ping_interval=None) as stalled, plant.stream() as lively:
        plant.send({"a": [0] * 60_000})
        assert Inbox(lively).read_until(results=60_000).results[-1]["time"] == 59_999
        eventually(lambda: f"Dropped a subscriber of {plant.id!r}" in sqlite_server.log)
        with pytest.raises(ConnectionClosed, match="Too slow"):
            Inbox(stalled).read_until(results=60_000)
