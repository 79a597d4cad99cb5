"""The limits on a connection before it has made a request, of which uvicorn has none."""

import asyncio
import socket

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from faultlens_service import limits

CROWDED_SECONDS = 2  # enough for a probe to ask, or for anyone else to get a 503


class LimitedConnection(HttpToolsProtocol):
    _deadline: asyncio.TimerHandle
    _crowded = False
    _head_bytes: int | None = None  # None unless a request's head is arriving

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # else a reply that nobody reads keeps its place
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * limits.UNREAD_SECONDS
            )
        self._crowded = len(self.connections) > limits.CONNECTIONS
        self._await_request()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._head_bytes is not None and not self.transport.is_closing():
            self._head_bytes += len(data)
            if self._head_bytes > limits.HEAD_BYTES:
                self.send_400_response("The request's URL and headers are too large.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self.scope["state"]["crowded"] = self._crowded
        self._head_bytes = 0

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        self._deadline.cancel()
        super().on_headers_complete()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        if self.cycle.response_complete and not self.transport.is_closing():
            self._deadline.cancel()
            self._await_request()  # this also ends the rest of a body that was refused

    def _await_request(self) -> None:
        seconds = CROWDED_SECONDS if self._crowded else limits.IDLE_SECONDS
        self._deadline = self.loop.call_later(seconds, self.transport.close)
