"""Numba's front end for a warp: from a kernel's Python source to LLVM's code, not yet optimised.

Each function gets a *twin*: the same code, among whose globals ``LANES`` is 32 and every compiled
function is its twin. Numba types a twin as it does for a CPU, and lowers it with other lanes.
"""

import copy
import operator
from functools import cache
from types import FunctionType
from typing import Any

from numba import types
from numba.core import compiler, cpu, datamodel
from numba.core.dispatcher import Dispatcher

from .._jit import PlainLibrary, inline
from ..simd.memory import fenced
from ..simd.vectors import Vector
from .lanes import WARP, WarpLanes

_CONSTANTS = {"LANES": WARP, "ALL_LANES": (1 << WARP) - 1}
_MODELS = datamodel.DataModelManager().chain(datamodel.default_manager)
_MODELS.register(Vector, lambda own, kind: datamodel.models.PrimitiveModel(own, kind, kind.element))


def _touches_element(function: Any, signature: Any) -> bool:
    """Slicing an array touches no memory."""
    key = getattr(function, "typing_key", function)
    if key not in (operator.getitem, operator.setitem):
        return False
    array, result = signature.args[0], signature.return_type
    return isinstance(array, types.Array) and not isinstance(result, types.Array)


class _WarpContext(cpu.CPUContext):
    lanes = WarpLanes()

    @classmethod
    def like(cls, context: Any) -> "_WarpContext":
        """It shares the CPU's table of functions, which has Numba's own."""
        own = copy.copy(context)
        own.__class__, own.data_model_manager, own.cached_internal_func = cls, _MODELS, {}
        vars(own).pop("call_conv", None)  # it is cached, with the CPU's models
        return own

    def get_function(self, function: Any, signature: Any, *args: Any, **kwargs: Any) -> Any:
        """All lanes read or write the one element of a scalar access, so they meet there."""
        lower = super().get_function(function, signature, *args, **kwargs)
        if not _touches_element(function, signature):
            return lower

        def with_fences(builder: Any, *values: Any, **options: Any) -> Any:
            with fenced(self, builder, signature.args[0]):
                return lower(builder, *values, **options)

        return with_fences


class _Library(PlainLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The CPU's passes may turn a lane's choice into a branch."""


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.targetctx = _WarpContext.like(state.targetctx)
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


@cache
def twin_of(compiled: Any) -> Any:
    source = compiled.py_func
    scope = source.__globals__ | _CONSTANTS
    for name in source.__code__.co_names:
        if isinstance(scope.get(name), Dispatcher):
            scope[name] = twin_of(scope[name])
    twin = FunctionType(source.__code__, scope, None, source.__defaults__, source.__closure__)
    return inline(twin, _Compiler)
