"""Pages of a list. A cursor is the position of the last item, so no page is slower than another."""

import re
import struct
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

from faultlens.errors import FaultlensError

Item = TypeVar("Item")

_POSITION = struct.Struct(">qq")


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None

    @classmethod
    def ending_at(cls, items: list[Item], position: tuple[int, int] | None) -> Self:
        """`position` is None on the last page."""
        return cls(items, _POSITION.pack(*position).hex() if position else None)


def parse_cursor(cursor: str) -> tuple[int, int]:
    if not re.fullmatch("[0-9a-f]{32}", cursor):
        raise FaultlensError('cursor must be the "next" of an earlier page.', field="cursor")
    return _POSITION.unpack(bytes.fromhex(cursor))
