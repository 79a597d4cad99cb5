"""Workers, brokers and the database fail in mid-stream. Nothing is lost, doubled or swapped."""

import asyncio
import re
import signal
from contextlib import closing

import pytest

from faultlens_service.brokers.crew import BrokerError
from faultlens_service.brokers.ledger import Ledger, Plumbing
from faultlens_service.brokers.messages import Message
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.store.database import Database
from tests.brokers.daemons import reading
from tests.brokers.fleets import Fleet, commits_held, count
from tests.service.databases import Cable, sql
from tests.service.servers import eventually

QUICK = "?takeover=1.5"
LANES = sorted(["samples", *(f"partition{number}" for number in range(16))])


def share(worker):
    return re.findall(r'Reading NATS at \S+ ([^"]*)\.', worker.log)[-1].split(", ")


def balanced(*workers):
    shares = [share(worker) for worker in workers]
    sizes = [len(lanes) for lanes in shares]
    return sorted(x for lanes in shares for x in lanes) == LANES and max(sizes) - min(sizes) <= 1


def test_three_workers_serve_200_plants_through_a_kill_and_a_restart_of_the_broker(
    start, new_database, new_broker
):
    database, broker, fleet = new_database("postgresql"), new_broker("nats"), Fleet(200, 5)
    workers = [start(database, "--nats", broker.url + QUICK) for _ in range(3)]
    victim, *living = [reading(worker, "nats") for worker in workers]
    fleet.create(victim)
    eventually(lambda: balanced(*workers))

    broker.publish(fleet.messages(broker, 0, 1))
    eventually(lambda: count(database))
    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 1, 3))
        until_held()
        victim.process.kill()
    eventually(lambda: balanced(*living))

    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 3, 4))
        until_held()
        broker.kill()  # so what is committed next is never acknowledged
    broker.start()
    newcomer = start(database, "--nats", broker.url + QUICK)
    broker.publish(fleet.messages(broker, 4, 5))
    reading(newcomer, "nats")
    eventually(lambda: balanced(*living, newcomer))
    eventually(lambda: broker.waiting() == 0)
    fleet.check(newcomer)
    assert not any("Traceback" in worker.log for worker in (*living, newcomer))


def test_mqtt_serves_its_plants_through_a_kill_and_restarts_of_the_service_and_the_broker(
    start, new_database, new_broker
):
    database, broker, fleet = new_database("postgresql"), new_broker("mqtt"), Fleet(50, 5)
    first = reading(start(database, "--mqtt", broker.url + QUICK), "mqtt")
    fleet.create(first)
    broker.publish(fleet.messages(broker, 0, 1))
    eventually(lambda: count(database))
    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 1, 2))
        until_held()
        first.process.kill()
    broker.publish(fleet.messages(broker, 2, 3))

    before = count(database)
    second = start(database, "--mqtt", broker.url + QUICK).ready()
    eventually(lambda: count(database) > before)
    second.stop()
    broker.publish(fleet.messages(broker, 3, 4))

    third = start(database, "--mqtt", broker.url + QUICK).ready()
    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 4, 5))
        until_held()
        broker.stop()
    broker.start()
    fleet.check(third)
    assert not any("Traceback" in server.log for server in (second, third))


def test_a_lost_acknowledgement_and_a_database_outage_cost_nothing(
    name, start, new_database, new_broker, cleanup
):
    database, broker, fleet = new_database("postgresql"), new_broker(name), Fleet(4, 9)
    to_broker, to_database = Cable(broker.url), Cable(database)
    cleanup.callback(to_broker.close)
    cleanup.callback(to_database.close)
    server = reading(start(to_database.url, f"--{name}", to_broker.url + QUICK), name)
    fleet.create(server)

    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 0, 3))
        until_held()
        to_broker.pull()
    eventually(lambda: count(database))
    to_broker.plug()
    eventually(lambda: count(database) >= fleet.total // 3)

    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 3, 6))
        until_held()
        to_database.pull()
    broker.publish(fleet.messages(broker, 6, 9))
    eventually(lambda: "Messages wait at the broker" in server.log)
    to_database.plug()
    fleet.check(server)
    assert "Traceback" not in server.log


def test_a_frozen_worker_is_replaced_and_doubles_nothing_when_it_wakes(
    name, start, new_database, new_broker, cleanup
):
    database, broker, fleet = new_database("postgresql"), new_broker(name), Fleet(4, 9)
    cable = Cable(database)
    cleanup.callback(cable.close)
    frozen = reading(start(cable.url, f"--{name}", broker.url + QUICK), name)
    cleanup.callback(frozen.process.send_signal, signal.SIGCONT)
    fleet.create(frozen)
    with commits_held(database) as until_held:
        broker.publish(fleet.messages(broker, 0, 4))
        until_held()
        frozen.process.send_signal(signal.SIGSTOP)
        cable.pull()  # its transaction ends, and it still has the messages in hand
    other = start(database, f"--{name}", broker.url + QUICK).ready()
    eventually(lambda: count(database) >= fleet.total * 4 // 9)

    cable.plug()
    frozen.process.send_signal(signal.SIGCONT)
    alive = "SELECT 1 FROM broker_workers WHERE alive_until > now()"
    eventually(lambda: len(sql(database, alive)) == 2)
    broker.publish(fleet.messages(broker, 4, 9))
    fleet.check(other)


def test_only_the_last_to_claim_a_mark_can_commit(new_database, kind):
    url, stray = new_database(kind), Message("topic", b"", 0, None)

    async def overtake(database):
        ledger = Ledger("mqtt", Plumbing(database, Monitors(), print, None), stamps=False)
        old, new = await ledger.claim("session"), await ledger.claim("session")
        with pytest.raises(BrokerError, match="another worker"):
            await ledger.commit(old, [stray], b"old")
        await ledger.commit(new, [stray], b"new")
        return await ledger.claim("session")

    with closing(Database(url)) as database:
        database.migrate()
        assert asyncio.run(overtake(database)).mark == b"new"
    assert sql(url, "SELECT count(*) FROM set_aside") == [(1,)]


def test_a_nats_server_that_lost_its_store_is_read_from_its_new_beginning(
    start, new_database, new_broker
):
    broker, fleet = new_broker("nats"), Fleet(4, 8)
    server = reading(start(new_database("sqlite"), "--nats", broker.url + QUICK), "nats")
    fleet.create(server)
    broker.publish(fleet.messages(broker, 0, 5))
    eventually(lambda: broker.waiting() == 0)
    broker.stop()
    broker.forget()
    broker.start()
    eventually(lambda: server.log.count("Reading NATS") >= 2)
    broker.publish(fleet.messages(broker, 5, 8))
    fleet.check(server)
