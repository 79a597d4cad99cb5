"""Markdown tables, as the docs have them."""

from collections.abc import Iterable


def table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """A float is printed as a percentage."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |")
    print()
