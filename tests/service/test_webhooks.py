"""What receivers are sent, and what happens when they fail."""

import base64
import ssl
import subprocess
import threading

import pytest
from standardwebhooks import Webhook

from faultlens_service import clock
from faultlens_service.store import deliveries, webhooks
from faultlens_service.store.deliveries import Message
from tests.service.databases import damage_checkpoint, sql
from tests.service.receivers import PATIENT_TANK, SECRET, Hook, Receiver, publish, transaction
from tests.service.servers import PATIENCE, bearer, eventually, make_token, ok, problem
from tests.service.streams import FLIGHT, cut, flight, level


def faulty(plant):
    """Raise a real alarm, and return its id."""
    plant.send(level(range(20)) + level(range(20, 40), a=5))
    [alarm] = plant.status()["active_alarms"]
    return alarm["id"]


@pytest.mark.parametrize("pieces", [1, 40])
def test_each_alarm_is_raised_and_cleared_signed_and_outliers_go_to_those_who_ask(
    server, cleanup, pieces
):
    plant, bystander = server.plant(FLIGHT), server.plant(PATIENT_TANK)
    usual, curious = Hook(plant, cleanup, secret=SECRET), Hook(plant, cleanup, kinds=["outlier"])
    faulty(bystander)
    for piece in cut(flight(), pieces):
        plant.send(piece)
        plant.send(piece)

    def told(hook):
        messages = hook.settled().messages()
        changes = (m for m in messages if m["type"] != "alarm.revised")
        return [(m["data"]["id"], m["type"]) for m in changes if m["data"]["kind"] != "no_data"]

    outlier, ended, lasting = (a for a in plant.alarms() if a["kind"] != "no_data")
    assert told(curious) == [(outlier["id"], "alarm.raised"), (outlier["id"], "alarm.cleared")]
    assert told(usual) == [
        (ended["id"], "alarm.raised"),
        (ended["id"], "alarm.cleared"),
        (lasting["id"], "alarm.raised"),
    ]
    verified = [Webhook(SECRET).verify(p.content, dict(p.headers)) for p in usual.receiver.posts]
    assert ended in [message["data"] for message in verified]
    assert "webhook-signature" not in curious.receiver.posts[0].headers


def test_a_new_diagnosis_is_sent_but_a_new_size_is_not(server, cleanup):
    plant = server.plant(PATIENT_TANK)
    hook = Hook(plant, cleanup, kinds=["sensor_fault"])
    alarm = publish(plant, source=None, suspects=["a", "b", "c"])
    publish(plant, source=None, suspects=["a", "c", "b"], size=9.0, start=0.0)
    publish(plant)
    publish(plant, failure="drift")
    publish(plant, kind="actuator_fault")
    publish(plant, kind="actuator_fault", cleared=9.0)
    changes = ["raised", "revised", "revised", "revised", "cleared"]
    assert hook.settled().events() == [(change, alarm) for change in changes]


@pytest.mark.parametrize("end", ["reset", "new model", "deletion", "mended checkpoint"])
def test_nothing_stays_firing_after(server, cleanup, end):
    plant = server.plant(PATIENT_TANK)
    alarm = faulty(plant)
    down = threading.Event()
    hook = Hook(plant, cleanup, lambda post: 503 if down.is_set() else 200)
    assert hook.settled().events() == [("raised", alarm)]  # though it is older than the webhook
    if end == "deletion":
        down.set()
        assert plant.request("DELETE").status_code == 204
        eventually(lambda: not sql(server.database, "SELECT 1 FROM plants WHERE id IS NULL"))
        down.clear()
    elif end == "new model":
        ok(plant.put({**PATIENT_TANK, "R": 1}))
    else:
        if end == "mended checkpoint":
            damage_checkpoint(server.database, plant.id)
        ok(plant.request("POST", "/reset"))
    assert hook.settled().events() == [("raised", alarm), ("cleared", alarm)]
    assert hook.receiver.messages()[-1]["data"]["cleared"] == 39


