"""Runs each fit in a process of its own, and passes on what that tells."""

import subprocess
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import anyio
import orjson
from anyio.abc import Process
from anyio.streams.buffered import BufferedByteReceiveStream

from faultlens.errors import FaultlensError
from faultlens_service import limits

OnProgress = Callable[[bytes], Awaitable[None]]

_COMMAND = (sys.executable, "-P", "-m", "faultlens_service.fits.process")
_LONGEST_EVENT = 256 * limits.MIB


class BusyError(Exception):
    """As many fits are running as may."""


class Fits:
    def __init__(self) -> None:
        self._running = 0

    async def run(self, body: bytes, options: dict[str, Any], on_progress: OnProgress) -> bytes:
        """The reply and each report of progress are JSON. Cancelling this ends the process."""
        if self._running >= limits.FITS:
            raise BusyError
        self._running += 1
        try:
            with anyio.move_on_after(limits.FIT_SECONDS):
                return await _in_a_process(body, options, on_progress)
        finally:
            self._running -= 1
        raise limits.TooLargeError(
            f"The fit took over {limits.FIT_SECONDS / 60:g} minutes. Send fewer rows or signals, "
            "or use `faultlens fit`."
        )


async def _in_a_process(body: bytes, options: dict[str, Any], on_progress: OnProgress) -> bytes:
    process = await anyio.open_process(_COMMAND, stderr=subprocess.DEVNULL)
    try:
        return await _converse(process, body, options, on_progress)
    except (anyio.IncompleteRead, anyio.BrokenResourceError):
        status = await process.wait()
        raise RuntimeError(f"A fit's process ended with {status}: out of memory?") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        with anyio.CancelScope(shield=True):
            await process.aclose()


async def _converse(
    process: Process, body: bytes, options: dict[str, Any], on_progress: OnProgress
) -> bytes:
    assert process.stdin
    assert process.stdout
    await process.stdin.send(orjson.dumps({**options, "size": len(body)}) + b"\n")
    for start in range(0, len(body), limits.MIB):
        await process.stdin.send(body[start : start + limits.MIB])
    events = BufferedByteReceiveStream(process.stdout)
    while True:
        kind, _, content = (await events.receive_until(b"\n", _LONGEST_EVENT)).partition(b" ")
        if kind == b"result":
            return content
        if kind != b"progress":
            break
        await on_progress(content)
    error = orjson.loads(content)
    message = error.pop("message")
    if kind == b"failed":
        raise RuntimeError(f"A fit failed. {message}")
    raise (limits.TooLargeError if kind == b"too_large" else FaultlensError)(message, **error)
