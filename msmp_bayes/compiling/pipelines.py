"""How Numba compiles the kernel. This changes its speed and the wait for it, never its meaning.

Numba optimises each function together with everything that it calls, and makes machine code for it, though only the
entry point's copy is ever run. Here all of that is left to one pass over the entry point, tuned for short loops.
That needs Numba's private hooks, so it is done only under the releases in `_TESTED`. Any other compiles the same
kernel in the ordinary way.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

_TESTED = {(0, 68)}


class _NoEngine:
    """A code generator that has no machine code in which to store a function's environment."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Whole(codegen.JITCodeLibrary):
    """An entry point with everything that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_interleaving = True, True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Unfinished(_Whole):
    """LLVM code that can only be linked into a caller."""

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _options(kind: Any, disjoint: bool = False) -> dict[str, Any]:
    class Pipeline(compiler.Compiler):
        def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
            library = kind(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)
            self.state.flags.noalias = disjoint

    return {"pipeline_class": Pipeline} if numba.version_info.short in _TESTED else {}


ENTRY, INNER, DISJOINT = _options(_Whole), _options(_Unfinished), _options(_Unfinished, disjoint=True)