def test_a_message_that_fails_is_repeated_and_holds_back_only_its_own_alarm(server, cleanup):
    plant = server.plant(PATIENT_TANK)
    hook = Hook(plant, cleanup, lambda post: 500 if post.json["data"]["source"] == "a" else 200)
    stuck = publish(plant, cleared=5.0)
    other = publish(plant, number=1001, source="b", suspects=["b"])
    eventually(lambda: hook.deliveries(state="delivered"))
    raised, cleared = hook.deliveries(state="pending")
    assert raised["error"] == "The receiver answered 500 Internal Server Error."
    assert cleared["attempts"] == 0
    hook.receiver.answer = lambda post: 200
    assert hook.settled().events() == [("raised", other), ("raised", stuck), ("cleared", stuck)]
    assert len({post.headers["webhook-id"] for post in hook.receiver.attempts}) == 3


def test_a_receiver_that_hangs_delays_no_other(server, cleanup):
    plant, release = server.plant(PATIENT_TANK), threading.Event()
    hung = Hook(plant, cleanup, lambda post: release.wait(PATIENCE) and 200)
    cleanup.callback(release.set)
    alive = Hook(plant, cleanup)
    alarm = publish(plant)
    eventually(lambda: hung.receiver.attempts)
    publish(plant, cleared=5.0)
    assert alive.settled().events() == [("raised", alarm), ("cleared", alarm)]
    assert [delivery["attempts"] for delivery in hung.deliveries()] == [0, 0]


def test_a_slow_attempt_keeps_its_lease_so_no_other_worker_sends_meanwhile(server, cleanup):
    plant, release = server.plant(PATIENT_TANK), threading.Event()
    slow = Hook(plant, cleanup, lambda post: release.wait(PATIENCE) and 200)
    cleanup.callback(release.set)
    alarm = publish(plant)
    eventually(lambda: slow.receiver.attempts)

    def lease_end():
        return sql(server.database, "SELECT leased_until FROM webhooks WHERE id = :id", id=slow.id)

    first = lease_end()
    eventually(lambda: lease_end() > first)
    with transaction(server) as connection:
        assert slow.id not in webhooks.with_work(connection, clock.now())
        assert not webhooks.lease(connection, slow.id, "another", clock.now(), clock.after(5))
    release.set()
    assert slow.settled().events() == [("raised", alarm)]


def test_retry_after_holds_back_all_of_a_receivers_messages_until_an_admin_retries(server, cleanup):
    plant = server.plant(PATIENT_TANK)
    busy, witness = (
        Hook(plant, cleanup, lambda _: (429, {"retry-after": "900"})),
        Hook(plant, cleanup),
    )
    publish(plant)
    eventually(lambda: busy.deliveries()[0]["attempts"])
    with transaction(server) as connection:
        assert webhooks.find(connection, busy.id).paused_until > clock.after(600)
    publish(plant, number=1001)
    witness.settled()
    assert len(busy.receiver.attempts) == 1
    busy.receiver.answer = lambda post: 200
    assert busy.post("retry") == {"retried": 2}
    assert busy.settled().events() == witness.receiver.events()


def test_failed_deliveries_can_be_retried_unless_later_news_has_arrived(server, cleanup):
    plant = server.plant(PATIENT_TANK)
    hook = Hook(plant, cleanup, lambda post: 400 if post.json["type"] == "alarm.raised" else 200)
    over, lasting = publish(plant, cleared=5.0), publish(plant, number=1001)
    hook.settled()
    assert [d["state"] for d in hook.deliveries(limit=1)] == ["superseded", "delivered", "failed"]
    assert hook.deliveries(limit=1, order="newest") == hook.deliveries()[::-1]
    hook.receiver.answer = lambda post: 200
    assert hook.post("retry") == {"retried": 1}
    assert hook.settled().events() == [("cleared", over), ("raised", lasting)]


