"""Chromium from PATH, and what the tests ask of a page."""

import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from playwright.sync_api import sync_playwright

AXE = Path(__file__).parents[2] / "node_modules" / "axe-core" / "axe.min.js"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
WIDE, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        try:
            yield browser
        finally:
            browser.close()


def address(plant, query=""):
    return f"/#/plants/{quote(plant.id, safe='')}{query}"


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def chart(page, title):
    """The chart whose title starts so."""
    return page.get_by_role("figure").filter(has=page.get_by_role("img", name=f"Chart of {title}"))


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    button(page, "Sign in").click()


def csv_file(name, table):
    return {"name": name, "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()}
