"""A file's bytes as blocks of text: unzipped, decoded, and with one kind of line end."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from faultlens.errors import DataError
from faultlens.text import detect_encoding

BLOCK_BYTES = 2**21
# Bytes in memory may come from a stranger, and gzip can hide a thousand times its own size.
_MOST_UNZIPPED = 2**27
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive, where text was expected",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, where text was expected",
    b"PAR1\x15": "a Parquet file, where text was expected",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


def blocks_of_bytes(data: bytes, names: Sequence[str]) -> Iterator[str]:
    size = 0
    for block in blocks_of_file(io.BytesIO(data), names):
        size += len(block)
        if size > max(_MOST_UNZIPPED, len(data)):
            raise DataError(f"The data unzips to over {_MOST_UNZIPPED >> 20} MB. Send it in parts.")
        yield block


def blocks_of_file(
    file: BinaryIO, names: Sequence[str], progress: Callable[[int], None] | None = None
) -> Iterator[str]:
    """Reads a file that can seek, from its start.

    names: what the text is expected to hold, which tells its code page.
    progress: called with the position in the file.
    """
    file.seek(0)
    zipped = file.read(2) == _GZIP
    file.seek(0)
    read = gzip.GzipFile(fileobj=file, mode="rb").read if zipped else file.read
    try:
        data = read(BLOCK_BYTES)
        for signature, kind in _OTHER_FORMATS.items():
            if data.startswith(signature):
                advice = "Unzip it, or save" if zipped else "Save"
                raise DataError(f"This is {kind}. {advice} the data as CSV, JSON or JSON Lines.")
        encoding = detect_encoding(data, names, whole=len(data) < BLOCK_BYTES)
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding)(errors="replace"), translate=True
        )
        while data:
            if progress:
                progress(file.tell())
            yield decoder.decode(data)
            data = read(BLOCK_BYTES)
        yield decoder.decode(b"", final=True)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DataError(f"The gzip data is damaged or cut short: {error}.") from None
