"""Requests that are repeated until they are answered."""

import random
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import httpx

Document = dict[str, Any]

PAGE = 10_000
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 5.0
_TRANSIENT = (408, 429, 502, 503, 504)


class ClientError(Exception):
    """The service refused a request, or stayed out of reach.

    status: of the last reply, or None if there was none.
    samples: those that were not confirmed. They are safe to send again.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.samples: list[Document] = []


def is_transient(status: int | None) -> bool:
    return status is None or status in _TRANSIENT


def pauses() -> Iterator[float]:
    """Growing, and uneven so that many clients do not return at once."""
    pause = FIRST_PAUSE
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, LONGEST_PAUSE)


def refusal(status: int, body: bytes) -> ClientError:
    detail = "it is not faultlens that answers there."
    with suppress(ValueError, KeyError, TypeError):
        detail = httpx.Response(status, content=body).json()["detail"]
    return ClientError(f"The service answered {status}: {detail}", status)


class Link:
    def __init__(self, url: str, token: str | None, retry_for: float) -> None:
        address = httpx.URL(url)
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError("The service's URL is like http://localhost:8000.")
        self.url = str(address).rstrip("/")
        self.headers = {"authorization": f"Bearer {token.strip()}"} if token else {}
        self._retry_for = retry_for
        timeout = httpx.Timeout(120, connect=10)
        self._http = httpx.Client(base_url=self.url, headers=self.headers, timeout=timeout)

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, path: str, body: bytes | None = None, **query: Any) -> Document:
        """Only for requests that do no harm when repeated."""
        deadline, waits = time.monotonic() + self._retry_for, pauses()
        query = {name: value for name, value in query.items() if value is not None}
        headers = {"content-type": "application/json"} if body else {}
        while True:
            pause = next(waits)
            try:
                reply = self._http.request(
                    method, path, content=body, params=query, headers=headers
                )
            except httpx.TransportError as trouble:
                error = ClientError(f"Cannot reach the service: {trouble or repr(trouble)}")
            else:
                if reply.is_success:
                    with suppress(ValueError):
                        return dict(reply.json())
                error = refusal(reply.status_code, reply.content)
                with suppress(ValueError):
                    pause += max(0, int(reply.headers.get("retry-after", 0)))
            if not is_transient(error.status) or time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)

    def pages(self, path: str, **query: Any) -> Iterator[list[Document]]:
        cursor = None
        while True:
            page = self.call("GET", path, limit=PAGE, cursor=cursor, **query)
            yield page["items"]
            if (cursor := page["next"]) is None:
                return
