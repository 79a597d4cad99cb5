"""Decorators for the code that Numba compiles, through its public interface or `hooks.py`."""

import warnings
from collections.abc import Callable
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.experimental import structref
from numba.extending import overload

from faultlens.kernels.digest import digest

types: Any = numba.types  # its stubs leave out what extensions use

Function = TypeVar("Function", bound=Callable[..., Any])

TESTED_NUMBA = "0.68"  # The hooks are used with this series alone. pyproject.toml asks for it.


def _load_hooks() -> ModuleType | None:
    if numba.__version__.startswith(f"{TESTED_NUMBA}."):
        try:
            return import_module("faultlens.kernels.hooks")
        except (ImportError, AttributeError) as error:
            reason = f"Numba {numba.__version__} lacks a part that faultlens uses ({error})"
    else:
        reason = f"faultlens was not tested with Numba {numba.__version__}"
    warnings.warn(
        f"{reason}, so the filter will compile and run more slowly. Install Numba {TESTED_NUMBA}.",
        RuntimeWarning,
        stacklevel=2,
    )
    return None


_hooks = _load_hooks()
_declared: dict[Callable[..., Any], tuple[Any, ...]] = {}


class Kernel:
    """Numba gets the function at its first call, when all that it reads has been defined.

    Give it the same classes of named tuple at each call: the digest knows those of the first.
    """

    def __init__(self, function: Any) -> None:
        self.function = function
        self.dispatcher: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self.dispatcher is None:
            self.prepare(tuple(map(numba.typeof, (*arguments, *keywords.values()))))
        return self.dispatcher(*arguments, **keywords)

    def prepare(self, signature: tuple[Any, ...]) -> None:
        source, mode = self.function, "hooks" if _hooks else "public"
        copy = FunctionType(
            source.__code__, source.__globals__, None, source.__defaults__, source.__closure__
        )
        # Numba names the cache's files after the function.
        copy.__qualname__ += f"_{mode}_{digest(source, signature, _declared)}"
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        try:
            self.dispatcher = numba.njit(cache=True, **options)(copy)
        except RuntimeError:  # No folder is writable.
            self.dispatcher = numba.njit(**options)(copy)


def kernel(function: Function) -> Function:
    """An entry point from Python. It is compiled once, cached on disk, and releases the GIL."""
    return cast(Function, Kernel(function))


def without_dispatch(function: Function) -> Function:
    """For calls of a kernel that all have the types of the first, which need no checking."""
    if _hooks is None:
        return function
    target, entry_point = cast(Kernel, function), _hooks.entry_point
    compiled: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            signature = tuple(map(numba.typeof, arguments))
            if target.dispatcher is None:
                target.prepare(signature)
            compiled.append(entry_point(target.dispatcher, signature))
        return compiled[0](*arguments)

    return cast(Function, call)


def routine(function: Function) -> Function:
    """Compiled into the kernels that call it. From Python it is an ordinary function."""
    _register(function, function, hot=False)
    return function


def hot_routine(function: Function) -> Function:
    """A routine that runs for every sample. It may not allocate, and so counts no references.

    Its loops stay plain: they run a few times, and LLVM's unrolled copies only slow that down.
    """
    _register(function, function, hot=True, plain=True)
    return function


def row_routine(function: Function) -> Function:
    """A hot routine whose loops may be long.

    The sums of both may be reordered. NaN keeps its meaning, unlike under full `fastmath`.
    """
    _register(function, function, hot=True)
    return function


def compiled_as(function: Callable[..., Any], twin: Callable[..., Any]) -> None:
    """Where compiled code calls `function`, run `twin`, which does the same in plain loops."""
    _register(function, twin, hot=False)


@structref.register
class _BundleType(types.StructRef):  # type: ignore[misc]
    pass


class Bundle(structref.StructRefProxy):  # type: ignore[misc]
    """`Bundle(items)` in compiled code: a tuple of arrays that Python hands back as one pointer.

    Passed one by one, a filter's arrays cost a kernel 30 µs at each call.
    """

    items: Any


structref.define_proxy(Bundle, _BundleType, ["items"])


def borrowed(*tuples: type) -> None:
    """Named tuples that only Python makes. They outlive the kernel, so none counts them."""
    _declared.update(dict.fromkeys(tuples, ("borrowed",)))
    if _hooks:
        _hooks.borrowed(*tuples)


def _register(
    function: Callable[..., Any], body: Callable[..., Any], *, hot: bool, plain: bool = False
) -> None:
    _declared[function] = body, hot, plain
    if _hooks:
        _hooks.register(function, body, hot, plain)
        return
    # Each option is given, or the routine would inherit its caller's.
    options = {
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if hot else False,
        "forceinline": hot,
        "no_cfunc_wrapper": True,
        "_nrt": not hot,  # as in the documentation of `register_jitable`
    }
    overload(function, jit_options=options, strict=False)(lambda *_: body)
