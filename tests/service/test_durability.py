"""Restarts, replicas, backups and outages."""

import json
import resource
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from faultlens_service.store.tables import metadata
from tests.service.databases import Cable, damage_checkpoint, engine, sql
from tests.service.forks import run_forked
from tests.service.receivers import is_silence, monitored
from tests.service.servers import PATIENCE, Inbox, eventually, ok, problem
from tests.service.streams import (
    FLIGHT,
    TANK,
    by_the_library,
    cut,
    episodes,
    flight,
    level,
)


def path_of(url):
    return Path(sa.make_url(url).database)


def back_up_and_restore(kind, source, target, folder):
    """The commands of docs/storage.md."""
    if kind == "sqlite":
        with closing(sqlite3.connect(path_of(source))) as connection:
            connection.execute(f"VACUUM INTO '{path_of(target)}'")
    else:
        dump = folder / "backup.dump"
        subprocess.run(["pg_dump", "--format=custom", f"--file={dump}", source], check=True)
        restore = ["pg_restore", "--no-owner", "--single-transaction", f"--dbname={target}", dump]
        subprocess.run(restore, check=True)


def test_a_killed_server_and_a_live_backup_both_go_on_in_mid_alarm(
    kind, new_database, start, tmp_path
):
    rows = flight()
    original, restored = new_database(kind), new_database(kind)
    first = start(original).ready()
    plant = first.plant(FLIGHT)
    assert plant.send(rows[:120])["latest"]["alarm"] == 1
    back_up_and_restore(kind, original, restored, tmp_path)
    plant.send(rows[120:150])
    first.process.kill()

    for server, kept in ((start(original), 150), (start(restored), 120)):
        plant = server.ready().plant(plant_id=plant.id)
        assert plant.send(rows)["duplicates"] == kept
        assert monitored(plant) == by_the_library(rows)


def test_replicas_start_together_and_take_one_plants_batches_in_turn(kind, new_database, start):
    rows = flight()
    results, alarms = by_the_library(rows)
    database = new_database(kind)
    servers = [start(database), start(database)]
    one = servers[0].ready().plant(FLIGHT)
    two = servers[1].ready().plant(plant_id=one.id)
    with one.stream() as listener:
        for turn, piece in enumerate(cut(rows, 30)):
            (one, two)[turn % 2].send(piece)
        heard = Inbox(listener).read_until(results=len(rows))
    told = [alarm for alarm in heard.alarms.values() if not is_silence(alarm)]
    assert (heard.results, episodes(told)) == (results, alarms)
    assert monitored(one) == monitored(two) == (results, alarms)
    eventually(lambda: one.metrics() == two.metrics())  # a silence may begin between the two

    ok(one.put(TANK))
    assert two.send({"a": 1})["latest"]["state.level"] == pytest.approx(1 / 1.04)


def test_processes_that_migrate_at_the_same_instant_all_succeed(kind, new_database):
    database = new_database(kind)
    script = (
        "import sys; from faultlens_service.store.database import Database;"
        "database = Database(sys.argv[1]); print(flush=True); input(); database.migrate()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    racers = [subprocess.Popen([sys.executable, "-c", script, database], **pipes) for _ in range(3)]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        racer.stdin.write(b"\n")
    for racer in racers:
        racer.communicate(timeout=PATIENCE)
    assert [racer.returncode for racer in racers] == [0, 0, 0]
    with engine(database).connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def refusal(*flags):
    outcome = run_forked("serve", "--port", "0", *flags)
    assert (outcome.returncode, outcome.stderr.count("\n")) == (2, 1), outcome.stderr
    return outcome.stderr


def test_a_newer_database_is_refused_untouched(kind, new_database):
    database = new_database(kind)
    sql(database, "CREATE TABLE alembic_version (version_num varchar(32) PRIMARY KEY)")
    sql(database, "INSERT INTO alembic_version VALUES ('9999')")
    before = path_of(database).read_bytes() if kind == "sqlite" else None
    assert "format 9999, which is newer" in refusal("--database", database)
    assert sa.inspect(engine(database)).get_table_names() == ["alembic_version"]
    assert before is None or path_of(database).read_bytes() == before


def test_a_start_that_cannot_work_says_why_and_shows_no_password(tmp_path):
    (tmp_path / "notes.txt").write_text("These are not the tables. " * 20)
    assert "not a database" in refusal("--database", f"sqlite:///{tmp_path}/notes.txt")
    assert "must be a URL" in refusal("--database", "faultlens.db")
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        message = refusal("--database", f"postgresql://me:hunter2@127.0.0.1:{port}/plants")
        assert "Cannot open" in message
        assert "hunter2" not in message
        assert f"port {port}" in refusal("--port", str(port))


def ride_out(server, begin, end):
    """Through an outage, writes are refused; after it, nothing is lost and nobody restarts."""
    rows = flight(3000)
    results, alarms = by_the_library(rows)
    plant = server.plant(FLIGHT)
    with plant.stream() as socket:
        plant.send(rows[:120])
        begin()
        response = plant.post(rows[120:])
        problem(response, 503)
        assert int(response.headers["retry-after"]) > 0
        problem(server.http.get("/readyz"), 503)
        ok(server.http.get("/healthz"))
        socket.send(json.dumps(rows[120:]))
        inbox = Inbox(socket).read_until(answers=1)
        assert inbox.answers[0]["status"] == 503
        end()
        ok(server.http.get("/readyz"))
        assert plant.send(rows[120:])["accepted"] == len(rows) - 120
        assert inbox.read_until(results=len(rows)).results == results
    assert monitored(plant) == (results, alarms)
    assert "Traceback" not in server.log


def test_postgresql_going_down(new_database, start, cleanup):
    cable = Cable(new_database("postgresql"))
    cleanup.callback(cable.close)
    ride_out(start(cable.url).ready(), cable.pull, cable.plug)


def test_postgresql_reporting_a_full_disk(new_database, start):
    database = new_database("postgresql")

    def fill():
        body = "BEGIN RAISE disk_full; END"
        sql(database, f"CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS '{body}'")
        # Alarms are written after samples, so this also shows that no half of a batch stays.
        for table in ("alarm_rows", "probes"):
            sql(database, f"CREATE TRIGGER t BEFORE INSERT ON {table} EXECUTE FUNCTION refuse()")

    ride_out(start(database).ready(), fill, lambda: sql(database, "DROP FUNCTION refuse CASCADE"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_sqlite_with_room_for_only_a_few_bytes(new_database, start):
    database = new_database("sqlite")
    server = start(database).ready()

    def limit(size):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def fill():
        limit(Path(f"{path_of(database)}-wal").stat().st_size + 100_000)

    ride_out(server, fill, lambda: limit(resource.RLIM_INFINITY))


def test_a_damaged_checkpoint_is_reported_and_history_stays_readable(server):
    plant = server.plant(TANK)
    plant.send(level(range(3)))
    damage_checkpoint(server.database, plant.id)
    assert "checkpoint" in problem(plant.post(level([3])), 409)["detail"]
    assert len(plant.results()) == 3
