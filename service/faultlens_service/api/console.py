"""The console's files and the page at /docs. They hold no data, so they need no token."""

from hashlib import sha256
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

_FOLDER = Path(__file__).parent.parent / "console"
_PAGES = {"index.html": "/", "docs.html": "/docs"}
# Not from `mimetypes`, which a machine's settings can change. A browser runs no mistyped module.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Kept, but asked about each time, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


class Console:
    """Answers for its own files from memory, so they load while the database is down."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._files: dict[str, tuple[bytes, str]] = {}
        for file in _FOLDER.rglob("*"):
            if file.suffix in _TYPES:
                name = file.relative_to(_FOLDER).as_posix()
                path = _PAGES.get(name, f"/console/{name}")
                self._files[path] = file.read_bytes(), _TYPES[file.suffix]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in ("GET", "HEAD") or scope["path"] not in self._files:
            return await self._app(scope, receive, send)
        content, media_type = self._files[scope["path"]]
        tag = f'"{sha256(content).hexdigest()[:32]}"'
        headers = {**_HEADERS, "ETag": tag}
        if tag in Request(scope).headers.get("if-none-match", ""):
            return await Response(status_code=304, headers=headers)(scope, receive, send)
        return await Response(content, 200, headers, media_type)(scope, receive, send)
