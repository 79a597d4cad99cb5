"""Schemathesis against a real server: no 5xx, and no reply that the schema does not allow."""

import os
import subprocess
import sys
import uuid

from tests.service.servers import make_token
from tests.service.streams import TANK, level

# Made-up ids would only ever get a 404.
KNOWN_IDS = """
[[operations]]
include-path-regex = "^/v1/plants/[{]id[}]/"
parameters = { "path.id" = "tank" }

[[operations]]
include-path-regex = "^/v1/alarms/[{]id[}]"
parameters = { "path.id" = 1 }

# It would learn the tank's id from a list, and leave the later routes nothing to work on.
[[operations]]
include-name = "DELETE /v1/plants/{id}"
parameters = { "path.id" = "other" }
"""
EXAMPLES = os.environ.get("FAULTLENS_TEST_EXAMPLES", "10")
# The slow sweep of boundary values goes to the database that refuses more of them.
PHASES = {"sqlite": "examples,fuzzing", "postgresql": "examples,coverage,fuzzing"}


def test_generated_requests_find_no_failure_and_no_mismatch(start, new_database, kind, tmp_path):
    database = new_database(kind)
    token = make_token(database, "admin")
    # No generated webhook has this name, so each is refused before any look-up.
    server = start(database, "--webhook-allow", f"{uuid.uuid4().hex}.invalid", token=token).ready()
    tank = server.plant({**TANK, "outputs": ["gauge_1", "b", "c"]}, "tank")
    assert tank.send(level(range(20), gauge_1=0) + level(range(20, 30), gauge_1=9))["alarms"]
    (tmp_path / "schemathesis.toml").write_text(KNOWN_IDS)
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run"),
        str(server.http.base_url.join("/openapi.json")),
        *("--header", f"Authorization: Bearer {token}", "--seed", "1", "--max-examples", EXAMPLES),
        # No schema can say which matrices make a model, or which columns a plant has.
        *("--checks", "all", "--exclude-checks", "positive_data_acceptance"),
        *("--phases", PHASES[kind], "--suppress-health-check", "all"),
        # A fit has the lowest priority, so other tests hold it up.
        *("--request-timeout", "120", "--max-response-time", "120"),
    ]
    environment = {**os.environ, "no_proxy": "*"}
    outcome = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    assert server.pages("/v1/webhooks") == []
    records = server.records()
    assert [record for record in records if record["level"] == "error"] == []
    reached = {record["path"] for record in records if record.get("status") == 200}
    assert {"/v1/plants/tank/results", "/v1/alarms/1/acknowledge"} <= reached
