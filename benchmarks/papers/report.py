"""Tables in Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

Row = Sequence[Any]


def _cell(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.4g}"


def show(title: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        cells = [*map(_cell, row), *[""] * (len(header) - len(row))]
        print(f"| {' | '.join(cells)} |")


def beside(ours: Iterable[float], printed: str, digits: int = 4) -> list[str]:
    """Ours, then in brackets the paper's. `printed` has a word for each value: - if none."""
    pairs = zip(ours, printed.split(), strict=True)
    return [f"{a:.{digits}f}" + ("" if b == "-" else f" ({b})") for a, b in pairs]
