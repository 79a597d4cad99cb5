"""Prints the papers' tables, with our values beside the printed ones."""

import argparse
from pathlib import Path

from benchmarks.papers import figures, other_tables, thesis_tables
from benchmarks.papers.example import RUNS, SAMPLES


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--figures", type=Path, metavar="FOLDER", help="draw the figures there too")
    folder = parser.parse_args().figures
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {folder}: {error.strerror}")

    print("Each cell has our value, then in brackets the printed one. Numbered tables are those of")
    print(f"Khémiri (2013). An RMSE is a mean over {RUNS} runs of {SAMPLES} samples. An estimate")
    print('that comes a step late is compared with the step before, but for "lag left in".')
    print('"refused": the plant breaks an assumption. docs/papers.md explains each difference.')
    thesis_tables.chapter_1()
    thesis_tables.chapter_2()
    thesis_tables.chapter_3()
    other_tables.track()
    other_tables.limited_memory()
    other_tables.robot()
    if folder:
        figures.draw(folder)


main()
