"""One attempt to post to a receiver.

Errors are told in our own words: a library's message or a receiver's reply may quote the URL.
"""

import asyncio
import base64
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx
import orjson
from anyio import CapacityLimiter
from anyio.to_thread import run_sync

from faultlens_service.errors import RefusedTargetError
from faultlens_service.notify import standard
from faultlens_service.notify.guard import TargetGuard
from faultlens_service.store.webhooks import Target

TIMEOUT_SECONDS = 15
CONNECT_SECONDS = 5  # for each of a name's addresses
LONGEST_RETRY_AFTER = 3600
# These may pass: a proxy answers 404 during a deployment, and credentials get put right.
PASSING_REFUSALS = (401, 403, 404, 408, 409, 425, 429)


@dataclass(frozen=True, slots=True)
class Failure:
    reason: str
    permanent: bool = False
    retry_after: float = 0


class Poster:
    def __init__(self, guard: TargetGuard) -> None:
        self._guard = guard
        self._tls = httpx.create_ssl_context()

    async def post(self, target: Target, message_id: str, body: Any) -> Failure | None:
        url, content = httpx.URL(target.url), orjson.dumps(body)
        headers = _headers(url) | standard.headers(message_id, content, target.secret)
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                # A thread of its own, so that a name server that hangs holds up nothing else.
                *first, last = await run_sync(
                    self._guard.addresses, url, abandon_on_cancel=True, limiter=CapacityLimiter(1)
                )
                for address in first:
                    with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                        return _judge(await self._exchange(url, address, headers, content))
                return _judge(await self._exchange(url, last, headers, content))
        except RefusedTargetError as error:
            return Failure(str(error), permanent=True)
        except (TimeoutError, httpx.TimeoutException):
            return Failure("The receiver did not answer in time.")
        except httpx.ConnectError as error:
            return Failure(_why_not_connected(error))
        except (httpx.TransportError, ssl.SSLError):
            return Failure("The connection broke, or the answer was not HTTP.")
        except OSError:
            return Failure("The receiver's name does not resolve.")

    async def _exchange(
        self, url: httpx.URL, address: str, headers: dict[str, str], content: bytes
    ) -> httpx.Response:
        options = {"sni_hostname": url.raw_host.decode(), "timeout": {"connect": CONNECT_SECONDS}}
        pinned = url.copy_with(host=address)
        request = httpx.Request(
            "POST", pinned, headers=headers, content=content, extensions=options
        )
        # Unlike a client, a bare transport follows no redirect, uses no proxy and logs no URL.
        async with httpx.AsyncHTTPTransport(verify=self._tls) as transport:
            response = await transport.handle_async_request(request)
            await response.aclose()  # unread, as it could be endless
            return response


def _headers(url: httpx.URL) -> dict[str, str]:
    headers = {
        "host": url.netloc.decode(),
        "content-type": "application/json",
        "user-agent": "faultlens",
    }
    if url.userinfo:
        credentials = base64.b64encode(f"{url.username}:{url.password}".encode())
        headers["authorization"] = f"Basic {credentials.decode()}"
    return headers


def _why_not_connected(error: BaseException | None) -> str:
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"The receiver's certificate was refused: {error.verify_message}"
        if isinstance(error, ssl.SSLError):
            return "The TLS handshake failed."
        error = error.__cause__ or error.__context__
    return "No connection could be made."


def _judge(response: httpx.Response) -> Failure | None:
    if response.is_success:
        return None
    status = response.status_code
    answer = f"{status} {httpx.codes.get_reason_phrase(status)}".rstrip()
    remark = " Redirects are not followed." if response.is_redirect else ""
    return Failure(
        f"The receiver answered {answer}.{remark}",
        permanent=status < 500 and status not in PASSING_REFUSALS,
        retry_after=retry_after(response.headers.get("retry-after", "")),
    )


def retry_after(header: str) -> float:
    """Seconds to wait, from a number of them or a date. 0 for anything else."""
    with suppress(ValueError, OverflowError):
        date = parsedate_tz(header)
        seconds = mktime_tz(date) - time.time() if date else float(header)
        if seconds > 0:
            return min(seconds, LONGEST_RETRY_AFTER)
    return 0