def test_a_redirect_is_not_followed(server, cleanup):
    elsewhere = Receiver()
    cleanup.callback(elsewhere.close)
    hook = Hook(server.plant(PATIENT_TANK), cleanup, lambda _: (307, {"location": elsewhere.url}))
    hook.post("test", 202)
    hook.settled()
    assert "Redirects are not followed" in hook.deliveries(state="failed")[0]["error"]
    assert elsewhere.attempts == []


def test_secrets_reach_the_receiver_and_nobody_else(server, cleanup):
    plant, receiver = server.plant(PATIENT_TANK), Receiver(lambda post: 503)
    cleanup.callback(receiver.close)
    url = f"http://hush1:hush%402@127.0.0.1:{receiver.port}/services/hush3?key=hush4"
    hook = Hook(plant, cleanup, url=url, format="slack", secret=SECRET)
    plain = Hook(plant, cleanup, url=url.replace("hush3", "open"))
    hook.post("test", 202)
    hook.settled()
    [post] = receiver.attempts
    assert post.path == "/services/hush3?key=hush4"
    assert base64.b64decode(post.headers["authorization"].removeprefix("Basic ")) == b"hush1:hush@2"
    assert hook.deliveries()[0]["state"] == "failed"
    assert plain.shown["url"] == f"{receiver.url}/services/open"

    seen = [
        server.http.get(p).text for p in ("/v1/webhooks", f"{hook.path}/deliveries", "/metrics")
    ]
    for bad in ({"url": url.replace("/services", "x/")}, {"url": url, "secret": "hush5"}):
        seen.append(str(problem(server.http.post("/v1/webhooks", json=bad), 422)))
    eventually(lambda: f"to webhook {hook.id} has failed" in server.log)
    for text in (*seen, str(hook.shown), server.log):
        assert "hush" not in text
        assert SECRET[6:30] not in text


def test_names_stay_text_in_slack(server, cleanup):
    plant = server.plant(PATIENT_TANK, '<!channel> & "co"\n=1')
    hook = Hook(plant, cleanup, format="slack", kinds=["sensor_fault", "outlier"])
    alarm = publish(plant, message="<b|*a*> is high.")
    publish(plant, number=1001, kind="outlier", cleared=4.0)
    first, _ = hook.settled().messages()
    assert first == {
        "text": 'RAISED on &lt;!channel&gt; &amp; "co" =1: &lt;b|*a*&gt; is high. '
        f"(sensor_fault, alarm {alarm})",
        "mrkdwn": False,
    }
    plant.request("DELETE")


@pytest.mark.parametrize(
    "bad",
    [
        {"url": "ftp://localhost/"},
        {"url": "http://"},
        {"url": "http://xn--/"},
        {"url": f"http://[::1%{'x' * 70}]/"},
        {"url": "http://localhost:70000/"},
        {"url": "http://localhost/\0"},
        {"format": "pigeon"},
        {"secret": "whsec_c2hvcnQ="},
        {"plants": []},
        {"kinds": ["fire"]},
        {"plant": "a"},
    ],
)
def test_a_bad_webhook_is_refused_with_the_field_named(sqlite_server, bad):
    response = sqlite_server.http.post("/v1/webhooks", json={"url": "http://localhost/", **bad})
    assert problem(response, 422)["field"] in bad


def test_a_deleted_webhook_is_gone_and_is_sent_nothing_more(server, cleanup):
    plant = server.plant(PATIENT_TANK)
    gone, kept = Hook(plant, cleanup), Hook(plant, cleanup)
    alarm = publish(plant)
    gone.settled()
    assert server.http.delete(gone.path).status_code == 204
    publish(plant, cleared=5.0)
    kept.settled()
    assert gone.receiver.events() == [("raised", alarm)]
    listed = server.pages("/v1/webhooks", limit=1)
    assert [shown for shown in listed if shown["plants"] == [plant.id]] == [kept.shown]
    problem(server.http.post(f"{gone.path}/test"), 404)


