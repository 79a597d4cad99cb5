"""All use of Numba's private parts. None of it is needed for a right result.

`benchmarks/numba_hooks.py` measures what each hook gains. Where a part is missing, importing this
file fails, and `compiled.py` goes on with Numba's public interface.
"""

from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult, Flags, compile_extra
from numba.core.cpu import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.runtime.context import NRTContext
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

types: Any = numba.types  # its stubs leave out what extensions use

# A missing method would show only in the middle of a compilation, or not at all if we override it.
attrgetter("add_ir_module", "_optimize_final_module", "_finalize_final_module")(JITCodeLibrary)
attrgetter("subtarget", "add_linking_libs", "active_code_library", "call_internal")(BaseContext)
attrgetter("no_compile", "no_cpython_wrapper", "no_cfunc_wrapper", "nrt", "fastmath")(Flags)
attrgetter("get_meminfos", "incref", "decref")(NRTContext)
attrgetter("entry_point", "fndesc", "library")(CompileResult)

_BORROWED: set[type] = set()
_ROUTINES: set[str] = set()  # their symbols


def borrowed(*tuples: type) -> None:
    """Routines will not count references to the arrays in these named tuples."""
    _BORROWED.update(tuples)


class _PrivateCounts(NRTContext):  # type: ignore[misc]
    """Reference counts for routines, whose arrays no other thread can hold.

    Numba's own are atomic, which is slow beside the work on a small matrix.
    """

    def get_meminfos(self, builder: Any, ty: Any, val: Any) -> Any:
        if getattr(ty, "instance_class", None) in _BORROWED:
            return []
        return super().get_meminfos(builder, ty, val)

    def incref(self, builder: Any, typ: Any, value: Any) -> None:
        for _, meminfo in self.get_meminfos(builder, typ, value):
            builder.call(_counter(builder.module, 1), [meminfo])

    def decref(self, builder: Any, typ: Any, value: Any) -> None:
        for _, meminfo in self.get_meminfos(builder, typ, value):
            builder.call(_counter(builder.module, -1), [meminfo])


def _counter(module: Any, change: int) -> Any:
    """A function that adds `change` to a MemInfo's count, its first word, and frees it at zero."""
    name, kind = (
        f"faultlens_count_{change + 1}",
        ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t]),
    )
    if name in module.globals:
        return module.globals[name]
    function = ir.Function(module, kind, name)
    function.linkage = "linkonce_odr"
    builder, meminfo = ir.IRBuilder(function.append_basic_block()), function.args[0]
    with builder.if_then(cgutils.is_not_null(builder, meminfo)):
        word = builder.bitcast(meminfo, cgutils.intp_t.as_pointer())
        count = builder.add(builder.load(word), cgutils.intp_t(change))
        builder.store(count, word)
        if change < 0:
            with builder.if_then(cgutils.is_null(builder, count)):
                free = cgutils.get_or_insert_function(module, kind, "NRT_MemInfo_call_dtor")
                builder.call(free, [meminfo])
    builder.ret_void()
    return function


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """A routine's code, left for its kernel to optimise and turn into machine code.

    Numba's own `register_jitable` does both for every routine, and again in each caller above it.
    That takes several times as long.
    """

    inline = plain = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks:
                _ROUTINES.add(function.name)
                if self.plain:
                    _keep_loops_plain(function)
                if function.linkage != "linkonce_odr":
                    function.attributes.add("alwaysinline" if self.inline else "noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _keep_loops_plain(function: Any) -> None:
    """Tells LLVM neither to unroll nor to vectorise them."""
    module, earlier, one = function.module, set(), ir.IntType(32)(1)
    hints = [
        module.add_metadata(["llvm.loop.unroll.disable"]),
        module.add_metadata(["llvm.loop.vectorize.width", one]),
        module.add_metadata(["llvm.loop.interleave.count", one]),
    ]
    for block in function.blocks:
        earlier.add(id(block))
        if not earlier.isdisjoint(map(id, block.terminator.operands)):
            loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
            loop.operands = (loop, *hints)  # A loop's node must begin with itself.
            block.terminator.set_metadata("llvm.loop", loop)


def _keep_routines_private(kernel_library: Any) -> None:
    """LLVM may then drop the arguments that a routine does not use, which are most of a tuple's."""

    def optimise() -> None:
        for function in kernel_library._final_module.functions:
            if function.name in _ROUTINES and not function.is_declaration:
                function.linkage = "internal"
        type(kernel_library)._optimize_final_module(kernel_library)

    kernel_library._optimize_final_module = optimise


def register(
    function: Callable[..., Any], body: Callable[..., Any], hot: bool, plain: bool
) -> None:
    """Where compiled code calls `function`, link `body`'s unfinished code into it."""

    @cache
    def compile_for(arguments: tuple[Any, ...]) -> Any:
        flags = Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.nrt = "numpy", not hot
        flags.fastmath = FastMathOptions({"reassoc", "contract"} if hot else False)
        typing, target = cpu_target.typing_context, cpu_target.target_context
        if not hot:
            target = target.subtarget(cached_internal_func={})
            target.nrt = _PrivateCounts(target, True)
        library = _Unfinished(target.codegen(), body.__name__)
        library.inline, library.plain = hot, plain
        return compile_extra(typing, target, body, arguments, None, flags, {}, library)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            return compile_for(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compile_for(tuple(signature.args))
        context.add_linking_libs([result.library])
        if not isinstance(context.active_code_library, _Unfinished):
            _keep_routines_private(context.active_code_library)
        return context.call_internal(builder, result.fndesc, signature, arguments)


def entry_point(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    """The machine code for these types, which takes its arguments on trust."""
    known = dispatcher.overloads.get(signature)
    return known.entry_point if known else dispatcher.compile(signature)
