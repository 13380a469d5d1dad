"""How Numba compiles the kernel. This changes its speed and the wait for it, never its meaning.

Numba optimises each function together with everything that it calls, and makes machine code for it, though only the
entry point's copy is ever run. Here each function is linked once, into the entry point, and the rest is left to one
pass over that, tuned for short loops. `lowering.py` shortens the code that the pass is given.

That needs Numba's private hooks, so `pyproject.toml` bounds its release.
"""

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import codegen, compiler, compiler_machinery, cpu
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from msmp_bayes.compiling.lowering import ShortLowering

# Numba's steps for comprehensions and for expressions of arrays, which only a function that allocates can have.
_FOR_NEW_ARRAYS = (InlineClosureLikes, NopythonRewrites)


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

    vectorises_loops = True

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
        self._spread_constants()
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = self.vectorises_loops
        tuning.slp_vectorization = True
        tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._plain_machine(), tuning)
        builder.getModulePassManager().run(self._final_module, builder)

    def _plain_machine(self) -> llvm.TargetMachine:
        """This processor's instructions, without the tuning for its model, which unrolls loops as if they were long."""
        target = llvm.Target.from_triple(llvm.get_process_triple())
        return target.create_target_machine(features=self._codegen._tm_features, opt=3)  # noqa: SLF001

    def _spread_constants(self) -> None:
        """Carry constants, such as the length of an axis, into every callee, and drop the code that they make dead.

        The usual pipeline does that before it inlines anything, when the lengths are still hidden within arrays.
        """
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        passes.run(self._final_module, llvm.create_pass_builder(self._plain_machine(), tuning))


class _Unrolled(_Whole):
    """An entry point whose inner loops have constant lengths. Unrolled, they become vector instructions."""

    vectorises_loops = False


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


class _Apart(_Unfinished):
    """A function that is never inlined. LLVM is quicker with many short functions, and finds them better registers."""

    def add_ir_module(self, module: ir.Module) -> None:
        # Once the code is parsed, llvmlite 0.45 would put the attribute on the function's result.
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
        super().add_ir_module(module)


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

        def define_pipelines(self) -> list[compiler_machinery.PassManager]:
            steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            steps.passes = [(ShortLowering if step is NativeLowering else step, words) for step, words in steps.passes]
            if not self.state.flags.nrt:
                steps.passes = [(step, words) for step, words in steps.passes if step not in _FOR_NEW_ARRAYS]
            steps.finalize()
            return [steps]

    return Pipeline


# Options of `numba.njit`: for an entry point, for what it calls, and for a callee whose arguments do not overlap.
ENTRY = {"pipeline_class": _pipeline(_Whole)}
UNROLLED = {"pipeline_class": _pipeline(_Unrolled)}
INNER = {"pipeline_class": _pipeline(_Unfinished)}
DISJOINT = {"pipeline_class": _pipeline(_Unfinished, disjoint=True)}
APART = {"pipeline_class": _pipeline(_Apart, disjoint=True)}
NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # for a function that Python never calls
