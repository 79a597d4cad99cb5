"""Finds out who is calling, before any route sees the request."""

import base64
import ipaddress
import re
from contextlib import suppress

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from faultlens_service import access
from faultlens_service.access import Caller, ForbiddenError, UnauthenticatedError
from faultlens_service.api import problems
from faultlens_service.api.auth import authorize
from faultlens_service.api.common import PROBES, WITH_BODY
from faultlens_service.errors import UnavailableError

# A browser can log in to these with Basic. Nowhere else: it would then do so for any web page.
PAGES = ("/openapi.json",)
TOKEN_SUBPROTOCOL = "bearer."

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in PROBES:
            return await self._app(scope, receive, send)
        connection = HTTPConnection(scope)
        try:
            connection.state.caller = await identify(connection)
        except (UnauthenticatedError, ForbiddenError, UnavailableError) as error:
            refusal = problems.response(error)
            if isinstance(error, UnauthenticatedError) and scope["path"] in PAGES:
                refusal.headers["WWW-Authenticate"] = 'Basic realm="faultlens"'
            return await refusal(scope, receive, send)

        async def receive_if_authorized() -> Message:
            # FastAPI reads a body before it runs the route's dependencies.
            try:
                await authorize(connection)
            except ForbiddenError as error:
                raise HTTPException(403, str(error)) from None  # it turns any other into a 400
            return await receive()

        has_body = scope.get("method") in WITH_BODY
        return await self._app(scope, receive_if_authorized if has_body else receive, send)


async def identify(connection: HTTPConnection) -> Caller:
    secret = secret_of(connection)
    caller: Caller | None = await connection.state.service.callers.ask(secret)
    if caller is None:
        if secret:
            raise UnauthenticatedError("The token is unknown, or was revoked.")
        raise UnauthenticatedError('This needs a token. Send it as "Authorization: Bearer TOKEN".')
    if caller is access.ANYONE:
        _require_local(connection)
    return caller


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return (getattr(address, "ipv4_mapped", None) or address).is_loopback
    return host.lower() == "localhost"


def secret_of(connection: HTTPConnection) -> str | None:
    scheme, _, credentials = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() in ("bearer", "token"):
        return credentials.strip()
    if scheme.lower() == "basic" and connection.scope["path"] in PAGES:
        with suppress(ValueError):
            return base64.b64decode(credentials).decode().partition(":")[2]
    # The one header that a browser's WebSocket can set. A URL would end up in proxies' logs.
    for offer in connection.headers.get("sec-websocket-protocol", "").split(","):
        if offer.strip().startswith(TOKEN_SUBPROTOCOL):
            return offer.strip().removeprefix(TOKEN_SUBPROTOCOL)
    return None


def _require_local(connection: HTTPConnection) -> None:
    """A web page can reach loopback through its visitor's browser, but cannot forge these."""
    host = connection.headers.get("host", "")
    name = _HOST.fullmatch(host)
    if not (connection.client and is_loopback(connection.client.host)):
        trouble = "this request came from another machine"
    elif not (name and is_loopback(name[1] or name[2])):
        trouble = f"the Host header is {host!r}"
    elif (origin := connection.headers.get("origin")) not in (None, f"http://{host}"):
        trouble = f"this request came from a web page at {origin!r}"
    else:
        return
    raise ForbiddenError(
        f"With no token made, the service answers only on localhost, but {trouble}. "
        "Make a token with `faultlens token create`."
    )
