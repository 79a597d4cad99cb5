"""An expression's text → numbers, names and signs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from faultlens.model.values import composed

_SAME = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "**": "^"}
_WORDS = ("and", "or", "not", "true", "false")  # of a condition
# Not \w, which leaves out the vowel signs of many scripts.
_LETTER = r"(?:[A-Za-z0-9_]|[^\x00-\x7f\s−–×·⋅÷])"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-−+]?[0-9]+)?)"
    rf"|(?P<name>{_LETTER}+)"
    r"|`(?P<quoted>(?:[^`]|``)+)`"
    r"|(?P<sign>\*\*|\S)"
)


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    at: int  # the character, from 1


def written_name(name: str) -> str:
    """As an expression must have it: in backticks, unless it is one plain word."""
    plain = name.isascii() and name.isidentifier() and name.lower() not in _WORDS
    return name if plain else f"`{name.replace('`', '``')}`"


def tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        kind, at = match.lastgroup or "", match.start() + 1
        word = match[kind]
        if kind == "number":
            yield Token(kind, word.replace("−", "-"), at)
        elif kind == "sign":
            yield Token(kind, _SAME.get(word, word), at)
        else:
            yield Token("name", composed(word.replace("``", "`")), at)
    yield Token("end", "", len(text) + 1)
