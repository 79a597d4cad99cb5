"""A digest of all that goes into a kernel's machine code, for the name of its cache.

Numba notices a change only in the kernel's own file. Yet it copies in every routine that the
kernel calls, every constant that they read, and the place of each field of a named tuple.
"""

import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import EnumMeta
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# How code is compiled, and the SIMD instructions, are in this folder.
_FOLDER = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
# Numba has its own code for these, and keeps a cache for each of its versions.
_BUILT_IN = sys.stdlib_module_names | {"numpy", "numba", "llvmlite"}

Declarations = Mapping[Callable[..., Any], tuple[Any, ...]]


def digest(
    kernel: Callable[..., Any], argument_types: Iterable[Any], declared: Declarations
) -> str:
    """declared: a routine's body and then its options; a named tuple's options."""
    reader, total = _Reader(declared), _FOLDER.copy()
    for word in reader.describe((kernel, *_named_tuples(argument_types)), ()):
        total.update(word.encode() + b"\0")
    return total.hexdigest()[:16]


def _named_tuples(numba_types: Iterable[Any]) -> Iterator[type]:
    for kind in numba_types:
        if hasattr(kind, "instance_class"):
            yield kind.instance_class
        yield from _named_tuples(getattr(kind, "types", ()))
        yield from _named_tuples(getattr(kind, "field_dict", {}).values())


class _Reader:
    """Follows names from a function, as the compiler does, and puts what it finds into words."""

    def __init__(self, declared: Declarations) -> None:
        self._declared = declared
        self._seen: dict[Any, int] = {}

    def describe(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        """names: the globals and attributes that the code which reads `value` mentions."""
        if isinstance(value, FunctionType | ModuleType):
            key = (value, names) if isinstance(value, ModuleType) else value
            if key in self._seen:
                yield f"as {self._seen[key]}"
                return
            self._seen[key] = len(self._seen)
        if isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if not _is_built_in(value.__name__):
                yield from self._look_up(vars(value), names)
        elif isinstance(value, CodeType):
            yield repr((value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames))
            yield from self.describe(value.co_consts, names)
        elif isinstance(value, tuple):
            yield f"{len(value)} of {getattr(value, '_fields', None)}"
            for item in value:
                yield from self.describe(item, names)
        elif isinstance(value, np.ndarray):
            yield repr((value.dtype, value.shape, value.strides, value.tobytes()))
        elif isinstance(value, EnumMeta):
            yield repr(value.__members__)
        elif isinstance(value, type):
            yield repr((value, getattr(value, "_fields", None), self._declared.get(value)))
            yield from self.describe(tuple(getattr(value, "_field_defaults", {}).items()), names)
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(repr, value)))
        elif hasattr(value, "__wrapped__"):  # An intrinsic, or a function under `numba.njit`.
            yield from self.describe(value.__wrapped__, names)
        else:
            yield re.sub(r" at 0x\w+>", ">", repr(value))

    def _function(self, function: FunctionType) -> Iterator[str]:
        body, *options = self._declared.get(function, (function,))
        yield repr((body.__module__, body.__name__, options))
        if not _is_built_in(body.__module__):
            names = tuple(dict.fromkeys(_names(body.__code__)))
            free = tuple(cell.cell_contents for cell in body.__closure__ or ())
            yield from self.describe((body.__code__, body.__defaults__, free), names)
            yield from self._look_up(body.__globals__, names)

    def _look_up(self, space: dict[str, Any], names: tuple[str, ...]) -> Iterator[str]:
        for name in names:
            if name in space:
                yield name
                yield from self.describe(space[name], names)


def _is_built_in(module: str | None) -> bool:
    return str(module).partition(".")[0] in _BUILT_IN


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
