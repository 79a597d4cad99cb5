"""One browser and one server, with tokens, for all of these tests."""

import json

import pytest
from playwright.sync_api import expect

from tests.console.browsers import CHROMIUM, WIDE, chromium
from tests.service.databases import empty_database
from tests.service.servers import Server, make_token

PATIENCE = 240_000  # ms; a fit runs at the lowest priority, behind the other tests

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="session")
def _browser_present():
    if CHROMIUM is None:
        pytest.skip("no chromium on PATH")


# Not for the session: while Playwright runs, this thread has an event loop, which other tests mind.
@pytest.fixture(scope="module")
def browser(_browser_present):
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    with empty_database("sqlite", folder) as url:
        token = make_token(url, "admin", name="ada")
        server = Server(url, folder, token=token)
        server.token = token
        try:
            yield server.ready()
        finally:
            server.stop()
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def visitor(browser, service):
    """A page, not signed in. The test fails on any error in its console, or any request to another
    host. The browser itself logs each refused request: `page.expected` lists those that may come.
    """
    base = str(service.http.base_url).rstrip("/")
    context = browser.new_context(base_url=base, viewport=WIDE)
    context.set_default_timeout(PATIENCE)
    page, errors, urls = context.new_page(), [], []
    page.expected = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    context.close()
    assert [error for error in errors if not any(text in error for text in page.expected)] == []
    assert [url for url in urls if not url.removeprefix("blob:").startswith(f"{base}/")] == []


@pytest.fixture
def page(visitor, service):
    """Signed in as an admin."""
    visitor.add_init_script(f"sessionStorage['faultlens.token'] = {json.dumps(service.token)}")
    return visitor
