"""Samples one at a time, sent in batches."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, Self

from faultlens_service.client.link import ClientError, Document


class Writer:
    """Made by `Client.writer`. A batch that failed in the background is raised by the next call."""

    def __init__(self, send: Callable[[list[Document]], object], size: int, delay: float) -> None:
        self._send = send
        self._size = size
        self._delay = delay
        self._held: list[Document] = []
        self._timer: threading.Timer | None = None
        self._failure: ClientError | None = None
        self._holding = threading.Lock()
        self._sending = threading.Lock()  # keeps the batches in order

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.flush()

    def write(self, sample: Mapping[str, Any]) -> None:
        """Waits only if this fills the batch. The sample is taken even if this raises."""
        with self._holding:
            self._held.append(dict(sample))
            full = len(self._held) >= self._size
            if self._timer is None and not full:
                # No daemon: a program that just ends still sends what it wrote.
                self._timer = threading.Timer(self._delay, self._deliver)
                self._timer.start()
        if full:
            self._deliver()
        self._report()

    def flush(self) -> None:
        """Returns once all that was written is on disk."""
        self._deliver()
        self._report()

    def _deliver(self) -> None:
        with self._sending:
            with self._holding:
                batch, self._held = self._held, []
                if self._timer is not None:
                    self._timer.cancel()
                self._timer = None
            try:
                if batch:
                    self._send(batch)
            except ClientError as error:
                self._note(error)
            except BaseException:  # such as Ctrl-C during a retry
                with self._holding:
                    self._held[:0] = batch
                raise

    def _note(self, error: ClientError) -> None:
        with self._holding:
            if self._failure is None:
                self._failure = error
            else:
                self._failure.samples += error.samples

    def _report(self) -> None:
        with self._holding:
            failure, self._failure = self._failure, None
        if failure is not None:
            raise failure
