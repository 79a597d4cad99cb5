"""The wall clock, in microseconds like every stored time."""

import time

from faultlens.telemetry.batch import MICROSECONDS


def now() -> int:
    return time.time_ns() // 1000


def after(seconds: float) -> int:
    return now() + round(seconds * MICROSECONDS)


def is_unix(seconds: float) -> bool:
    """Whether a sample's time is a date. Many plants count from 0, or from when they booted."""
    return seconds >= 1e9


def on_calendar(dated: bool, last_time: int | None) -> bool:
    """Whether a plant's times are Unix seconds: they came as dates, or as numbers that large."""
    return dated or (last_time is not None and is_unix(last_time / MICROSECONDS))
