"""The rows of a CSV file's table."""

from collections.abc import Iterable, Iterator

import numpy as np

from faultlens.errors import DataError
from faultlens.telemetry.cells import shown
from faultlens.telemetry.header import Header, Row, split_rows

BULK_FROM = 8192  # characters; less is read before Arrow has started
_LONGEST_LINE = 2**24


def whole_lines(blocks: Iterable[str]) -> Iterator[str]:
    """The same text, cut at line ends that are outside quotation marks."""
    rest = ""
    for block in blocks:
        text = rest + block
        end = cut = text.rfind("\n") + 1
        quotes = text.count('"', 0, cut) if '"' in text else 0
        while quotes % 2 and cut:
            previous = text.rfind("\n", 0, cut - 1) + 1
            quotes -= text.count('"', previous, cut)
            cut = previous
        # A stray mark, as in 5" pipe, leaves the count odd for ever.
        cut = cut if end - cut < 65536 else end
        if len(text) - cut > _LONGEST_LINE:
            raise DataError("This is not CSV: it runs for over 16 MB without a line end.")
        if cut and len(text) >= BULK_FROM:
            yield text[:cut]
            text = text[cut:]
        rest = text
    if rest:
        yield rest.removesuffix("\n") + "\n"


def after_header(blocks: Iterable[str], header: Header) -> Iterator[tuple[int, str]]:
    """Each block of the table's body, with the number of its first line."""
    line, skipped = header.lines + 1, header.lines
    for block in blocks:
        text = block.split("\n", skipped)[-1] if skipped else block
        yield line, text
        line, skipped = line + _line_ends(text), 0


def _line_ends(text: str) -> int:
    """Four times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def sample_rows(text: str, header: Header, first_line: int) -> Iterator[Row]:
    """The rows that are samples, each with a cell for every named column."""
    named = max(position for position, name in enumerate(header.names) if name) + 1
    for line, cells in split_rows(text.split("\n"), header.delimiter, first_line):
        # With no times, an empty row is a step with no readings: skipping it would shift the rest.
        if header.layout.time is not None and not "".join(cells).strip():
            continue
        if len(cells) < named or "".join(cells[len(header.names) :]).strip():
            commas = len(cells) > named and header.delimiter == ","
            raise DataError(
                f"Line {line} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the header has "
                f"{named}: {shown(header.delimiter.join(cells))}. "
                + ("Numbers with commas need quotes." if commas else "Mend or remove the line."),
                row=line,
            )
        # Files that were joined end to end repeat their header.
        if cells[named - 1].strip() != header.names[named - 1] or not _is_header(cells, header):
            yield line, cells


def _is_header(cells: list[str], header: Header) -> bool:
    return all(a.strip(" \ufeff") == b for a, b in zip(cells, header.names, strict=False))


def time_text(cells: list[str], header: Header) -> str:
    if header.layout.time is None:
        return ""
    clock = cells[header.layout.time]
    return clock if header.date is None else f"{cells[header.date]} {clock}"
