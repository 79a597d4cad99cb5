"""The messages that were set aside, as users see them."""

import base64
from collections.abc import Collection
from dataclasses import asdict
from typing import Any

from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.paging import Page
from faultlens_service.store import set_aside
from faultlens_service.store.database import Database
from faultlens_service.store.set_aside import Refusal


def page(
    database: Database, among: Collection[str] | None, after: tuple[int, int] | None, limit: int
) -> Page[dict[str, Any]]:
    with database.read() as connection:
        found = set_aside.page(connection, among, after[0] if after else 0, limit + 1)
    items = [{"id": number, **_shown(refusal)} for number, refusal in found.items()]
    last = (items[limit - 1]["id"], 0) if len(items) > limit else None
    return Page.ending_at(items[:limit], last)


def _shown(refusal: Refusal) -> dict[str, Any]:
    try:
        payload, encoding = refusal.payload.decode(), "utf-8"
    except UnicodeDecodeError:
        payload, encoding = base64.b64encode(refusal.payload).decode(), "base64"
    received = refusal.received / MICROSECONDS
    return {**asdict(refusal), "received": received, "payload": payload, "encoding": encoding}
