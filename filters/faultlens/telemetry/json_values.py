"""The values in a JSON text, one by one, so that a long list never has to fit in memory.

This reads what orjson refuses: NaN, Infinity, 1e999, and several documents in a row.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from faultlens.errors import DataError

_DECODER = json.JSONDecoder()
_CONTENT = re.compile(r"[^\s\x1e\x1a\ufeff]")  # 1E starts each record of RFC 7464
_LONGEST_TOKEN = 64


def json_values(blocks: Iterable[str]) -> Iterator[Any]:
    """Each document in turn, and for a document that is a list, each of its items."""
    scanner = _Scanner(iter(blocks))
    while scanner.peek():
        if not scanner.take("["):
            yield scanner.value()
        elif not scanner.take("]"):
            yield scanner.value()
            while scanner.take(","):
                yield scanner.value()
            if not scanner.take("]"):
                raise scanner.error("Expecting ',' or ']'", scanner.position)


class _Scanner:
    def __init__(self, blocks: Iterator[str]) -> None:
        self.blocks = blocks
        self.text = ""
        self.position = 0
        self.line, self.column = 1, 1  # where `text` begins

    def peek(self) -> str:
        """The next character that is not a space; empty at the end."""
        while not (found := _CONTENT.search(self.text, self.position)):
            self.position = len(self.text)
            if not self._read_more():
                return ""
        self.position = found.start()
        return found[0]

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self.position += found
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, self.position = _DECODER.raw_decode(self.text, self.position)
            except json.JSONDecodeError as error:
                cut_short = len(self.text) - error.pos < _LONGEST_TOKEN or "Unterm" in error.msg
                if not (cut_short and self._read_more()):
                    raise self.error(error.msg.removesuffix(" at"), error.pos) from None
            except RecursionError:
                raise self.error("Nested too deeply", self.position) from None
            except ValueError:
                raise self.error("A number has too many digits", self.position) from None
            else:
                return value

    def error(self, problem: str, position: int) -> DataError:
        line, column = self._place(position)
        if not self.text[position:].strip():
            problem = "The text ends too early"
        elif self.text[position] in "]}" and problem.startswith("Expecting"):
            problem += ": look for a trailing comma"
        elif self.text[position] in "/#":
            problem = "JSON has no comments"
        return DataError(f"Line {line}, character {column}: not valid JSON. {problem}.")

    def _place(self, position: int) -> tuple[int, int]:
        lines = self.text.count("\n", 0, position)
        column = position - self.text.rfind("\n", 0, position) if lines else self.column + position
        return self.line + lines, column

    def _read_more(self) -> bool:
        """At least doubles what is unread, so that one huge value still takes linear time."""
        parts, size = [], 0
        for block in self.blocks:
            parts.append(block)
            size += len(block)
            if size > len(self.text) - self.position:
                break
        if parts:
            self.line, self.column = self._place(self.position)
            self.text, self.position = "".join([self.text[self.position :], *parts]), 0
        return bool(parts)
