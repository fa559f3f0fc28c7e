"""Every use of numba's private names. `kernels.py` falls back to stock `njit` if this module does not import or work.

They buy a cache of our own, a start that needs no compiler, and the same bits from a run that compiles as from one that
loads. Run as a program, this tries them on a small kernel, and fails if they do not work.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core import caching, codegen, compiler, cpu, dispatcher, runtime, serialize
from numba.core.types.misc import unliteral

from stethos.dsp.jit.cache import Store

# A kernel that allocates nothing needs no reference counting, which is most of what numba would compile.
_LEAN: dict[str, Any] = {"no_cfunc_wrapper": True, "_nrt": False}
# What is used only later, while a kernel is being compiled or loaded, and by then it is too late to fall back.
_USED = {
    codegen: "CPUCodeLibrary._optimize_final_module CodeLibrary.enable_object_caching CPUCodegen.create_library "
    "CPUCodegen.magic_tuple CPUCodeLibrary.has_dynamic_globals",
    compiler: "Compiler.compile_extra CompileResult._rebuild CompileResult._reduce CompileResult.lifted "
    "CompileResult.library CompileResult.codegen",
    cpu: "CPUTargetOptions._nrt CPUTargetOptions.no_cfunc_wrapper CPUTargetOptions.no_cpython_wrapper",
    caching: "NullCache.load_overload NullCache.save_overload",
    dispatcher: "Dispatcher.get_call_template",
    runtime: "rtsys.initialize",
    serialize: "dumps",
}
for _module, _names in _USED.items():
    attrgetter(*_names.split())(_module)


def dispatcher_of(function: Callable[..., Any], options: dict[str, Any], is_lean: bool, is_part: bool) -> Any:
    options = options | (_LEAN if is_lean else {}) | ({"no_cpython_wrapper": True} if is_part else {})
    made: Any = numba.njit(pipeline_class=_SelfContained, **options)(function)
    if is_part and made is not function:  # or numba compiles it again for each constant argument
        typed = made.get_call_template
        made.get_call_template = lambda given, named: typed(tuple(map(unliteral, given)), named)
    return made


def use_store(kernel: Any, store: Store, is_lean: bool) -> None:
    if not isinstance(kernel._cache, caching.NullCache):
        raise TypeError("numba keeps a kernel's cache elsewhere")
    kernel._cache = _Cache(store, is_lean)


class _SelfContained(compiler.Compiler):
    """Makes a kernel call its own copy of each function that it uses.

    Otherwise it calls whichever copy the process had first. The copies are optimised apart and may add in different
    orders, so a run that compiles would not give the same bits as the runs that load.

    The copies are private, so they leave no name behind. The loader would give even an internal one's address to the
    next caller of that name, and the optimiser has changed the arguments that it takes.
    """

    def compile_extra(self, function: Any) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def optimise_own_copies() -> None:
            for linked in library._final_module.functions:
                if linked.linkage == Linkage.linkonce_odr:
                    linked.linkage = Linkage.private
            optimise()

        library._optimize_final_module = optimise_own_copies
        return super().compile_extra(function)


class _Cache(caching.NullCache):
    """A kernel that cannot be loaded is compiled, and one that cannot be stored still runs."""

    def __init__(self, store: Store, is_lean: bool) -> None:
        self._store, self._is_lean = store, is_lean

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if content := self._store.read((sig, target_context.codegen().magic_tuple())):
                if not self._is_lean:  # compiling numba's allocator takes memory
                    runtime.rtsys.initialize(target_context)  # all that stored code needs of the compiler
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        with suppress(Exception):
            if not (result.library.has_dynamic_globals or result.lifted):  # or it holds addresses of this process
                self._store.write((sig, result.codegen.magic_tuple()), serialize.dumps(result._reduce()))


def _try_out() -> bool:
    """Compile a kernel that calls another, and then load it."""

    class InMemory(Store):
        content = None

        def read(self, form: Any) -> bytes | None:
            return self.content

        def write(self, form: Any, content: bytes) -> None:
            self.content = content

    def doubled(x: float) -> float:
        return 2 * x

    def plus_one(x: float) -> float:
        return part(x) + 1

    part, store = dispatcher_of(doubled, {}, is_lean=True, is_part=True), InMemory(None)
    for loads in range(2):
        use_store(kernel := dispatcher_of(plus_one, {}, is_lean=True, is_part=False), store, is_lean=False)
        if kernel(3.0) != 7.0 or len(kernel.stats.cache_hits) != loads:
            return False
    return True


if __name__ == "__main__":
    raise SystemExit(not _try_out())
