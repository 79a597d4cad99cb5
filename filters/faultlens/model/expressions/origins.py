"""How a message says where an expression is written: `A row 1, column 2: "0.3 * k"`."""

import re

_SHOWN = 80
_FIELD = re.compile(r'(.*?)(?: row \d+, column \d+| entry \d+)?: "', re.DOTALL)


def origin(field: str, place: str, text: str, around: int = 0) -> str:
    """A long text is cut to the part `around` that character."""
    start = max(0, min(around - _SHOWN // 2, len(text) - _SHOWN))
    part = "…" * (start > 0) + text[start : start + _SHOWN] + "…" * (start + _SHOWN < len(text))
    where, line = f"{field} {place}".strip(), " ".join(part.splitlines())
    return f'{where}: "{line}"'


def field_of(message: str) -> str | None:
    """From a message that starts with an origin."""
    match = _FIELD.match(message)
    return match[1] if match else None
