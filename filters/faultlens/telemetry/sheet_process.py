"""Writes a workbook's sheets as CSV, in a process of its own.

The reader is native code that aborts on some files, such as one with a cell in a far corner. Here
that ends nothing else, and memory and time can be limited.

Arguments: the workbook, a folder for 0.csv, 1.csv and so on, and any one sheet's name.
Prints JSON: the `names` of all sheets, and the `rows` of each that was written.
"""

import csv
import json
import sys
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

MOST_MEMORY = 3 * 2**30
MOST_CELLS = 50_000_000
MOST_SHEETS = 200


def _text(cell: Any) -> Any:
    if isinstance(cell, str):
        return " ".join(cell.splitlines())  # so that a line's number is its row's
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else _number(cell)
    if isinstance(cell, timedelta):
        return _number(cell.total_seconds())
    return cell.isoformat() if isinstance(cell, date | time) else cell


def _number(number: float) -> str:
    """Never with three decimals, which could pass for thousands beside text such as 1,5."""
    digits = repr(number)
    return digits + "0" * (digits[-4:-3] == "." and "e" not in digits)


def main(workbook: str, folder: str, only: str | None = None) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    book = CalamineWorkbook.from_path(workbook)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if only is None:
        chosen = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [sheet for sheet in sheets if sheet.name.strip().casefold() == only.casefold()]
    rows, cells = dict[str, int](), 0
    for name in (sheet.name for sheet in chosen[:MOST_SHEETS]):
        sheet = book.get_sheet_by_name(name)
        if sheet.end is None:
            continue
        if (cells := cells + (sheet.end[0] + 1) * (sheet.end[1] + 1)) > MOST_CELLS:
            raise MemoryError
        path = Path(folder, f"{len(rows)}.csv")
        with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerows(map(_text, row) for row in sheet.iter_rows())
        rows[name] = sheet.height
    print(json.dumps({"names": [sheet.name for sheet in sheets], "rows": rows}))


if __name__ == "__main__":
    main(*sys.argv[1:])
