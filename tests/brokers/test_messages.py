"""What a message may hold, and what becomes of one that cannot be taken."""

import base64
import gzip
import json
import socket
import time
from contextlib import closing

import pytest

from faultlens_service.brokers.streams import partition_of
from faultlens_service.store import set_aside
from faultlens_service.store.database import Database
from tests.brokers.daemons import arrived
from tests.brokers.fleets import PATIENT_TANK as TANK
from tests.service.databases import sql
from tests.service.servers import eventually, make_token, problem
from tests.service.streams import by_the_library, level, stored


def test_samples_lists_columns_csv_and_gzip_are_read(server, broker):
    plant = server.plant(TANK)
    payloads = [
        level([0])[0],
        level([1, 2]),
        {"time": [3, 4], "a": [0, 0], "b": [0, 0], "c": [0, 0]},
        b"time,a,b,c\n5,0,0,0\n",
        gzip.compress(json.dumps(level([6])).encode()),
    ]
    broker.publish((broker.topic(plant.id), payload) for payload in payloads)
    assert stored(arrived(plant, 7)) == by_the_library(level(range(7)), TANK)


@pytest.mark.parametrize("timed", [True, False])
def test_single_signals_are_gathered_into_samples(server, broker, timed):
    plant = server.plant(TANK)
    rows = [{"time": t, "a": t / 10, "b": t / 20, "c": -t / 10} for t in range(6)]
    broker.publish(
        (broker.topic(plant.id, s), {"time": row["time"], "value": row[s]} if timed else row[s])
        for row in rows
        for s in "cab"
    )
    assert stored(arrived(plant, 6)) == by_the_library(rows, TANK)
    assert plant.status()["late"] == 0


def test_a_bad_message_is_set_aside_with_its_reason_and_blocks_nothing(server, broker):
    plant = server.plant(TANK)
    topic, nobody = broker.topic(plant.id), f"no-{plant.id}"
    bad = [
        (topic, b'{"time": 1, "a": "high"}', "'high' is not a number"),
        (topic, b"\xff\x00\x81", ""),
        (topic, b"\x1f\x8b broken", "gzip"),
        (topic, b"[" * 40_000, "nested"),
        (topic, json.dumps(level([round(time.time()) + 7200])).encode(), "an hour ahead"),
        (broker.topic(plant.id, "a"), b"[1, 2]", "a number"),
        (broker.topic(plant.id, "b"), b"warm", "warm"),
        (broker.topic(plant.id, "pressure"), b"1", "pressure"),
    ]
    strays = server.plant(plant_id=nobody)
    strays.id = ""
    before = strays.metrics()["faultlens_set_aside_messages_total",]
    messages = [(broker.topic(nobody), level([0])), (topic, level([0]))]
    broker.publish([*messages, *(message[:2] for message in bad), (topic, level([1]))])
    assert stored(arrived(plant, 2)) == by_the_library(level([0, 1]), TANK)

    items = server.pages("/v1/set-aside", plant=plant.id, limit=3)
    for item, (sent_to, payload, cause) in zip(items, bad, strict=True):
        decode = {"utf-8": str.encode, "base64": base64.b64decode}[item["encoding"]]
        assert (item["broker"], item["topic"], item["size"]) == (broker.name, sent_to, len(payload))
        assert decode(item["payload"]) == payload[:16_384]
        assert cause in item["reason"]
    assert plant.metrics()["faultlens_set_aside_messages_total",] == len(bad)
    [stray] = eventually(lambda: server.pages("/v1/set-aside", plant=nobody))
    assert "There is no plant" in stray["reason"]
    assert strays.metrics()["faultlens_set_aside_messages_total",] == before + 1


def test_a_plant_whose_stored_model_is_damaged_blocks_no_other(shared):
    server, broker = shared[0], shared[1]["mqtt"]
    damaged, sound = server.plant(TANK), server.plant(TANK)
    change = "UPDATE models SET document = '{}', fingerprint = '' FROM plants"
    sql(server.database, f"{change} WHERE plant = key AND id = :id", id=damaged.id)
    broker.publish((broker.topic(p.id), level([t])) for t in range(3) for p in (damaged, sound))
    arrived(sound, 3)
    assert len(server.pages("/v1/set-aside", plant=damaged.id)) == 3
    assert damaged.request("DELETE").status_code == 204


