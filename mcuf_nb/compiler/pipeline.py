"""Numba's compiler, less the work that kernels have no use for.

Only the passes that the kernel subset needs are run. And Numba optimises each function, and makes machine code for it,
with all that it calls, so that a kernel at depth five is compiled six times. Here that is left to the entry point, by
replacing one private method of a code library. If Numba drops that method, or a pass, compiling is only slower.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen
from numba.core.compiler import Compiler

_PRIVATE = "_optimize_final_module"
# Rewrites of what the subset lacks: closures, exceptions, arrays, literals and variables that change type.
_NEEDLESS = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "GenericRewrites",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "ReconstructSSA",
    "LiteralPropagationSubPipelinePass",
    "PreLowerStripPhis",
    "InlineOverloads",
    "NopythonRewrites",
    "NoPythonSupportedFeatureValidation",
}


def _relink(library: Any, old: Any, new: Any) -> None:
    for function in library.get_defined_functions():
        if function.linkage == old:
            function.linkage = new


class _Lean(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS]
            pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        if hasattr(codegen.CPUCodeLibrary, _PRIVATE):
            library = self.state.library = self.state.targetctx.codegen().create_library(function.__name__)
            setattr(library, _PRIVATE, self.finisher(library, getattr(library, _PRIVATE)))
        return super().compile_extra(function)


class Inner(_Lean):
    """For a kernel that only other kernels call. LLVM makes no code for a function that is said to be elsewhere."""

    def finisher(self, library: Any, optimise: Any) -> Any:
        return lambda *args, **options: _relink(library, Linkage.external, Linkage.available_externally)


class Entry(_Lean):
    """For an entry point, which takes those functions as its own."""

    def finisher(self, library: Any, optimise: Any) -> Any:
        library.enable_object_caching()

        def adopt(*args: Any, **options: Any) -> Any:
            _relink(library, Linkage.available_externally, Linkage.internal)
            return optimise(*args, **options)

        return adopt
