import re
from urllib.parse import unquote, urlsplit

from tests.docs.pages import PAGES, README, ROOT, anchors, links

SOURCES = ("filters", "service", "benchmarks", "deploy", "tests")
SUFFIXES = (".py", ".js", ".yaml", ".yml", ".sh", ".sql")


def targets(page):
    for link in links(page):
        parts = urlsplit(link)
        if not parts.scheme:
            path = (page.parent / unquote(parts.path)).resolve() if parts.path else page
            yield link, path, unquote(parts.fragment)


def test_every_link_and_anchor_resolves():
    known = {page: anchors(page) for page in PAGES}
    broken = [
        f"{page.name}: {link}"
        for page in PAGES
        for link, path, anchor in targets(page)
        if not path.exists() or (anchor and anchor not in known.get(path, ()))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {path for _, path, _ in targets(README)} == {README}


def test_every_picture_is_shown():
    shown = {path for page in PAGES for _, path, _ in targets(page)}
    assert set((ROOT / "docs").glob("*.png")) - shown == set()


def test_the_pages_that_the_code_names_exist():
    files = [path for top in SOURCES for path in (ROOT / top).rglob("*") if path.suffix in SUFFIXES]
    named = {
        name
        for path in [*files, ROOT / "docker-compose.yml", ROOT / "Dockerfile"]
        for name in re.findall(r"\bdocs/[\w-]+\.md", path.read_text(encoding="utf-8"))
    }
    assert named
    assert [name for name in sorted(named) if not (ROOT / name).exists()] == []
