"""The sheet of a workbook that holds the telemetry, as a file of text."""

import json
import shutil
import subprocess
import sys
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from faultlens.errors import DataError
from faultlens.model.values import listed, suggestion
from faultlens.telemetry.cells import shown
from faultlens.telemetry.header import find_header
from faultlens.telemetry.text_blocks import blocks_of_file

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNZIPPED = 2**30
_MOST_RATIO = 100  # a sheet of readings shrinks 5 to 30 times
_ANY_RATIO_BELOW = 2**24
_MOST_SECONDS = 300
_READERS = threading.Semaphore(2)  # each may take gigabytes, so the rest wait
_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}


class Sheet(NamedTuple):
    name: str
    text: BinaryIO
    rows: int


@contextmanager
def open_sheet(file: BinaryIO, signals: tuple[str, ...], name: str | None) -> Iterator[Sheet]:
    """With no name, the first visible sheet that has the most signals, or else the longest."""
    suffix = _kind(file)
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder, f"book.{suffix}")
        with book.open("wb") as copy:
            file.seek(0)
            shutil.copyfileobj(file, copy)
        with _READERS:
            names, rows = _write_sheets(book, name)
        if name is not None and name.casefold() not in (each.strip().casefold() for each in names):
            problem = f"There is no sheet {shown(name)}. {suggestion(name, names)}"
            raise DataError(problem, field="sheet")
        if not rows:
            raise DataError(f"There are no samples: {listed([name] if name else names)} is empty.")
        paths = {each: Path(folder, f"{number}.csv") for number, each in enumerate(rows)}
        found = {each: _signals_in(path, signals) for each, path in paths.items()}
        best = max(rows, key=lambda each: (found[each], 0 if found[each] else rows[each]))
        with paths[best].open("rb") as text:
            yield Sheet(best, text, rows[best])


def _kind(file: BinaryIO) -> str:
    """The usual suffix. Refuses a zip bomb by its directory alone."""
    file.seek(0)
    if file.read(4) == OLD_EXCEL:
        return "xls"
    try:
        with zipfile.ZipFile(file) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        raise DataError(f"The Excel workbook is damaged or cut short: {error}.") from None
    size, zipped = sum(part.file_size for part in parts), file.seek(0, 2)
    if size > min(_MOST_UNZIPPED, max(_ANY_RATIO_BELOW, _MOST_RATIO * zipped)):
        raise DataError(
            f"The workbook unzips to {size >> 20:,} MiB. The limit is {_MOST_UNZIPPED >> 20:,} "
            f"MiB, and {_MOST_RATIO} times its own size. Save the data as CSV."
        )
    for part in parts:
        if kind := _PARTS.get(part.filename.lower().replace("\\", "/")):
            return kind
    raise DataError("This is a zip archive, but no Excel workbook. Unzip it first.")


def _write_sheets(book: Path, name: str | None) -> tuple[list[str], dict[str, int]]:
    script = Path(__file__).with_name("sheet_process.py")
    command = [sys.executable, "-P", str(script), str(book), str(book.parent)]
    try:
        done = subprocess.run(
            [*command, *([name] if name else [])],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        problem = f"The workbook takes over {_MOST_SECONDS} s to read. Save the data as CSV."
        raise DataError(problem) from None
    if not done.returncode:
        found = json.loads(done.stdout)
        return found["names"], found["rows"]
    complaint = done.stderr.decode(errors="replace").strip()
    if any(sign in complaint for sign in ("MemoryError", "memory allocation", "Cell limit")):
        raise DataError(
            "The workbook spans too many cells. Clear any that lie far from the table, name one "
            "sheet (--sheet), or save the data as CSV."
        )
    cause = complaint.rpartition("\n")[2].split(": ", 1)[-1][:200] or "the reader failed"
    raise DataError(f"The Excel workbook is damaged or has a password: {cause}.")


def _signals_in(path: Path, signals: tuple[str, ...]) -> int:
    with suppress(DataError), path.open("rb") as file:
        header = find_header(next(blocks_of_file(file, ())), signals)
        # Long form may hold them all, but a sheet that names them all is surer.
        return 2 * len(signals) - 1 if header.long and signals else 2 * len(header.layout.signals)
    return 0
