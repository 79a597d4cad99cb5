"""Decorators for the code that Numba compiles."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def _sources_digest() -> str:
    package = Path(__file__).parent
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py"))]
    compiled = [text for text in sources if b"faultlens.compiled" in text]
    compiled.append((package / "model" / "discretise.py").read_bytes())
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:12]


_DIGEST = _sources_digest()


def kernel(function: Function) -> Function:
    """An entry point from Python. It is compiled once, cached on disk, and releases the GIL."""
    # Numba notices a change only in the kernel's own file. With the digest in the cache's name,
    # an upgrade cannot run stale copies of the routines that it calls.
    function.__qualname__ += f"_{_DIGEST}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**options)(function))


def routine(function: Function) -> Function:
    """Compiled into the kernels that call it. From Python it is an ordinary function."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def hot_routine(function: Function) -> Function:
    """A routine that runs for every sample. It may not allocate, and so counts no references.

    Its sums may be reordered for SIMD. NaN keeps its meaning, unlike under full `fastmath`.
    """
    options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "_nrt": False}
    return cast(Function, register_jitable(**options)(function))
