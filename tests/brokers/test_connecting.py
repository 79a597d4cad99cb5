"""URLs, passwords and TLS, and the brokers as the Compose file runs them."""

import subprocess
import sys
from urllib.parse import quote

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from faultlens_service.brokers.config import parse_mqtt, parse_nats
from faultlens_service.errors import SetupError
from tests.brokers.daemons import DAEMONS, reading
from tests.service.forks import ROOT, run_forked
from tests.service.servers import eventually

PARSERS = {"mqtt": parse_mqtt, "nats": parse_nats}
SCRIPTS = ROOT / "deploy" / "compose"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mqtt://me:hunter2@host:port", "must be a URL like"),
        ("mqtt://me:hunter2@host/topic", "no path"),
        ("mqtt://me:1?hunter2@host", "option 1 is not"),
        ("mqtt://a,b", "one broker"),
        ("mqtt://:hunter2@host", "needs a user"),
        ("mqtt://host?topics=a", '"topics" is not one of'),
        ("mqtt://host?topic=a/b", "names no plant"),
        ("mqtt://host?topic=a/{plant}/#", "bad level"),
        ("mqtt://host?topic=a/{plant}&topic=+/b=c", "overlap"),
        ("mqtt://host?topic=$share/g/{plant}", "order"),
        ("mqtt://host?topic=faultlens/+/{plant}", "would come back"),
        ("mqtt://host?ca=ca.pem", "for TLS"),
        ("mqtts://host?ca=missing.pem", "cannot load missing.pem"),
        ("nats://host?password_file=missing", "cannot read"),
        ("nats://host?partitions=0", "from 1 to"),
        ("nats://host?partitions=2.5", "whole"),
        ("nats://host?takeover=nan", "a number"),
        ("nats://host?prefix=a.b", "letters"),
        ("nats://host?prefix=a&prefix=b", "once"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(url, cause):
    with pytest.raises(SetupError, match=cause) as caught:
        PARSERS[url[:4]](url)
    assert "hunter2" not in str(caught.value)


PIECES = [*"@:/?&=[],%#+ \0é1", "::1", "{plant}", "topic=", "takeover=", "ca=", "password_file="]


@given(st.sampled_from(["mqtt", "mqtts", "nats"]), st.lists(st.sampled_from(PIECES)), st.booleans())
def test_any_url_gives_settings_or_a_clear_error(scheme, pieces, has_host):
    try:
        config = PARSERS[scheme[:4]](f"{scheme}://" + "host?" * has_host + "".join(pieces))
    except SetupError as error:
        assert str(error).startswith(f"--{scheme[:4]}")  # noqa: PT017
    else:
        assert all(host and 0 < port < 65_536 for host, port in config.address.servers)


@given(st.text(min_size=1))
def test_any_password_can_be_written(password):
    address = parse_nats(f"nats://me:{quote(password, safe='')}@[::1],b:1").address
    assert (address.password, str(address)) == (password, "[::1]:4222, b:1")


def test_serve_refuses_a_bad_url_before_it_starts():
    done = run_forked("serve", "--port=0", "--nats", "http://me:hunter2@host")
    assert (done.returncode, "--nats must be a URL" in done.stderr) == (2, True)
    assert "hunter2" not in done.stderr


@pytest.mark.parametrize(("name", "module"), [("mqtt", "paho"), ("nats", "nats")])
def test_a_missing_package_names_its_extra(name, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SetupError, match=rf"pip install 'faultlens\[{name}\]'"):
        PARSERS[name](f"{name}://host")


def test_tls_is_used_and_an_unknown_certificate_is_refused(
    start, new_database, new_broker, tmp_path
):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    mqtt = new_broker(
        "mqtt", f"certfile {cert}\nkeyfile {key}\ncafile {cert}\nrequire_certificate true\n"
    )
    nats = new_broker("nats", f'tls {{cert_file: "{cert}", key_file: "{key}"}}\n')
    mqtts, tls = f"mqtts://127.0.0.1:{mqtt.port}", f"tls://127.0.0.1:{nats.port}"
    flags = "--mqtt", f"{mqtts}?ca={cert}&cert={cert}&key={key}", "--nats", f"{tls}?ca={cert}"
    trusting = start(new_database("sqlite"), *flags)
    wary = start(new_database("sqlite"), "--mqtt", mqtts, "--nats", tls).ready()
    reading(trusting, "mqtt", "nats")
    eventually(lambda: wary.log.count("CERTIFICATE_VERIFY_FAILED") >= 2)
    assert "Reading" not in wary.log
    assert "Traceback" not in wary.log


def test_the_compose_brokers_take_only_their_password(start, new_database, cleanup, tmp_path):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    right, wrong = [], []
    for name, script in (("mqtt", "mosquitto"), ("nats", "nats")):
        secret = tmp_path / name
        subprocess.run(["sh", SCRIPTS / "broker_password.sh", secret], check=True)
        broker = DAEMONS[name](tmp_path, script=["sh", SCRIPTS / f"{script}.sh", secret])
        cleanup.callback(broker.stop)
        url = services[f"{name}-worker"]["environment"][f"FAULTLENS_{name.upper()}"]
        url = url.partition("$")[0].replace(f"/secrets/{name}/password", str(secret))
        right += [f"--{name}", url.replace(f"@{script}?", f"@127.0.0.1:{broker.port}?")]
        wrong += [f"--{name}", f"{name}://faultlens:hunter2@127.0.0.1:{broker.port}"]
    admitted = start(new_database("sqlite"), *right, "--log-level=debug")
    refused = start(new_database("sqlite"), *wrong, "--log-level=debug").ready()
    reading(admitted, "mqtt", "nats")
    eventually(lambda: "Not authorized" in refused.log and "Authorization Violation" in refused.log)
    logs = admitted.log + refused.log
    for text in ("hunter2", "Traceback", *((tmp_path / n).read_text().strip() for n in DAEMONS)):
        assert text not in logs
