"""The manual's pages, parsed."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


class Block(NamedTuple):
    heading: str
    language: str
    text: str


def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def _titles(tokens):
    """The text of each heading, by the place of its token."""
    return {
        i: "".join(part.content for part in tokens[i + 1].children)
        for i, token in enumerate(tokens)
        if token.type == "heading_open"
    }


def blocks(page):
    tokens = _tokens(page)
    titles, heading = _titles(tokens), ""
    for i, token in enumerate(tokens):
        heading = titles.get(i, heading)
        if token.type == "fence":
            yield Block(heading, token.info, token.content)


def links(page):
    """Where its links and pictures point."""
    parts = (part for token in _tokens(page) for part in token.children or [])
    return [part.attrs[key] for part in parts for key in ("href", "src") if key in part.attrs]


def anchors(page):
    """As GitHub makes them, which numbers a heading that comes again."""
    titles = _titles(_tokens(page)).values()
    slugs = Counter(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}
