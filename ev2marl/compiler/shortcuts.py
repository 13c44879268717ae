"""Work that Numba may skip for our kernels, by way of its private parts.

`jit.py` imports this only under the releases of Numba that it was tested with.
"""

import operator
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import config, ir
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, InlineInlinables
from numba.extending import intrinsic


class QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all that Numba can compile, and SciPy."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code, or None."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    """Is optimised once. Numba's earlier rounds prune reference counts, and we keep none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Most loops of a step run once or a few times, so unrolling them only crowds the cache.
        tuning = binding.create_pipeline_tuning_options(speed_level=int(config.OPT))
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.loop_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _InnerCode(_KernelCode):
    """Is only ever inlined, so it is not linked, optimised or made machine code by itself."""

    # With no machine code, there is nowhere to note its Python environment.
    codegen = SimpleNamespace(set_env=lambda *_: None)
    _final_module: Any

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    def finalize(self) -> None:
        self._finalized, self.own_module = True, self._final_module
        # All that it calls, however indirectly, each after its own callees.
        self.needs: dict[Any, None] = {}
        for library in self._linking_libraries:
            self.needs |= getattr(library, "needs", {}) | {library: None}

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            self._final_module = self.own_module.clone()
            for library in reversed(self.needs):
                module = getattr(library, "own_module", None) or library._get_module_for_linking()
                self._final_module.link_in(module, preserve=True)
        return super()._get_module_for_linking()


def _chooser(comparison: Any) -> Any:
    def choose(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            from numba.cpython.builtins import do_minmax

            return do_minmax(context, builder, signature.args, values, comparison)

        return typing.unify_types(first, second)(first, second), generate

    return intrinsic(choose)


_CHOOSERS = {min: _chooser(operator.lt), max: _chooser(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _PasteMinAndMax(FunctionPass):  # type: ignore[misc]
    """Numba's own `min` and `max`, without a whole function compiled for each pair of types."""

    _name = "ev2marl_paste_min_and_max"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            values = {each.target.name: each.value for each in block.find_insts(ir.Assign)}
            for call in block.find_exprs("call"):
                callee = values.get(call.func.name)
                if isinstance(callee, ir.Global) and len(call.args) == 2 and not call.vararg:
                    callee.value = _CHOOSERS.get(callee.value, callee.value)
        return True


class KernelCompiler(Compiler):  # type: ignore[misc]
    """For a `kernel`."""

    code = _KernelCode

    def define_pipelines(self) -> Any:
        """Numba's passes, less those for closures and for expressions of whole arrays."""
        state = self.state
        state.library = self.code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        idle = (InlineClosureLikes, NopythonRewrites)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in idle]
        pipeline.add_pass_after(_PasteMinAndMax, InlineInlinables)
        pipeline.finalize()
        return [pipeline]


class InnerCompiler(KernelCompiler):
    """For an `inner` function."""

    code = _InnerCode
