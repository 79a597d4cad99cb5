import os
import re
import signal
import socket
import subprocess
from contextlib import suppress

import httpx

from tests.service.servers import FAULTLENS, PATIENCE, eventually, ok, problem


def test_demo_finds_each_fault_though_its_port_is_busy_and_leaves_no_file(tmp_path, cleanup):
    with suppress(OSError):  # busy already
        cleanup.enter_context(socket.create_server(("127.0.0.1", 8000)))
    outcome = subprocess.run(
        [*FAULTLENS, "demo", "--once"],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert re.search(r"http://127\.0\.0\.1:(\d+)", outcome.stdout)[1] != "8000"
    assert re.findall(r"(raised|cleared) +(\w+) (\w+).*truth: .* in (\w+)", outcome.stdout) == [
        ("raised", "outlier", "normal_velocity", "normal_velocity"),
        ("raised", "actuator_fault", "elevator_bias", "elevator_bias"),
        ("cleared", "actuator_fault", "elevator_bias", "elevator_bias"),
        ("raised", "sensor_fault", "pitch_bias", "pitch_bias"),
        ("cleared", "sensor_fault", "pitch_bias", "pitch_bias"),
    ]
    [size] = re.findall(r"heating_valve has delivered ([\d.]+) % more than asked", outcome.stdout)
    assert 15 < float(size) < 25
    assert list(tmp_path.iterdir()) == []


def test_demo_opens_on_ill_plants_and_names_an_injected_fault(cleanup):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    demo = subprocess.Popen([*FAULTLENS, "demo", "--port", "0"], **pipes)
    cleanup.callback(demo.kill)
    address = next(line.split()[-1] for line in demo.stdout if "console" in line)
    http = cleanup.enter_context(httpx.Client(base_url=address, trust_env=False, timeout=PATIENCE))

    def ill():
        alarms = ok(http.get("/v1/alarms?active=true"))["items"]
        return {(alarm["plant"], alarm["source"]) for alarm in alarms if alarm["kind"] != "outlier"}

    assert ok(http.get("/v1/me"))["demo"]
    faults = ok(http.get("/v1/demo/faults"))["items"]
    at_first = {("tanks", "leak"), ("air", "heating_valve")}
    assert ill() == {(f["plant"], f["name"]) for f in faults if f["active"]} == at_first
    assert 'faultlens_watched{plant="air"} 1.0' in http.get("/metrics").text
    assert 'faultlens_evidence{plant="air"}' in http.get("/metrics").text
    switch = "/v1/demo/faults/flight/pitch_bias"
    assert ok(http.put(switch, json={"active": True}))["active"]
    eventually(lambda: ill() >= {("tanks", "leak"), ("flight", "pitch_bias")})
    ok(http.put(switch, json={"active": False}))
    eventually(lambda: ("flight", "pitch_bias") not in ill())
    problem(http.put("/v1/demo/faults/flight/leak", json={"active": True}), 404)
    demo.send_signal(signal.SIGTERM)
    assert demo.communicate(timeout=PATIENCE)[1] == ""
    assert demo.returncode == 0
