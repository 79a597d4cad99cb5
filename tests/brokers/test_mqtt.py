"""What only MQTT has: topics of the user's own, retained messages, and alarms back."""

from tests.brokers.daemons import arrived, reading
from tests.brokers.fleets import PATIENT_TANK as TANK
from tests.service.servers import eventually
from tests.service.streams import level


def test_an_alarm_is_published_when_it_is_raised_and_when_it_is_cleared(shared):
    server, broker = shared[0], shared[1]["mqtt"]
    plant = server.plant(TANK, "tank #1+")
    with broker.listening("faultlens/alarms/tank %231%2B") as receive:
        plant.send(level(range(20)) + level(range(20, 30), a=9))
        raised, [active] = receive()[1], plant.alarms()
        plant.send(level(range(30, 60)))
        cleared = receive()[1]
    assert (raised["type"], raised["data"], active["source"]) == ("alarm.raised", active, "a")
    assert (cleared["type"], [cleared["data"]]) == ("alarm.cleared", plant.alarms())
    assert raised["id"] != cleared["id"]


def test_an_alarm_outlasts_an_outage_of_the_broker_and_a_kill(start, new_database, new_broker):
    database, broker = new_database("sqlite"), new_broker("mqtt")
    url = f"{broker.url}?takeover=0.5&alarms=site/alerts"
    broker.stop()
    first = start(database, "--mqtt", url).ready()
    eventually(lambda: "Connection refused" in first.log)
    plant = first.plant(TANK)
    plant.send(level(range(20)) + level(range(20, 30), a=9))
    alarms = plant.alarms()
    first.process.kill()
    broker.start()
    with broker.listening("site/alerts/#") as receive:
        second = start(database, "--mqtt", url)
        topic, message = receive()
        second.ready().plant(plant_id=plant.id).request("POST", "/reset")
        while (end := receive()[1])["type"] != "alarm.cleared":
            pass
    assert (topic, [message["data"]]) == (f"site/alerts/{plant.id}", alarms)
    assert (end["data"]["id"], end["data"]["ended_by"]) == (alarms[0]["id"], "reset")


def test_own_topics_and_retained_messages(start, new_database, new_broker):
    database, broker = new_database("sqlite"), new_broker("mqtt")
    setup = start(database).ready()
    for name in ("dated", "undated", "board"):
        setup.plant(TANK, name)
    broker.publish([("site/x/dated", level([5])), ("site/x/undated", {"a": 1})], retain=True)
    url = f"{broker.url}?topic=site/+/{{plant}}"
    server = reading(start(database, "--mqtt", url + "&topic=lab/{signal}=board"), "mqtt")
    dated, undated, board = (setup.plant(plant_id=n) for n in ("dated", "undated", "board"))
    broker.publish([("site/y/undated", {"a": 0.5})], retain=True)  # live, so it counts
    broker.publish([("lab/a", 0.1), ("lab/b", 0.2), ("lab/c", b" 0.3\r\n")])
    assert [[s[k] for k in "abc"] for s in arrived(board, 1).samples()] == [[0.1, 0.2, 0.3]]

    server.stop()
    reading(start(database, "--mqtt", url), "mqtt")
    broker.publish([("lab/a", 0), ("site/x/dated", level([6]))])
    assert [sample["time"] for sample in arrived(dated, 2).samples()] == [5, 6]
    assert dated.status()["duplicates"] == 0
    assert [sample["a"] for sample in undated.samples()] == [0.5]
    assert setup.pages("/v1/set-aside") == []
