"""A broker's message, and the batch that it holds."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import orjson

from faultlens.errors import DataError
from faultlens.model import Model
from faultlens.telemetry.batch import NO_TIME, Batch
from faultlens.telemetry.records import read_json, read_sample
from faultlens.telemetry.tables import read_csv
from faultlens_service import limits
from faultlens_service.ingest.submission import Reader, Submission

SIGNAL_BYTES = 64 * 1024
_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]")


class UndatedRetainedError(DataError):
    """A retained value may be of any age. It is no news and no mistake, so it is passed over."""


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    received: int
    plant: str | None
    signal: str | None = None
    retained: bool = False
    trouble: str | None = None  # why it cannot be taken, if its topic or size already tells

    def submission(self, *, stamp: bool) -> Submission:
        """Raises DataError if that can be told without the plant's model."""
        if self.trouble or self.plant is None:
            raise DataError(self.trouble or "The topic matches none of the topic= options.")
        if "\0" in self.plant:
            raise DataError("A plant's id cannot hold a NUL character.")
        if len(self.payload) > limits.MESSAGE_BYTES:
            most = limits.MESSAGE_BYTES // limits.MIB
            raise DataError(f"The message is over {most} MiB. Send it in parts.")
        data = self.payload
        if data.startswith(b"\x1f\x8b"):
            data = limits.gunzip(data, limits.MESSAGE_BYTES)
        read: Reader = read_json if _JSON.match(data) else read_csv
        if self.signal is not None:
            read = partial(_read_signal, self.signal)
        if self.retained:
            read = partial(_read_retained, read)
        elif stamp:
            read = partial(_read_stamped, read, self.received)
        return Submission(self.plant, data, read, gather=self.signal is not None)


def _read_signal(signal: str, data: bytes, model: Model) -> Batch:
    """A bare value, or {"value": …, "time": …}."""
    if len(data) > SIGNAL_BYTES:
        raise DataError(f"One signal's message is over {SIGNAL_BYTES // 1024} KiB.")
    try:
        reading = orjson.loads(data)
    except orjson.JSONDecodeError:
        reading = data.decode(errors="replace").strip()
    if not isinstance(reading, dict):
        reading = {"value": reading}
    if "value" not in reading or isinstance(reading["value"], list | dict):
        raise DataError('One signal\'s message is a number, or {"value": 21.5, "time": …}.')
    time = reading.get("time", reading.get("timestamp"))
    return read_sample({"time": time, signal: reading["value"]}, model)


def _read_stamped(read: Reader, received: int, data: bytes, model: Model) -> Batch:
    batch = limits.read_batch(read, data, model)
    if len(batch) == 1 and batch.times[0] == NO_TIME:
        return replace(batch, times=np.array([received], dtype=np.int64), dated=True)
    return batch


def _read_retained(read: Reader, data: bytes, model: Model) -> Batch:
    batch = limits.read_batch(read, data, model)
    if (batch.times == NO_TIME).any():
        raise UndatedRetainedError("A retained message with no time.")
    return batch
