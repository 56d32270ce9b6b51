"""From a kernel and the description of its arguments to PTX, which the driver assembles.

The PTX has one entry, for blocks of one warp. The blocks take turns at the frames, ``step`` at a
time. So a launch needs scratch memory for its blocks only, however large the batch is.
"""

import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import binding as llvm, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.np.arrayobj import populate_array

from .._cache import stored_or_made
from .._compiling import interruptibly
from .._jit import Callee, fingerprint, without_collection
from ..simd.lanes import I32, I64, call
from .arguments import Constant, Number, Pointer
from .front_end import twin_of
from .lanes import PRIMITIVES, WARP

ENTRY = "entry"
REGISTERS = 64
"""So that 32 warps fit on a multiprocessor."""
_TRIPLE, _OLDEST_CARD = "nvptx64-nvidia-cuda", "sm_75"
_GLOBAL_MEMORY = 1


class Launch(NamedTuple):
    """The first parameters of every entry."""

    frames: Any
    step: Any
    fault: Any
    """The address of the word that takes a kernel's number, if that is not zero."""
    scratch: Any
    scratch_bytes: Any
    """Of one block."""


def _type_of(described: Any) -> Any:
    if isinstance(described, tuple):
        return types.BaseTuple.from_types(list(map(_type_of, described)), type(described))
    if isinstance(described, Pointer):
        dtype = numba.from_dtype(np.dtype(described.dtype))
        return types.Array(dtype, len(described.lengths), "C", readonly=not described.writeable)
    if isinstance(described, Number):
        return getattr(types, described.dtype)
    value = described.value
    return Callee(twin_of(value)) if callable(value) else numba.typeof(value)


def _count_parameters(described: Any) -> int:
    if isinstance(described, tuple):
        return sum(map(_count_parameters, described))
    if isinstance(described, Pointer):
        return (described.offset is None) + described.lengths.count(None)
    return isinstance(described, Number)


def _pointer(builder: Any, address: Any, element: Any) -> Any:
    in_global = builder.inttoptr(address, element.as_pointer(_GLOBAL_MEMORY))
    return builder.addrspacecast(in_global, element.as_pointer())


def _afresh(builder: Any, number: Any) -> Any:
    """LLVM would compute all that follows from it before the first turn, and then spill that."""
    return builder.asm(ir.FunctionType(I64, [I64]), "mov.b64 $0, $1;", "=l,l", [number], True)


class _Arguments(NamedTuple):
    """It makes Numba's values from the entry's parameters."""

    context: Any
    builder: Any
    parameters: Iterator[Any]
    scratch: Any

    def value(self, described: Any) -> Any:
        context, builder, kind = self.context, self.builder, _type_of(described)
        if isinstance(described, tuple):
            return context.make_tuple(builder, kind, list(map(self.value, described)))
        if isinstance(described, Pointer):
            return self._array(described, kind)
        if isinstance(described, Constant):
            is_number = isinstance(described.value, int)
            return (
                context.get_constant(kind, described.value)
                if is_number
                else context.get_dummy_value()
            )
        return builder.bitcast(next(self.parameters), context.get_value_type(kind))

    def _array(self, described: Pointer, kind: Any) -> Any:
        context, builder = self.context, self.builder
        element = context.get_data_type(kind.dtype)
        if described.offset is None:
            data = _pointer(builder, next(self.parameters), element)
        else:
            start = builder.gep(self.scratch, [I64(described.offset)])
            data = builder.bitcast(start, element.as_pointer())
        shape = [next(self.parameters) if n is None else I64(n) for n in described.lengths]
        strides = [I64(np.dtype(described.dtype).itemsize)]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()


def _entry(compiled: Any, described: tuple) -> ir.Module:
    context, module, signature = compiled.target_context, ir.Module(), compiled.signature
    count = len(Launch._fields) + _count_parameters(described)
    entry = ir.Function(module, ir.FunctionType(ir.VoidType(), [I64] * count), ENTRY)
    entry.calling_convention = "ptx_kernel"
    builder, parameters = ir.IRBuilder(entry.append_basic_block()), iter(entry.args)
    launch = Launch(*(next(parameters) for _ in Launch._fields))
    block, blocks = (
        builder.zext(call(builder, f"llvm.nvvm.read.ptx.sreg.{name}.x", I32), I64)
        for name in ("ctaid", "nctaid")
    )
    scratch = builder.add(launch.scratch, builder.mul(block, launch.scratch_bytes))
    kernel = context.declare_function(module, compiled.fndesc)
    turns = builder.mul(block, launch.step), launch.frames, builder.mul(blocks, launch.step)
    with cgutils.for_range_slice(builder, *turns) as (first, _):
        memory = _pointer(builder, _afresh(builder, scratch), ir.IntType(8))
        own = _Arguments(context, builder, map(partial(_afresh, builder), parameters), memory)
        values = list(map(own.value, described))
        stop = call(builder, "llvm.smin.i64", I64, builder.add(first, launch.step), launch.frames)
        _, fault = context.call_conv.call_function(
            builder, kernel, signature.return_type, signature.args, [first, stop, *values]
        )
        if signature.return_type != types.none:
            with builder.if_then(builder.icmp_signed("!=", fault, I64(0))):
                builder.store(builder.trunc(fault, I32), _pointer(builder, launch.fault, I32))
    builder.ret_void()
    return module


@cache
def _machine() -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple(_TRIPLE)
    return target.create_target_machine(cpu=_OLDEST_CARD, features="+ptx63", opt=3)


def _parsed(code: str) -> Any:
    module = llvm.parse_assembly(re.sub(r"^target (triple|datalayout) = .*$", "", code, flags=re.M))
    module.triple, module.data_layout = _TRIPLE, str(_machine().target_data)
    return module


def _optimise(module: Any) -> None:
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != ENTRY:
            each.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(_machine(), tuning)
    passes.getModulePassManager().run(module, passes)


def _compile(kernel: Any, described: tuple) -> str:
    twin, signature = twin_of(kernel), (types.int64, types.int64, *map(_type_of, described))
    with global_compiler_lock, without_collection():
        twin.compile(signature)
        compiled = twin.overloads[signature]
        module = _parsed(str(_entry(compiled, described)))
        for code in (compiled.library.get_llvm_str(), PRIMITIVES):
            module.link_in(_parsed(code))
        _optimise(module)
        module.verify()
        ptx = _machine().emit_assembly(module)
    return ptx.replace(")\n{", f")\n.reqntid {WARP}\n.maxnreg {REGISTERS}\n{{", 1)


@cache
def ptx_of(kernel: Any, described: tuple) -> str:
    """``described`` is what ``Layout.describe`` gives for the arguments behind first and stop."""
    key = "ptx", fingerprint(Path(__file__)), repr(described)
    return stored_or_made(kernel, key, partial(interruptibly, partial(_compile, kernel, described)))