def test_odd_subjects_and_headers_block_nothing(shared):
    server, broker = shared[0], shared[1]["nats"]
    plant = server.plant(TANK)
    own, plain = broker.topic(plant.id).encode(), b"NATS/1.0\r\n\r\n"
    odd = [own + end for end in (b".K\xfchler", b".a\xc2\xa0b", b".*", b".%00", b"." + b"x" * 3950)]
    heads = [b"NATS/1.0 404 \xff\r\n\r\n", b"NATS/1.0\r\nA: \xff\r\n\r\n", b"NATS/1.0", plain]
    with socket.create_connection(("127.0.0.1", broker.port)) as sender:  # as a small device would
        sender.sendall(b'CONNECT {"headers": true, "verbose": false}\r\n')
        for subject, head in [*((s, plain) for s in odd), *((own, head) for head in heads)]:
            whole = head + b'{"value": 0, "a": 0}'
            sender.sendall(b"HPUB %s %d %d\r\n%s\r\n" % (subject, len(head), len(whole), whole))
        arrived(plant, len(heads))
    assert len(server.pages("/v1/set-aside", plant=plant.id)) == len(odd)


def test_one_broken_sender_pushes_out_only_its_own_messages(new_database, kind):
    def refusals(topic, count):
        return [set_aside.Refusal(0, "mqtt", topic, None, "", b"", n) for n in range(count)]

    with closing(Database(new_database(kind))) as database:
        database.migrate()
        with database.write() as connection:
            set_aside.add(connection, refusals("quiet", 1))
            set_aside.add(connection, refusals("loud", 1_003))
            kept = [(r.topic, r.size) for r in set_aside.page(connection, None, 0, 2_000).values()]
            assert kept == [("quiet", 0), *(("loud", n) for n in range(3, 1_003))]
            assert set_aside.totals(connection) == {set_aside.NO_PLANT: 1_004}


def test_a_token_for_one_plant_sees_only_what_was_set_aside_for_it(start, new_database):
    url = new_database("sqlite")
    server = start(url, token=make_token(url, "reader", "own"))
    refusals = [set_aside.Refusal(0, "mqtt", "t", p, "", b"", 0) for p in ("own", "other", None)]
    with closing(Database(url)) as database, database.write() as connection:
        set_aside.add(connection, refusals)
    assert [item["plant"] for item in server.ready().pages("/v1/set-aside")] == ["own"]
    problem(server.http.get("/v1/set-aside", params={"plant": "other"}), 403)


def test_a_subject_spells_a_dot_or_a_space_as_a_url_does(shared):
    server, broker = shared[0], shared[1]["nats"]
    plant = server.plant(TANK, "hall 2.Kühler")
    broker.publish([(broker.topic("hall%202%2EKühler"), level([0]))])
    assert len(arrived(plant, 1).results()) == 1


def test_a_backlog_of_large_messages_is_read_in_order(shared):
    server, broker = shared[0], shared[1]["nats"]
    plant = server.plant(TANK)
    rows = [{"a": n / 100, "b": 0, "c": 0} for n in range(14)]
    broker.publish((broker.topic(plant.id), row | {"note": "x" * 900_000}) for row in rows)
    assert stored(arrived(plant, 14)) == by_the_library(rows, TANK)


def test_the_servers_own_mapping_picks_the_same_partitions(start, new_database, new_broker):
    mapping = '"faultlens.samples.*": "faultlens.partitions.{{partition(5,1)}}.{{wildcard(1)}}"'
    broker = new_broker("nats", f"mappings {{{mapping}}}\n")
    server = start(
        new_database("sqlite"), "--nats", f"{broker.url}?partitions=5&stamp=arrival&takeover=1"
    )
    plants = [server.ready().plant(TANK, name) for name in ("pump1", "pump2", "fan7", "Kühler")]
    eventually(lambda: "Reading NATS" in server.log)
    began = time.time()
    broker.publish((broker.topic(plant.id), {"a": 0}) for plant in plants)
    for plant in plants:
        assert began <= arrived(plant, 1).results()[0]["time"] <= time.time()

    server.stop()
    broker.publish((broker.topic(plant.id), {"a": 0}) for plant in plants)
    info = broker.call(lambda js: js.stream_info("faultlens-partitions", subjects_filter=">"))
    expected = {f"faultlens.partitions.{partition_of(p.id, 5)}.{p.id}" for p in plants}
    assert set(info.state.subjects) == expected
