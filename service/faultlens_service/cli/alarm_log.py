"""The latest record of every alarm of a replay."""

from array import array
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import orjson

from faultlens.diagnosis.alarms.alarm import Alarm


class AlarmLog:
    """Kept in a scratch file: a model that fits badly raises millions of outliers."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._places = array("q")  # by alarm number; -1 for a number never used
        self._size = 0

    def add(self, alarms: Iterable[Alarm]) -> None:
        self._file.seek(self._size)
        for alarm in alarms:
            self._places.extend([-1] * (alarm.number + 1 - len(self._places)))
            self._places[alarm.number] = self._size
            self._size += self._file.write(orjson.dumps(alarm, option=orjson.OPT_SERIALIZE_NUMPY))
            self._size += self._file.write(b"\n")

    def __iter__(self) -> Iterator[Alarm]:
        return (Alarm(**orjson.loads(line)) for line in self._lines())

    def write_json(self, file: BinaryIO) -> None:
        file.write(b"[")
        for index, line in enumerate(self._lines()):
            file.write((b",\n  " if index else b"\n  ") + line)
        file.write(b"\n]\n" if self._size else b"]\n")

    def _lines(self) -> Iterator[bytes]:
        for place in self._places:
            if place >= 0:
                self._file.seek(place)
                yield self._file.readline().rstrip()
