"""Simulated samples, sent to a plant on a running service."""

import os
import re
from collections.abc import Iterable
from typing import Any

import httpx
import orjson

from faultlens.errors import FaultlensError
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS, Batch
from faultlens_service.cli.terminal import counted

_REQUEST_CELLS = 25_000
_EXAMPLE = "http://HOST:PORT/v1/plants/ID"


def post_batches(url: str, model: Model, batches: Iterable[Batch]) -> str:
    """Sends batches whose times start at 0, and returns a summary."""
    plant = _plant_url(url)
    notes: list[str] = []
    shift, accepted, skipped = None, 0, 0
    alarms: dict[Any, str] = {}
    rows = max(_REQUEST_CELLS // (len(model.signals) + 1), 1)
    with httpx.Client(headers=_credentials(), timeout=httpx.Timeout(120, connect=10)) as client:
        for batch in batches:
            if shift is None:
                shift = _prepare(client, plant, model, notes)
            for start in range(0, len(batch), rows):
                part = batch.take(slice(start, start + rows))
                columns = dict(zip(model.signals, part.values.T.tolist(), strict=True))
                columns["time"] = ((part.times + shift) / MICROSECONDS).tolist()
                reply = _answer(_send(client, "POST", f"{plant}/samples", columns), "accepted")
                accepted += reply["accepted"]
                skipped += reply["duplicates"] + reply["late"]
                alarms |= {alarm["id"]: alarm["message"] for alarm in reply["alarms"]}
    notes.append(f"The plant accepted {counted(accepted, 'sample')}.")
    if skipped:
        notes.append(f"It found {skipped:,} late or repeated: is something else sending to it?")
    notes.append(f"{counted(len(alarms), 'alarm')}{':' if alarms else '.'}")
    notes += [f"  {message}" for message in list(alarms.values())[:20]]
    return "\n".join(notes + ["  ..."] * (len(alarms) > 20))


def _credentials() -> dict[str, str]:
    token = os.environ.get("FAULTLENS_TOKEN", "").strip()
    if not re.fullmatch(r"[!-~]*", token):
        raise FaultlensError("FAULTLENS_TOKEN must hold just what `faultlens token create` prints.")
    return {"authorization": f"Bearer {token}"} if token else {}


def _plant_url(url: str) -> str:
    try:
        parts = httpx.URL(url)
        _, _, route = parts.path.rstrip("/").partition("/v1/plants/")
        plant, _, rest = route.partition("/")
        plain = parts.scheme in ("http", "https") and not parts.query and not parts.fragment
        if plain and parts.host and (parts.port or 0) < 2**16 and plant and rest in ("", "samples"):
            return url.rstrip("/").removesuffix(f"/{rest}")
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise FaultlensError(f"--post takes a plant's URL, such as {_EXAMPLE}.")


def _prepare(client: httpx.Client, plant: str, model: Model, notes: list[str]) -> int:
    """Makes the plant ready for a new run, and returns that run's first time."""
    status = _send(client, "GET", plant)
    if status.status_code == httpx.codes.NOT_FOUND:
        _answer(_send(client, "PUT", plant, model.document), "id")
        notes.append("Created the plant from the model.")
        return 0
    latest = _answer(status, "latest")["latest"]
    if latest is None:
        return 0
    # The new run starts from its own state, and the jump to it would look like a fault.
    _answer(_send(client, "POST", f"{plant}/reset"))
    notes.append("The plant had samples: restarted its estimator, and went on after the last one.")
    return int(round(latest["time"] * MICROSECONDS) + round(model.sample_period * MICROSECONDS))


def _send(client: httpx.Client, method: str, url: str, body: Any = None) -> httpx.Response:
    content = None if body is None else orjson.dumps(body)
    try:
        return client.request(
            method, url, content=content, headers={"content-type": "application/json"}
        )
    except (httpx.HTTPError, UnicodeError) as error:
        reason = str(error).rstrip(".") or type(error).__name__
        raise FaultlensError(
            f"Cannot reach {_shown(httpx.URL(url))}: {reason}. Is `faultlens serve` running there?"
        ) from None


def _answer(response: httpx.Response, expected: str | None = None) -> dict[str, Any]:
    try:
        document = response.json()
    except ValueError:
        document = None
    document = document if isinstance(document, dict) else {}
    if not response.is_success:
        detail = document.get("detail") or response.reason_phrase
        if response.status_code == httpx.codes.UNAUTHORIZED:
            detail = "Set FAULTLENS_TOKEN to a token that is in use there."
        raise FaultlensError(f"{_shown(response.url)} answered {response.status_code}: {detail}")
    if expected and expected not in document:
        raise FaultlensError(f"{_shown(response.url)} does not answer as a faultlens plant does.")
    return document


def _shown(url: httpx.URL) -> str:
    return str(url.copy_with(userinfo=b""))
