"""The public surface, a fact a line. `python -m tests.packaging.surface` records additions."""

import tempfile
from pathlib import Path

from tests.packaging import surface_local, surface_served

SNAPSHOT = Path(__file__).with_name("surface.txt")


def present(scratch):
    return {*surface_local.facts(), *surface_served.facts(scratch)}


def recorded():
    return set(SNAPSHOT.read_text("utf-8").splitlines()) if SNAPSHOT.exists() else set()


def record():
    """Adds, and never removes."""
    with tempfile.TemporaryDirectory() as scratch:
        facts = recorded() | present(Path(scratch))
    SNAPSHOT.write_text("".join(f"{fact}\n" for fact in sorted(facts)), "utf-8")


if __name__ == "__main__":
    record()
