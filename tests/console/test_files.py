"""How the console's files are served. These need no browser."""

import re
from urllib.parse import urljoin

import pytest

NOBODY = {"authorization": ""}


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_and_all_that_it_loads_are_public_and_on_this_host(service, path):
    types = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
    waiting, seen = [path], set()
    while waiting:
        path = waiting.pop()
        reply = service.http.get(path, headers=NOBODY)
        assert reply.status_code == 200, path
        assert reply.headers["content-type"].startswith(types.get(path.split(".")[-1], "text/html"))
        assert "default-src 'none'" in reply.headers["content-security-policy"]
        assert "unsafe" not in reply.headers["content-security-policy"]
        for link in re.findall(r'(?:from |src=|href=)"([^"]+\.(?:js|css|svg))"', reply.text):
            assert not re.match(r"/|\w+:", link), "only a relative link works under a path prefix"
            if (target := urljoin(path, link)) not in seen:
                seen.add(target)
                waiting.append(target)
    assert "/console/core/api.js" in seen


def test_a_file_is_sent_again_only_if_it_differs(service):
    main, theme = (service.http.get(f"/console/{name}.js") for name in ("main", "theme"))
    assert main.headers["cache-control"] == "no-cache"
    for known, status in ((main, 304), (theme, 200)):
        headers = {"if-none-match": known.headers["etag"]}
        assert service.http.get("/console/main.js", headers=headers).status_code == status


def test_nothing_else_is_public(service):
    for path in ("/console/", "/console/%2e%2e/settings.py", "/console/none.js", "/openapi.json"):
        assert service.http.get(path, headers=NOBODY).status_code == 401
    assert service.http.post("/", headers=NOBODY).status_code == 401
