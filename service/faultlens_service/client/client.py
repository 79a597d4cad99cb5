"""Sending samples so that a retry can store nothing twice."""

from collections.abc import Generator, Iterable, Mapping
from functools import partial
from typing import Any, Self
from urllib.parse import quote

import orjson

from faultlens.errors import DataError
from faultlens_service.client.link import ClientError, Document, Link
from faultlens_service.client.writer import Writer

SAMPLES_A_REQUEST = 5_000


class Client:
    """retry_for: the seconds for which a request is repeated while the service is out of reach."""

    def __init__(self, url: str, token: str | None = None, *, retry_for: float = 300) -> None:
        self._link = Link(url, token, retry_for)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def send(self, plant: str, samples: Iterable[Mapping[str, Any]]) -> Document:
        """Returns, once all are on disk, the sum of the service's replies.

        More than 5,000 go in several requests, so give them in time order.
        """
        if isinstance(samples, Mapping):
            raise TypeError("Give a list of samples, even of one.")
        path, unsent = _path(plant), [dict(sample) for sample in samples]
        total: Document = {"accepted": 0, "duplicates": 0, "late": 0, "ignored": [], "alarms": []}
        total["latest"], size, done = None, SAMPLES_A_REQUEST, 0
        try:
            if any(map(_is_untimed, unsent)):
                _give_times(unsent, self._link.call("GET", path))
            while part := unsent[done : done + size]:
                try:
                    reply = self._link.call("POST", f"{path}/samples", _encoded(part))
                except ClientError as error:
                    if error.status != 413 or len(part) == 1:
                        raise
                    size = len(part) // 2
                    continue
                done += len(part)
                for name in ("accepted", "duplicates", "late", "alarms"):
                    total[name] += reply[name]
                total["ignored"] = list(dict.fromkeys(total["ignored"] + reply["ignored"]))
                total["latest"] = reply["latest"]
        except ClientError as error:
            error.samples = unsent[done:]
            raise
        return total

    def writer(self, plant: str, *, size: int = 500, delay: float = 1.0) -> Writer:
        """Sends samples in batches: when `size` have come, or `delay` seconds after the first."""
        return Writer(partial(self.send, plant), size, delay)

    def subscribe(self, plant: str, since: float | None = None) -> Generator[Document, None, None]:
        """The stream's `results` and `alarm` messages, with no gap whatever the connection does.

        since: the time of the last result that you have. By default it starts from this call.
        """
        from faultlens_service.client.subscription import Subscription

        latest = self._link.call("GET", _path(plant))["latest"]
        if since is None and latest is not None:
            since = latest["time"]
        return Subscription(self._link, plant, _path(plant), since).messages()


def _path(plant: str) -> str:
    return f"/v1/plants/{quote(plant, safe='').replace('.', '%2E')}"  # ".." is an id too


def _is_untimed(sample: Document) -> bool:
    time = sample.get("time")
    return not (isinstance(time, int | float) and time == time) and not (
        isinstance(time, str) and time[:1].isdigit()
    )


def _give_times(samples: list[Document], status: Document) -> None:
    """The times that the service would give. With them, it knows a repeat from a new sample."""
    # Imported here, so that a sender whose samples have plain times never loads NumPy.
    from faultlens.model import load_model
    from faultlens.telemetry.batch import MICROSECONDS, NO_TIME
    from faultlens.telemetry.ordering import stamp
    from faultlens.telemetry.records import read_columns

    model, latest = load_model(status["model"]), status["latest"]
    last = round(latest["time"] * MICROSECONDS) if latest else int(NO_TIME)
    try:
        given = read_columns(samples, model).times
        times = stamp(given, last, model.sample_period)
    except DataError as error:
        raise ClientError(str(error), 422) from None
    for sample, own, time in zip(samples, given.tolist(), times.tolist(), strict=True):
        if own == NO_TIME:
            sample["time"] = time / MICROSECONDS


def _encoded(samples: list[Document]) -> bytes:
    try:
        return orjson.dumps(samples, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError as error:
        raise ClientError(f"A sample cannot be written as JSON: {error}", 422) from None


def _plain(value: Any) -> Any:
    return value.isoformat() if hasattr(value, "isoformat") else float(value)
