"""How Numba compiles the kernel. This changes its speed and the wait for it, never its meaning.

Numba optimises each function together with everything that it calls, and makes machine code for it, though only the
entry point's copy is ever run. Here each function is linked once, into the entry point, and the rest is left to one
pass over that, tuned for short loops.

That needs Numba's private hooks, so only `internals.py` imports this module, and uses it only if `try_out` passes.
Otherwise the same kernel is compiled in the ordinary way.
"""

import tempfile

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import codegen, compiler, cpu

from msmp_bayes.data.arrays import Array


class _NoEngine:
    """A code generator that has no machine code in which to store a function's environment."""

    def __init__(self, real: codegen.JITCPUCodegen) -> None:
        self._real = real

    def __getattr__(self, name: str) -> object:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: object) -> None:
        pass


class _Whole(codegen.JITCodeLibrary):
    """An entry point with everything that it calls."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def finalize(self) -> None:
        _link_callees(self._final_module, self._linking_libraries)
        self._linking_libraries: list[codegen.CodeLibrary] = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
                # The optimiser changes such a function's arguments. An "internal" one would keep its symbol, and the
                # loader would bind later callers, which expect the function as it was written, to this copy.
                function.linkage = "private"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_interleaving = True, True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)  # noqa: SLF001
        builder.getModulePassManager().run(self._final_module, builder)


class _Unfinished(_Whole):
    """LLVM code that can only be linked into a caller."""

    @property
    def codegen(self) -> _NoEngine:
        return _NoEngine(self._codegen)

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # it is linked only where it is called, and may be there already
        self.own_code, self.callees, self._finalized = self._final_module, self._linking_libraries, True

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """For a caller that is compiled in the ordinary way."""
        module = self.own_code.clone()
        _link_callees(module, self.callees)
        return module


def _link_callees(module: llvm.ModuleRef, callees: list[codegen.CodeLibrary]) -> None:
    """Link each of these and of their own callees once, after all that call it."""
    callees_first: dict[codegen.CodeLibrary, None] = {}

    def visit(library: codegen.CodeLibrary) -> None:
        if library not in callees_first:
            for callee in library.callees if isinstance(library, _Unfinished) else ():
                visit(callee)
            callees_first[library] = None

    for library in callees:
        visit(library)
    for library in reversed(callees_first):
        is_bare = isinstance(library, _Unfinished)
        module.link_in(library.own_code if is_bare else library._get_module_for_linking(), preserve=True)  # noqa: SLF001


def _pipeline(library_type: type[_Whole], disjoint: bool = False) -> type[compiler.Compiler]:
    class Pipeline(compiler.Compiler):
        def __init__(self, typing: object, target: cpu.CPUContext, unused_library: object, *rest: object) -> None:
            library = library_type(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)
            self.state.flags.noalias = disjoint

    return Pipeline


PIPELINES = {"entry": _pipeline(_Whole), "inner": _pipeline(_Unfinished), "disjoint": _pipeline(_Unfinished, True)}


def try_out() -> None:
    """Compile a tiny kernel with a function of each role, run it, and run it again from its cache."""

    @numba.njit(pipeline_class=PIPELINES["disjoint"], forceinline=True)
    def square(numbers: Array, squares: Array) -> None:
        for i in range(len(numbers)):
            squares[i] = numbers[i] ** 2

    @numba.njit(pipeline_class=PIPELINES["inner"])
    def sum_of_squares(count: int) -> float:
        squares = np.empty(count)
        square(np.arange(1.0, count + 1), squares)
        return squares.sum()

    def entry(count: int) -> float:
        return sum_of_squares(count) + sum_of_squares(1)

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as numba.config.CACHE_DIR:
        for times_read in (0, 1):
            kernel = numba.cfunc("float64(int64)", cache=True, pipeline_class=PIPELINES["entry"])(entry)
            assert kernel.ctypes(3) == (1 + 4 + 9) + 1 and kernel.cache_hits == times_read