def test_old_deliveries_are_swept_unless_they_are_still_owed(server, cleanup):
    plant = server.plant(PATIENT_TANK)
    hook = Hook(plant, cleanup)
    with transaction(server) as connection:
        webhooks.pause(connection, hook.id, clock.after(3600))
        message, made = Message(hook.id, "test", {}, None), []
        for days, state in ((31, "delivered"), (31, "pending"), (29, "failed")):
            then = clock.after(-days * 86_400)
            made.append(deliveries.add(connection, message, then, then))
            deliveries.record_attempt(connection, made[-1], state, None, then, then)
    ok(plant.request("PUT", "/retention", json={"seconds": None}))  # wakes the sweeper
    eventually(lambda: [d["id"] for d in hook.deliveries()] == [made[1].id, made[2].id])


def test_only_admins_set_webhooks_and_only_for_their_plants(kind, new_database, start, cleanup):
    database = new_database(kind)
    server = start(database, token=make_token(database, "admin")).ready()
    east, west = server.plant(PATIENT_TANK, "east"), server.plant(PATIENT_TANK, "west")
    own, foreign, wide = Hook(east, cleanup), Hook(west, cleanup), Hook(east, cleanup, plants=None)
    admin = bearer(make_token(database, "admin", "east"))
    writer = bearer(make_token(database, "writer", "east", name="night shift"))
    reader = bearer(make_token(database, "reader"))
    get, post = server.http.get, server.http.post

    assert ok(get("/v1/webhooks", headers=admin))["items"] == [own.shown]
    problem(get("/v1/webhooks", headers=writer), 403)
    problem(post(f"{own.path}/test", headers=writer), 403)
    for hook in (foreign, wide):
        problem(get(f"{hook.path}/deliveries", headers=admin), 404)
        problem(server.http.delete(hook.path, headers=admin), 404)
    for chosen, status in ((None, 403), (["east", "west"], 403), (["east"], 201)):
        new = {"url": own.receiver.url, "plants": chosen}
        ok(post("/v1/webhooks", json=new, headers=admin), status)

    mine, theirs = publish(east), publish(west)
    assert [alarm["id"] for alarm in ok(get("/v1/alarms", headers=writer))["items"]] == [mine]
    problem(post(f"/v1/alarms/{mine}/acknowledge", headers=reader), 403)
    problem(post(f"/v1/alarms/{theirs}/shelve", json={"seconds": 9}, headers=writer), 404)
    alarm = ok(post(f"/v1/alarms/{mine}/acknowledge", json={"by": "day shift"}, headers=writer))
    assert alarm["acknowledged"]["by"] == "night shift"


def test_https_checks_the_name_and_the_environment_names_no_proxy(
    new_database, start, cleanup, tmp_path
):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -days 2 -addext"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), "subjectAltName=DNS:localhost", *files], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    receiver, proxy = Receiver(tls=tls), Receiver()
    for listener in (receiver, proxy):
        cleanup.callback(listener.close)
    environment = {
        **dict.fromkeys(("http_proxy", "https_proxy", "all_proxy"), proxy.url),
        "no_proxy": "",
        "SSL_CERT_FILE": str(certificate),
        "FAULTLENS_WEBHOOK_ALLOW": "127.0.0.1",
    }
    server = start(new_database("sqlite"), environment=environment).ready()
    plant = server.plant(PATIENT_TANK)
    named = Hook(plant, cleanup, url=f"https://localhost:{receiver.port}/")
    misnamed = Hook(plant, cleanup, url=f"https://127.0.0.1:{receiver.port}/")
    plain = Hook(plant, cleanup)
    for hook in (named, misnamed, plain):
        hook.post("test", 202)
        hook.settled()
    assert [post.headers["host"] for post in receiver.posts] == [f"localhost:{receiver.port}"]
    assert "certificate was refused" in misnamed.deliveries()[0]["error"]
    assert (plain.receiver.events(), proxy.attempts) == ([("test", None)], [])
    unlisted = server.http.post("/v1/webhooks", json={"url": f"http://[::1]:{receiver.port}/"})
    assert "allow-list" in problem(unlisted, 422)["detail"]
