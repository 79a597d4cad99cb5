"""A Parquet file's columns, a part at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import pyarrow as arrow
from pyarrow import parquet

from faultlens.errors import DataError
from faultlens.telemetry.columns import Zoned

_PART_CELLS = 2**19
_MOST_GROUP_BYTES = 2**31


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        cause = cause.encode("ascii", "replace").decode()
        raise DataError(f"The Parquet file is damaged or cut short: {cause}.") from None


class ParquetFile:
    def __init__(self, file: BinaryIO) -> None:
        with _refusing_damage():
            plain = parquet.ParquetFile(file)
            fields, facts = list(plain.schema_arrow), plain.metadata
            # One long text in every row would otherwise be copied for each.
            texts = [field.name for field in fields if str(field.type).endswith("string")]
            self._file = parquet.ParquetFile(file, metadata=facts, read_dictionary=texts)
            self.rows: int = facts.num_rows
            groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
            self._stored = [field.name for field in fields]
        if any(group.total_byte_size > _MOST_GROUP_BYTES for group in groups):
            raise DataError("A row group unpacks to over 2 GiB. Write smaller row groups.")
        # pandas saves a datetime index that has no name under one of its own.
        self.names = tuple(
            "time"
            if field.name == "__index_level_0__"
            and arrow.types.is_timestamp(field.type)
            and "time" not in self._stored
            else field.name
            for field in fields
        )

    def parts(
        self, used: Sequence[int], progress: Callable[[float], None]
    ) -> Iterator[tuple[int, list[Any]]]:
        """Each part's first row, from 1, and its columns. Those that are not used are None."""
        row, size = 1, max(_PART_CELLS // max(len(used), 1), 256)
        wanted = {self._stored[position] for position in used}
        with _refusing_damage():
            for part in self._file.iter_batches(size, columns=list(wanted), use_threads=False):
                part.validate(full=True)
                if row + part.num_rows - 1 > self.rows:
                    raise ValueError("it holds more rows than it states")
                yield row, [_plain(part[name]) if name in wanted else None for name in self._stored]
                row += part.num_rows
                progress((row - 1) / max(self.rows, 1))


def _plain(column: Any) -> Any:
    if arrow.types.is_dictionary(column.type):
        words = np.fromiter([*column.dictionary.to_pylist(), None], object)
        return words[column.indices.cast(arrow.int64()).fill_null(-1).to_numpy()]
    if arrow.types.is_integer(column.type) and column.null_count:
        return column.to_pylist()  # as floats, nanoseconds would lose their last digits
    array = column.to_numpy(zero_copy_only=False)
    return Zoned(array) if getattr(column.type, "tz", None) else array
