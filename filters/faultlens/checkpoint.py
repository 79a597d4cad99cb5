"""A monitor's whole state as bytes.

    "FLCP", the format version and the header's length (two little-endian uint32),
    a JSON header, the arrays end to end, and a CRC-32 of all that.

The header lists each array's name, type and shape. Every later version must read this one.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from faultlens.checkpoint_upgrade import from_format_1
from faultlens.errors import CheckpointError

VERSION = 2
_MAGIC = b"FLCP"
_PREFIX = struct.Struct("<4sII")
_CHECKSUM = struct.Struct("<I")

Arrays = Mapping[str, NDArray[Any]]


def named_arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Views of the plain arrays in nested named tuples and records, by dotted name."""
    if isinstance(value, tuple):
        for field, item in zip(value._fields, value, strict=True):  # type: ignore[attr-defined]
            yield from named_arrays(f"{name}.{field}", item)
    elif value.dtype.names:
        for field in value.dtype.names:
            yield f"{name}.{field}", value[field]
    else:
        yield name, value


def encode(header: dict[str, Any], arrays: Arrays) -> bytes:
    index = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    text = orjson.dumps({**header, "arrays": index}, option=orjson.OPT_SERIALIZE_NUMPY)
    parts = [_PREFIX.pack(_MAGIC, VERSION, len(text)), text]
    body = b"".join(parts + [array.tobytes() for array in arrays.values()])
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode(data: bytes) -> tuple[dict[str, Any], Arrays]:
    if len(data) < _PREFIX.size + _CHECKSUM.size or data[:4] != _MAGIC:
        raise CheckpointError("This is not a faultlens checkpoint.")
    _, version, length = _PREFIX.unpack_from(data)
    if version > VERSION:
        raise CheckpointError(
            f"The checkpoint has format {version}, and this faultlens reads up to {VERSION}. "
            "Upgrade faultlens."
        )
    if _CHECKSUM.pack(zlib.crc32(data[: -_CHECKSUM.size])) != data[-_CHECKSUM.size :]:
        raise CheckpointError("The checkpoint is damaged: its checksum does not match.")
    offset = _PREFIX.size + length
    header = orjson.loads(data[_PREFIX.size : offset])
    arrays = {}
    for name, dtype, shape in header.pop("arrays"):
        arrays[name] = np.ndarray(shape, dtype, data, offset)
        offset += arrays[name].nbytes
    if version == 1:
        from_format_1(header, arrays)
    return header, arrays
