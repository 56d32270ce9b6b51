"""Vectors of 16 lanes as Numba types, so that no hot loop depends on an auto-vectoriser.

Each operation emits LLVM vector instructions, which LLVM splits to the width of the CPU at
hand. Vectors hold float32 or uint32 and take Python's operators; a scalar operand is repeated
across the lanes. A comparison gives a *mask*: an integer with one bit per lane.
Indices count array elements, and no bounds are checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
ALL_LANES = (1 << LANES) - 1
INFINITY_BITS = 0x7F800000
"""Floats that are not negative order like their bits, and only NaN lies above this."""
Vec = Any
"""A vector inside a kernel. It never crosses into Python."""

I32 = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


FLOATS, WORDS = Vector(types.float32), Vector(types.uint32)
IR_FLOATS, IR_WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(I32, LANES)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, IR_FLOATS if vector == FLOATS else IR_WORDS)


def aligned_zeros(count: int, dtype: type) -> np.ndarray:
    """An array that starts on a cache line, with two spare vectors behind for wide loads."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 192, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype)


def shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """IR for a fixed rearrangement of the lanes of two vectors."""
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(order)), order))


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """IR for a call of an LLVM intrinsic."""
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, target: Any) -> Any:
    """IR for a pointer to ``array[index]`` as a ``target``."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), I32(0))
    return shuffle(builder, first, empty, [0] * LANES)


def _lanewise(function: Any, arity: int, emit: Callable[..., Any], result: Any = None) -> Any:
    """Teach Numba ``function`` on vectors; ``emit(builder, is_float, *operands)`` gives its IR."""

    def infer(*kinds: Any) -> Any:
        vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
        if vectors in ({FLOATS}, {WORDS}):
            return result or vectors.pop()
        return None

    typers = {1: lambda a: infer(a), 2: lambda a, b: infer(a, b), 3: lambda a, b, c: infer(a, b, c)}
    type_callable(function)(lambda context: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(kind for kind in signature.args if isinstance(kind, Vector))
        pairs = zip(values, signature.args, strict=True)
        return emit(
            builder, vector == FLOATS, *(_spread(context, builder, *p, vector) for p in pairs)
        )

    for scalars in range((1 << arity) - 1):
        kinds = [types.Number if scalars >> place & 1 else Vector for place in range(arity)]
        lower_builtin(function, *kinds)(lower)
    return function


def _operation(arity: int, emit: Callable[..., Any], result: Any = None) -> Any:
    def only_in_kernels(*operands: Any) -> Any:
        raise TypeError("vector operations exist only inside kernels")

    return _lanewise(only_in_kernels, arity, emit, result)


def _bitwise(name: str) -> Callable[..., Any]:
    def emit(builder: Any, is_float: bool, left: Any, right: Any) -> Any:
        words = (builder.bitcast(side, IR_WORDS) for side in (left, right))
        return builder.bitcast(getattr(builder, name)(*words), left.type)

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, is_float: bool, *sides: Any) -> Any:
        return getattr(builder, f"f{name}" if is_float else name)(*sides)

    return emit


def _compare(builder: Any, is_float: bool, relation: str, *sides: Any) -> Any:
    return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(relation, *sides)


def _mask(relation: str) -> Callable[..., Any]:
    def emit(builder: Any, is_float: bool, *sides: Any) -> Any:
        bits = builder.bitcast(_compare(builder, is_float, relation, *sides), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return emit


def _extreme(relation: str) -> Callable[..., Any]:
    return lambda builder, is_float, *sides: builder.select(
        _compare(builder, is_float, relation, *sides), *sides
    )


def _across(relation: str) -> Callable[..., Any]:
    def emit(builder: Any, is_float: bool, vector: Any) -> Any:
        for distance in (8, 4, 2, 1):
            other = shuffle(builder, vector, vector, (lane ^ distance for lane in range(LANES)))
            vector = _extreme(relation)(builder, is_float, vector, other)
        return builder.extract_element(vector, I32(0))

    return emit


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, _, *values: call(builder, f"llvm.{name}.v16f32", IR_FLOATS, *values)


for _name, _emit in {
    "add": _arithmetic("add"),
    "sub": _arithmetic("sub"),
    "mul": _arithmetic("mul"),
    "truediv": _arithmetic("div"),
    "and_": _bitwise("and_"),
    "or_": _bitwise("or_"),
    "xor": _bitwise("xor"),
    "lshift": _bitwise("shl"),
    "rshift": _bitwise("lshr"),
}.items():
    _lanewise(getattr(operator, _name), 2, _emit)
    _lanewise(getattr(operator, "i" + _name.rstrip("_")), 2, _emit)
for _name, _relation in {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}.items():
    _lanewise(getattr(operator, _name), 2, _mask(_relation), types.int64)
_lanewise(abs, 1, _llvm("fabs"))

sqrt = _operation(1, _llvm("sqrt"))
fma = _operation(3, _llvm("fmuladd"))
minimum = _operation(2, _extreme("<"))
maximum = _operation(2, _extreme(">"))
lowest = _operation(1, _across("<"), types.float32)
highest = _operation(1, _across(">"), types.float32)
as_words = _operation(1, lambda builder, _, v: builder.bitcast(v, IR_WORDS), WORDS)
as_floats = _operation(1, lambda builder, _, v: builder.bitcast(v, IR_FLOATS), FLOATS)
unsigned_to_floats = _operation(1, lambda builder, _, v: builder.uitofp(v, IR_FLOATS), FLOATS)
signed_to_floats = _operation(1, lambda builder, _, v: builder.sitofp(v, IR_FLOATS), FLOATS)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The value in every lane: floats for a float, words for an integer."""
    vector = FLOATS if isinstance(value, types.Float) else WORDS
    return vector(value), lambda context, builder, _, args: _spread(
        context, builder, args[0], value, vector
    )


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return WORDS(), lambda *_: ir.Constant(IR_WORDS, list(range(LANES)))


@intrinsic
def select(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """``chosen`` in the lanes of the mask and ``other`` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(LANES))
        lanes = builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES))
        return builder.select(lanes, args[1], _spread(context, builder, args[2], other, chosen))

    return chosen(types.int64, chosen, other), emit


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """64 bytes from ``array[index]`` on: floats from a float32 array, else words."""
    vector = FLOATS if array.dtype == types.float32 else WORDS

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = context.get_value_type(vector)
        return builder.load(address(context, builder, array, args[0], args[1], target), align=1)

    return vector(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = address(context, builder, array, args[0], args[1], args[2].type)
        builder.store(args[2], pointer, align=1)

    return types.void(array, types.intp, vector), emit


@intrinsic
def count_lanes(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(
        args[0], cgutils.false_bit
    )
