"""Streams the demo's plants in real time, and tells each alarm beside the truth."""

import time
from collections.abc import Sequence
from typing import Any

import httpx
import numpy as np

from faultlens_service.demo.cast import Member
from faultlens_service.demo.telling import finding

TICK_SECONDS = 0.5
KEPT_SECONDS = 6 * 3600
MOST_SAMPLES = 10_000  # in a batch, as after a laptop's sleep


class Stream:
    def __init__(self, client: httpx.Client, member: Member) -> None:
        self._client, self._member, self._rig = client, member, member.rig
        self._path = f"/v1/plants/{member.id}"
        self._began = round(time.time()) - member.history

    def begin(self) -> None:
        """Make the plant and its past. A fault that has not ended stays on."""
        member = self._member
        self._client.put(self._path, json=member.document).raise_for_status()
        self._client.put(f"{self._path}/retention", json={"seconds": KEPT_SECONDS})
        for name, began, ended in member.past:
            [fault] = [fault for fault in self._rig.faults if fault.name == name]
            self._send_until(member.history - began)
            fault.active = True
            self._send_until(member.history - ended)
            fault.active = not ended
        self.catch_up()

    def catch_up(self) -> None:
        self._send_until(time.time() - self._began)

    def _send_until(self, seconds: float) -> None:
        while (due := int(seconds / self._rig.period) - self._rig.steps) > 0:
            truth = "; ".join(f.label for f in self._rig.faults if f.active) or "healthy"
            columns = self._rig.run(min(due, MOST_SAMPLES))
            batch: dict[str, Any] = {name: values.tolist() for name, values in columns.items()}
            moments = np.rint((columns["time"] + self._began) * 1000).astype("datetime64[ms]")
            batch["time"] = np.datetime_as_string(moments, timezone="UTC").tolist()
            for alarm in self._post(batch):
                when = time.strftime("%X", time.localtime(alarm["cleared"] or alarm["raised"]))
                print(
                    f"{when}  {alarm['plant']:<8} {finding(alarm):<56}  truth: {truth}", flush=True
                )

    def _post(self, batch: dict[str, Any]) -> list[dict[str, Any]]:
        while (reply := self._client.post(f"{self._path}/samples", json=batch)).status_code == 503:
            time.sleep(TICK_SECONDS)
        # A visitor may delete the plant or give it another model, and the others must go on.
        return list(reply.json()["alarms"]) if reply.is_success else []


def report(client: httpx.Client, member: Member) -> None:
    """Streams a plant's past at full speed, and tells how it stands."""
    print(f"\n{member.document['name']}. Its model was learned from healthy records.\n")
    Stream(client, member).begin()
    for alarm in client.get(f"/v1/plants/{member.id}").raise_for_status().json()["active_alarms"]:
        print(f"\n{alarm['message']}")


def stream(client: httpx.Client, members: Sequence[Member], address: str) -> None:
    streams = [Stream(client, member) for member in members]
    for each in streams:
        each.begin()
    print(f"\nOpen the console at {address}/")
    print("Two plants are ill already, and buttons there inject more faults.")
    print("Press Ctrl-C to stop.\n", flush=True)
    while True:
        for each in streams:
            each.catch_up()
        time.sleep(TICK_SECONDS)
