"""Output files that appear whole or not at all."""

import errno
import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from faultlens.errors import FaultlensError

STANDARD_OUTPUT = Path("-")


def refuse_overwriting(inputs: Mapping[str, Path], outputs: Mapping[str, Path | None]) -> None:
    """Each key is what a message calls its path."""
    taken = dict(inputs)
    for option, path in outputs.items():
        if path is not None:
            for name, other in taken.items():
                if _same_file(path, other):
                    raise FaultlensError(f"{option} {path} is also {name}. Choose another name.")
            taken[option] = path


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Writes beside the path, and takes its place only on success. A name in .gz is zipped."""
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    # A device or a pipe cannot be replaced, and neither should what /dev/stdout points to.
    in_place = path.exists() and (not path.is_file() or path.is_relative_to("/dev"))
    target = Path(os.path.realpath(path))
    draft = path if in_place else target.with_name(f".faultlens-{secrets.token_hex(6)}.part")
    with ExitStack() as cleanup:
        try:
            if path.exists() and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            file: BinaryIO = cleanup.enter_context(draft.open("wb"))
        except OSError as error:
            missing = isinstance(error, FileNotFoundError)
            reason = f"there is no folder {path.parent}" if missing else error.strerror
            raise FaultlensError(f"Cannot write {path}: {reason}.") from None
        if not in_place:
            cleanup.callback(draft.unlink, missing_ok=True)
        with file:
            if path.suffix == ".gz":
                with gzip.GzipFile(path.stem, "wb", 1, file) as zipped:
                    yield cast(BinaryIO, zipped)
            else:
                yield file
        if not in_place:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)
